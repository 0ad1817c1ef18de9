// A delimited text file as columns of numbers.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "core/io/instrument.hpp"
#include "core/io/table_layout.hpp"

namespace neupde {

struct TableColumn {
  std::vector<double> values;  ///< NaN wherever the cell is not a number.
  std::size_t numbers = 0, stamps = 0, texts = 0, blanks = 0;
  std::size_t flawed = 0;  ///< Meant as numbers, but with a unit or the wrong decimal mark.

  bool is_numeric() const { return !is_empty() && numbers + flawed >= stamps + texts; }
  bool is_dates() const { return stamps > numbers + flawed && stamps >= texts; }
  bool is_clean() const { return flawed + stamps + texts == 0; }
  bool is_empty() const { return is_clean() && numbers == 0; }
};

/// Holds a double for each cell, and the text itself: dates, labels and line numbers are seldom
/// wanted, so they are found by reading it again.
class Table {
 public:
  /// `source` names the bytes in messages. Throws InputError.
  Table(std::string bytes, std::string source, TableFormat format);

  const std::string& source() const { return source_; }
  const TableLayout& layout() const { return layout_; }
  const std::vector<TableColumn>& columns() const { return columns_; }
  std::size_t rows() const { return rows_; }
  /// How the text was understood, in sentences.
  const std::vector<std::string>& notes() const { return notes_; }
  /// The lines that could have been data and were left out, in sentences.
  const std::vector<std::string>& omissions() const { return omissions_; }
  /// What an instrument's settings say of the rows' times.
  const std::optional<Sampling>& sampling() const { return sampling_; }

  /// Calls `visit(row, cell)` down a column.
  void for_each_cell(std::size_t column,
                     const std::function<void(std::size_t, std::string_view)>& visit) const;

  /// These two take time in proportion to the file; they are for messages.
  std::string cell(std::size_t row, std::size_t column) const;
  std::string place(std::size_t row) const;  ///< "data.csv, line 7 (row 5)"

  /// Throws InputError at the first cell that is neither a finite number nor missing.
  void require_numbers(std::size_t column, const std::string& name, std::string_view remedy) const;

 private:
  struct Skipped;
  template <class Visit>
  Skipped for_each_row(const Visit& visit) const;
  Skipped read_rows();
  void write_notes(const std::string& encoding, const Skipped& skipped);

  std::string source_, text_, origin_;
  bool keep_empty_rows_;
  std::size_t summaries_from_ = std::string::npos;  ///< A line.
  std::optional<Sampling> sampling_;
  TableLayout layout_;
  std::vector<TableColumn> columns_;
  std::size_t rows_ = 0;
  std::vector<std::string> notes_, omissions_;
};

}  // namespace neupde
