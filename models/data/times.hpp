// The times of a table's rows, from numbers or from dates.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "core/io/table.hpp"
#include "models/data/columns.hpp"
#include "neupde/data.hpp"

namespace neupde {

struct RowTimes {
  std::vector<double> times;        ///< Finite.
  std::vector<std::size_t> joined;  ///< The other columns that went into them.
};

/// Dates are joined by clock times beside them, and a year by a month, a day and so on, unless
/// those columns are `taken`. A clock may pass midnight within each of the rows' `groups`. Follows
/// the date order and time unit of `data.options`, and sets them to what was used.
RowTimes read_time_column(const Table& table, const ColumnNames& names, std::size_t column,
                          const std::vector<std::size_t>& taken,
                          const std::vector<std::size_t>& groups, Dataset& data);

/// Turns seconds into `data.options.time_unit`, which is chosen if it is empty.
void count_dates(std::vector<double>& seconds, bool has_dates, Dataset& data);

/// 0, dt, 2 dt, ...
std::vector<double> evenly_spaced_times(std::size_t count, double dt);

/// The date that the likes of 202002, 20200201 or 20200201130509 spell, in seconds from 1970.
std::optional<double> date_in_digits(std::string_view digits);

/// Writes times as their file had them: as ISO dates if there is a `time_unit`, else as numbers.
class TimeWriter {
 public:
  explicit TimeWriter(const Dataset& data);
  std::string operator()(double time) const;

 private:
  double unit_ = 0;  ///< In seconds; 0 for plain numbers.
  bool with_clock_ = false;
};

}  // namespace neupde
