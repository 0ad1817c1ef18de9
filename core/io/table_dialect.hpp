// Telling a table's separator and decimal mark.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "core/io/csv.hpp"

namespace neupde {

/// A value is a number, with either decimal mark, or a date.
enum class CellKind : std::uint8_t { missing, value, text };
CellKind cell_kind(std::string_view cell);

/// A number with a bound, a unit or the wrong decimal mark: "<0.1", "2.5kg", "12 V" or "5%".
bool is_flawed_number(std::string_view cell);

/// The first records of a table, as one separator splits them.
struct TableSample {
  struct Row : Record {
    std::vector<CellKind> kinds;
    std::size_t values = 0, texts = 0;  ///< Both 0 in a comment.
  };
  std::vector<Row> rows;
  std::size_t width = 0;  ///< The commonest number of cells among rows that hold a value.

  bool has_labels = false;  ///< The first column is text; see RecordReader.

  TableSample(std::string_view text, char separator);

 private:
  void read(std::string_view text, char separator);
};

/// The separator that a first line such as "sep=;" declares, or 0.
char declared_separator(std::string_view text);

/// The separator that makes the most of the rows readable. `decimal` is 0 if unknown.
char find_separator(std::string_view text, char decimal);

/// The decimal mark from `first_line` on. Throws InputError if 1,234 could be either.
char find_decimal(std::string_view text, char separator, std::size_t first_line,
                  const std::string& source);

}  // namespace neupde
