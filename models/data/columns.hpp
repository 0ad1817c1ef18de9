// The names of a table's columns, and finding a column by name or number.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "core/io/table.hpp"

namespace neupde {

/// Gives every column a distinct name that is not a whole number: the header's, or x3 for an
/// unnamed third column.
class ColumnNames {
 public:
  ColumnNames(const Table& table, std::vector<std::string>& notes);

  const std::string& operator[](std::size_t column) const { return names_[column]; }
  const std::vector<std::string>& all() const { return names_; }
  bool in_header(std::size_t column) const { return in_header_[column]; }
  /// Whether a short header passed over this column, as R's does over its row names.
  bool precedes_header(std::size_t column) const { return column < header_start_; }

  /// The column that a name or a number from 1 stands for. `flag` is for messages.
  std::size_t find(const std::string& wanted, std::string_view flag) const;
  /// What finds this column in another file: its name if the header gave one, else its number.
  std::string selector(std::size_t column) const;

 private:
  std::string source_;
  std::vector<std::string> names_;
  std::vector<bool> in_header_;
  std::size_t header_start_ = 0;
};

/// How a column moves from row to row.
struct Trend {
  std::size_t steps = 0, rises = 0, falls = 0;

  /// With `groups`, steps are taken only between rows of the same group.
  explicit Trend(const std::vector<double>& values, const std::vector<std::size_t>& groups = {});
  bool is_strict() const { return rises == steps || falls == steps; }
  /// One way but for a few steps, as a time column with a mistake or with several runs.
  bool is_nearly_strict() const;
};

/// Whether the values are whole numbers that go up, or down, by one.
bool counts_rows(const std::vector<double>& values);

/// Whether the steps between values are equal to within 1%.
bool is_evenly_spaced(const std::vector<double>& values);

}  // namespace neupde
