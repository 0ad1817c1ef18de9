#include "models/data/times.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "core/io/csv.hpp"
#include "core/io/date.hpp"
#include "core/io/number.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

struct StampColumn {
  std::vector<double> seconds;  ///< Stops short at the first cell that cannot be read.
  bool has_dates = false, needs_order = false;
};

StampColumn read_stamps(const Table& table, std::size_t column, DateOrder order) {
  StampColumn stamps;
  table.for_each_cell(column, [&](std::size_t row, std::string_view cell) {
    if (stamps.seconds.size() < row) return;
    const bool is_compact = cell.size() == 8 && is_whole_number(cell);  // 20200201
    const auto stamp = is_compact ? parse_stamp(fmt::format("{}-{}-{}", cell.substr(0, 4),
                                                            cell.substr(4, 2), cell.substr(6)),
                                                order)
                                  : parse_stamp(cell, order);
    if (!stamp || (row > 0 && stamp->has_date != stamps.has_dates)) return;
    stamps.seconds.push_back(stamp->seconds);
    stamps.has_dates = stamp->has_date;
    stamps.needs_order |= stamp->needs_order;
  });
  return stamps;
}

[[noreturn]] void refuse_time_cell(const Table& table, std::size_t row, std::size_t column) {
  const std::string cell = table.cell(row, column);
  if (is_missing_cell(cell)) {
    reject("{}: the time is missing; fill it in or remove the row", table.place(row));
  }
  reject(
      "{}: {} is not a date or time like the others; write it as 2020-01-31 or "
      "2020-01-31T13:45:00, or check --date-order",
      table.place(row), excerpt(cell));
}

/// Reads the column in the order given, or in the only one that fits it.
StampColumn read_ordered_stamps(const Table& table, std::size_t column, std::string& date_order) {
  StampColumn stamps = read_stamps(
      table, column, date_order == "mdy" ? DateOrder::month_first : DateOrder::day_first);
  if (date_order.empty() && (stamps.needs_order || stamps.seconds.size() < table.rows())) {
    StampColumn other = read_stamps(table, column, DateOrder::month_first);
    if (other.seconds.size() > stamps.seconds.size()) {
      stamps = std::move(other);
      date_order = "mdy";
    } else if (other.seconds.size() < table.rows()) {
      date_order = "dmy";
    } else if (other.seconds != stamps.seconds) {
      const std::size_t row =
          std::mismatch(other.seconds.begin(), other.seconds.end(), stamps.seconds.begin()).first -
          other.seconds.begin();
      reject(
          "{}: {} could have the day or the month first; give --date-order dmy or --date-order mdy",
          table.place(row), excerpt(table.cell(row, column)));
    }
  }
  if (stamps.seconds.size() < table.rows()) refuse_time_cell(table, stamps.seconds.size(), column);
  return stamps;
}

bool are_whole_days(const std::vector<double>& times, double unit) {
  return std::ranges::all_of(
      times, [&](double time) { return std::fmod(time * unit, seconds_per_day) == 0; });
}

/// Whether the column has dates, be they numbers such as 20200201 under the name "date".
bool holds_stamps(const Table& table, const ColumnNames& names, std::size_t column) {
  if (table.columns()[column].is_dates()) return true;
  const double first = table.columns()[column].values[0];
  return first > 1e7 && first < 3e7 &&
         is_one_of(bare_name(names[column]), {"date", "datum", "fecha", "day"}) &&
         read_stamps(table, column, DateOrder::day_first).seconds.size() == table.rows();
}

/// The neighbour that has the clock times for this column's dates, or the dates for its clocks.
std::optional<std::size_t> other_half(const Table& table, const ColumnNames& names,
                                      std::size_t column, const StampColumn& stamps) {
  if (stamps.has_dates && !are_whole_days(stamps.seconds, 1)) return {};
  for (const std::size_t j : {column + 1, column - 1}) {
    if (j >= table.columns().size() || !holds_stamps(table, names, j)) continue;
    const std::string cell = table.cell(0, j);
    const auto clock = parse_stamp(cell, DateOrder::day_first);
    if ((clock && !clock->has_date) == stamps.has_dates) return j;
  }
  return {};
}

}  // namespace

std::vector<double> read_time_column(const Table& table, const ColumnNames& names,
                                     std::size_t column, DataOptions& options,
                                     std::vector<std::string>& notes) {
  if (!holds_stamps(table, names, column)) {
    table.require_numbers(column, names[column], "correct it, or choose the time with --time");
    const std::vector<double>& times = table.columns()[column].values;
    const auto gap = std::ranges::find_if(times, [](double t) { return std::isnan(t); });
    if (gap != times.end()) refuse_time_cell(table, gap - times.begin(), column);
    options.time_unit.clear();
    return times;
  }
  StampColumn stamps = read_ordered_stamps(table, column, options.date_order);
  if (const auto other = other_half(table, names, column, stamps)) {
    const StampColumn half = read_ordered_stamps(table, *other, options.date_order);
    for (std::size_t row = 0; row < table.rows(); ++row) stamps.seconds[row] += half.seconds[row];
    stamps.has_dates = true;
    stamps.needs_order |= half.needs_order;
    notes.push_back(fmt::format("The date and the clock time are joined from {} and {}.",
                                names[column], names[*other]));
  }
  if (options.time_unit.empty()) {
    options.time_unit = stamps.has_dates && are_whole_days(stamps.seconds, 1) ? "day" : "second";
  }
  if (options.time_unit == "day") {
    for (double& time : stamps.seconds) time /= seconds_per_day;
  }
  const char* order = !stamps.needs_order           ? ""
                      : options.date_order == "mdy" ? " (month first)"
                                                    : " (day first)";
  notes.push_back(
      stamps.has_dates
          ? fmt::format("Dates{} are counted in {}s from 1970.", order, options.time_unit)
          : fmt::format("Clock times, with hours first, are counted in {}s.", options.time_unit));
  return std::move(stamps.seconds);
}

std::vector<double> evenly_spaced_times(std::size_t count, double dt) {
  std::vector<double> times(count);
  for (std::size_t row = 0; row < count; ++row) times[row] = static_cast<double>(row) * dt;
  if (!std::isfinite(times.back())) reject("--dt is too large; give it in a larger unit");
  return times;
}

TimeWriter::TimeWriter(const Dataset& data) {
  if (data.options.time_unit.empty()) return;
  unit_ = data.options.time_unit == "day" ? seconds_per_day : 1;
  for (const Trajectory& trajectory : data.trajectories) {
    with_clock_ = with_clock_ || !are_whole_days(trajectory.times, unit_);
  }
}

std::string TimeWriter::operator()(double time) const {
  if (unit_ > 0) {
    if (auto date = format_stamp(time * unit_, with_clock_)) return *date;
  }
  std::string number;
  append_number(number, time);
  return number;
}

}  // namespace neupde
