// Dates and clock times, as seconds from the start of 1970 in UTC.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace neupde {

inline constexpr double seconds_per_day = 86400;

enum class DateOrder : std::uint8_t { day_first, month_first, year_first };

struct Stamp {
  double seconds = 0;
  bool has_date = false;      ///< False for a clock time alone.
  bool needs_order = false;   ///< Written like 01/02/2020 or 1.2.20.
  bool has_points = false;    ///< Like 1.2.2020, where the day is nearly always first.
  bool is_two_parts = false;  ///< Like 13:05, which is read as hours and minutes.
  bool is_stopwatch = false;  ///< Like 13:05.2, which is read as minutes and seconds.
};

/// Reads 2020-02-01, 01/02/2020, 1.2.2020, 1 Feb 2020, Feb 1, 2020 or 2020-02; a clock such as
/// 13:05, 13:05:09.25, 1:05 PM or 2 days 13:05:09; or a date, a clock and perhaps a zone, also as
/// 20200201T130509Z.
std::optional<Stamp> parse_stamp(std::string_view text, DateOrder order = DateOrder::day_first);

/// The length of "ms", "min", "hours" or the like, in lower case; not of months and years.
std::optional<double> seconds_in(std::string_view unit);

/// Seconds from 1970 to the month that comes `months` after January of `year`; NaN if far off.
double start_of_month(double year, double months);

/// Whether the text is a date or a clock time in any order.
bool is_stamp(std::string_view text);

/// ISO 8601, to the microsecond; nothing outside the years 1 to 9999.
std::optional<std::string> format_stamp(double seconds, bool with_clock);

}  // namespace neupde
