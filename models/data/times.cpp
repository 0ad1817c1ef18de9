#include "models/data/times.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "core/io/csv.hpp"
#include "core/io/date.hpp"
#include "core/io/number.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/data/options.hpp"
#include "neupde/reading.hpp"

namespace neupde {
namespace {

struct StampColumn {
  std::vector<double> seconds;     ///< Stops short at the first cell that cannot be read.
  std::vector<bool> is_two_parts;  ///< Like 13:05.
  bool has_dates = false, needs_order = false, has_points = false, has_stopwatch = false;
};

bool is_date_name(const std::string& name) {
  return is_one_of(bare_name(name), {"date", "datum", "fecha"});
}

StampColumn read_stamps(const Table& table, std::size_t column, DateOrder order) {
  StampColumn stamps;
  table.for_each_cell(column, [&](std::size_t row, std::string_view cell) {
    if (stamps.seconds.size() < row) return;
    std::string parted;  // 010220 or 01022020
    if (is_whole_number(cell) && cell.size() >= 6 && cell.size() <= 8) {
      parted = std::string(cell.size() % 2, '0').append(cell).insert(4, "/").insert(2, "/");
      cell = parted;
    }
    const auto stamp = parse_stamp(cell, order);
    if (!stamp || (row > 0 && stamp->has_date != stamps.has_dates)) return;
    stamps.seconds.push_back(stamp->seconds);
    stamps.is_two_parts.push_back(stamp->is_two_parts);
    stamps.has_dates = stamp->has_date;
    stamps.needs_order |= stamp->needs_order;
    stamps.has_points |= stamp->has_points;
    stamps.has_stopwatch |= stamp->is_stopwatch;
  });
  return stamps;
}

[[noreturn]] void refuse_time_cell(const Table& table, std::size_t row, std::size_t column) {
  const std::string cell = table.cell(row, column);
  if (is_missing_cell(cell)) {
    reject("{}: the time is missing; fill it in or remove the row", table.place(row));
  }
  reject(
      "{}: {} is not a time like the others; write it as a number, 2020-01-31 or "
      "2020-01-31T13:45:00+01:00, or remove the row, or check --time, --date-order and "
      "--skip-lines",
      table.place(row), excerpt(cell));
}

/// Whether these times lie closer together than the others, and are no more out of order.
bool is_tighter(const std::vector<double>& times, const std::vector<double>& others) {
  const auto span = [](const std::vector<double>& t) {
    return std::ranges::max(t) - std::ranges::min(t);
  };
  const auto turns = [](const Trend& trend) { return std::min(trend.rises, trend.falls); };
  return span(times) < span(others) && turns(Trend(times)) <= turns(Trend(others));
}

/// Reads the column in the order given, or in the only one that fits it.
StampColumn read_ordered_stamps(const Table& table, std::size_t column, std::string& date_order) {
  constexpr const char* orders[] = {"dmy", "mdy", "ymd"};
  const auto read = [&](int k) { return read_stamps(table, column, static_cast<DateOrder>(k)); };
  int chosen = date_order == "mdy" ? 1 : date_order == "ymd" ? 2 : 0;
  StampColumn stamps = read(chosen);
  if (date_order.empty() && (stamps.needs_order || stamps.seconds.size() < table.rows())) {
    for (int k = 1; k < 3; ++k) {
      StampColumn other = read(k);
      if (other.seconds.size() > stamps.seconds.size()) {
        stamps = std::move(other);
        chosen = k;
      } else if (other.seconds.size() == table.rows() && other.seconds != stamps.seconds &&
                 // A rare custom is in doubt only where it makes more sense of the rows.
                 ((k == 1 && !stamps.has_points) ||
                  (k == 2 && is_tighter(other.seconds, stamps.seconds)))) {
        const std::size_t row =
            std::ranges::mismatch(other.seconds, stamps.seconds).in1 - other.seconds.begin();
        reject(
            "{}: {} could have the day, the month or the year first; give --date-order {} or "
            "--date-order {}",
            table.place(row), excerpt(table.cell(row, column)), orders[chosen], orders[k]);
      }
    }
    if (stamps.needs_order && (chosen > 0 || !stamps.has_points)) date_order = orders[chosen];
  }
  if (stamps.seconds.size() < table.rows()) refuse_time_cell(table, stamps.seconds.size(), column);
  return stamps;
}

bool are_whole_days(const std::vector<double>& times, double unit) {
  return std::ranges::all_of(
      times, [&](double time) { return std::fmod(time * unit, seconds_per_day) == 0; });
}

/// Dates such as 20200201, if every row has one of the same length.
std::optional<StampColumn> dates_in_digits(const std::vector<double>& values) {
  StampColumn stamps{.has_dates = true};
  for (const double value : values) {
    const auto date = value > 1e5 && value < 1e14 && value == std::floor(value) &&
                              value < 2 * values[0] && values[0] < 2 * value
                          ? date_in_digits(fmt::format("{:.0f}", value))
                          : std::nullopt;
    if (!date) return {};
    stamps.seconds.push_back(*date);
  }
  return stamps;
}

/// Clock times such as 105900 or 1059, if only as such are the rows evenly spaced.
std::optional<StampColumn> clocks_in_digits(const std::vector<double>& values) {
  if (is_evenly_spaced(values) || !(values.front() >= 0 && values.back() < 240000)) return {};
  const bool has_seconds = values.back() > 2400;
  StampColumn stamps;
  for (const double value : values) {
    const double digits = has_seconds ? value : 100 * value, seconds = std::fmod(digits, 100),
                 minutes = std::fmod(std::floor(digits / 100), 100);
    if (!(value == std::floor(value) && minutes < 60 && seconds < 60)) return {};
    stamps.seconds.push_back(3600 * std::floor(digits / 1e4) + 60 * minutes + seconds);
  }
  const bool is_plain = values.size() > 12 || (has_seconds && values.front() >= 1e4);
  return is_plain && is_evenly_spaced(stamps.seconds) ? std::optional(stamps) : std::nullopt;
}

/// The column as dates or clock times, if it has them in any spelling.
std::optional<StampColumn> stamps_of(const Table& table, const ColumnNames& names,
                                     std::size_t column, std::string& date_order) {
  const TableColumn& cells = table.columns()[column];
  if (cells.is_dates()) return read_ordered_stamps(table, column, date_order);
  if (cells.numbers < table.rows()) return {};
  if (auto dates = dates_in_digits(cells.values);
      dates && (table.rows() > 2 || is_date_name(names[column]) || cells.values[0] > 1e7))
    return dates;
  const auto fits = [&](DateOrder order) {
    return read_stamps(table, column, order).seconds.size() == table.rows();
  };
  if (is_date_name(names[column]) && cells.values[0] > 1e4 &&
      std::ranges::any_of(
          std::array{DateOrder::day_first, DateOrder::month_first, DateOrder::year_first}, fits))
    return read_ordered_stamps(table, column, date_order);
  return {};
}

/// The clock times beside a column of dates, or the dates beside one of clocks.
void join_other_half(const Table& table, const ColumnNames& names, std::size_t column,
                     const std::vector<std::size_t>& taken, StampColumn& stamps, RowTimes& found,
                     Dataset& data) {
  if (stamps.has_dates && !are_whole_days(stamps.seconds, 1)) return;
  for (const std::size_t j : {column + 1, column - 1}) {
    if (j >= table.columns().size() || std::ranges::count(taken, j) > 0) continue;
    const auto first = parse_stamp(table.cell(0, j));
    const bool is_clock = table.columns()[j].is_dates() && first && !first->has_date;
    if (is_clock != stamps.has_dates || !(table.columns()[j].is_dates() || is_date_name(names[j])))
      continue;
    const auto half = stamps_of(table, names, j, data.options.date_order);
    if (!half || (half->has_dates && !are_whole_days(half->seconds, 1))) continue;
    for (std::size_t row = 0; row < table.rows(); ++row) stamps.seconds[row] += half->seconds[row];
    stamps.has_dates = true;
    stamps.needs_order |= half->needs_order;
    found.joined.push_back(j);
    return;
  }
}

/// A year with its month or quarter, and then perhaps the day, the hour and so on; or with the day
/// of the year.
std::optional<StampColumn> join_calendar(const Table& table, const ColumnNames& names,
                                         std::size_t column, const std::vector<std::size_t>& taken,
                                         RowTimes& found) {
  const auto take =
      [&](std::initializer_list<std::string_view> choices) -> std::optional<std::size_t> {
    for (std::size_t j = 0; j < names.all().size(); ++j) {
      if (j != column && is_one_of(bare_name(names[j]), choices) &&
          std::ranges::count(taken, j) == 0)
        return found.joined.emplace_back(j);
    }
    return {};
  };
  if (!is_one_of(bare_name(names[column]), {"year", "yr", "yyyy", "jahr"})) return {};
  const auto month = take({"month", "mon", "mo", "mm", "monat"});
  const auto quarter = month ? std::nullopt : take({"quarter", "qtr"});
  const auto day = quarter ? std::nullopt : take({"day", "dd", "doy", "tag"});
  if (found.joined.empty()) return {};
  const auto part = [&](std::size_t j, double low, double high) {
    std::vector<double> values = table.columns()[j].values;
    table.for_each_cell(j, [&](std::size_t row, std::string_view cell) {
      if (const auto named = j == month && std::isnan(values[row])
                                 ? parse_stamp(fmt::format("{} 1970", cell))
                                 : std::nullopt)
        values[row] = std::round(named->seconds / seconds_per_day / 30.4) + 1;
      if (j == quarter && cell.size() == 2) values[row] = cell[1] - '0';  // Q1
      if (!(values[row] >= low && values[row] < high + 1)) refuse_time_cell(table, row, j);
    });
    return values;
  };
  StampColumn stamps{.seconds = part(column, 1, 9999), .has_dates = true};
  const std::vector<double> months = month     ? part(*month, 1, 12)
                                     : quarter ? part(*quarter, 1, 4)
                                               : std::vector<double>(table.rows(), 1);
  for (std::size_t row = 0; row < table.rows(); ++row)
    stamps.seconds[row] =
        start_of_month(stamps.seconds[row], (months[row] - 1) * (quarter ? 3 : 1));
  const auto add = [&](std::optional<std::size_t> j, double low, double high, double unit) {
    if (!j) return false;
    const std::vector<double> values = part(*j, low, high);
    for (std::size_t row = 0; row < table.rows(); ++row)
      stamps.seconds[row] += (values[row] - low) * unit;
    return true;
  };
  if (add(day, 1, month ? 31 : 366, seconds_per_day) &&
      add(take({"hour", "hr", "hh"}), 0, 24, 3600) && add(take({"minute", "min"}), 0, 59, 60))
    add(take({"second", "sec", "ss"}), 0, 60, 1);
  return stamps;
}

/// 13:05 is hours and minutes, unless the column's name, its unit or its other cells say otherwise.
void settle_two_part_clocks(const Table& table, const ColumnNames& names, std::size_t column,
                            StampColumn& stamps, Dataset& data) {
  if (std::ranges::count(stamps.is_two_parts, true) == 0) return;
  std::vector<double> as_minutes = stamps.seconds;
  for (std::size_t row = 0; row < table.rows(); ++row)
    as_minutes[row] /= stamps.is_two_parts[row] ? 60 : 1;
  const std::vector<std::string>& units = table.layout().units;
  const std::string hint = lowercase(names[column] + (column < units.size() ? units[column] : ""));
  const auto says = [&](const char* part) { return hint.find(part) != std::string::npos; };
  const bool is_minutes =
      stamps.has_stopwatch ||
      ((says("m:s") || says("min")) && !says("h:m") && !says("hr") && !says("hour")) ||
      (Trend(as_minutes).is_strict() && !Trend(stamps.seconds).is_strict());
  if (is_minutes) stamps.seconds = std::move(as_minutes);
  data.notes.push_back(is_minutes
                           ? "Times such as 1:30 are minutes and seconds."
                           : "Times such as 1:30 are hours and minutes; mm:ss in the column's "
                             "name would make them minutes and seconds.");
}

/// A clock that falls by over twelve hours, to a time soon after, has passed midnight.
void pass_midnights(const Table& table, const std::vector<std::size_t>& groups,
                    std::vector<double>& seconds, Dataset& data) {
  const Trend trend(seconds, groups);
  if (trend.falls == 0 || trend.falls > trend.rises || std::ranges::max(seconds) > seconds_per_day)
    return;
  struct Clock {
    double latest = NAN, days = 0;
  };
  std::vector<Clock> clocks(groups.empty() ? 1 : std::ranges::max(groups) + 1);
  std::vector<double> passed = seconds;
  double longest = 0, longest_over_midnight = 0;
  std::size_t first = 0;
  for (std::size_t row = 0; row < seconds.size(); ++row) {
    Clock& clock = clocks[groups.empty() ? 0 : groups[row]];
    const double step = seconds[row] - std::exchange(clock.latest, seconds[row]);
    longest = std::max(longest, step);
    if (step < -seconds_per_day / 2) {
      ++clock.days;
      longest_over_midnight = std::max(longest_over_midnight, step + seconds_per_day);
      if (first == 0) first = row;
    }
    passed[row] += clock.days * seconds_per_day;
  }
  if (first == 0) return;
  if (longest_over_midnight > 3 * longest) {
    reject(
        "{}: the clock goes back, either past midnight or to a new run; add the dates, or give "
        "--group",
        table.place(first));
  }
  seconds = std::move(passed);
  note_omission(data, fmt::format("The clock is taken to pass midnight, first at row {}.", first));
}

/// Times such as "2h" or "30 min": in their unit if they share one, and else in seconds.
std::optional<std::vector<double>> durations_of(const Table& table, std::size_t column,
                                                Dataset& data) {
  std::vector<double> counts, units;
  table.for_each_cell(column, [&](std::size_t, std::string_view cell) {
    const std::size_t end = cell.find_last_of("0123456789") + 1;
    const auto count = parse_number(cell.substr(0, end), table.layout().decimal);
    const auto unit = seconds_in(lowercase(trimmed(cell.substr(end))));
    if (!count || !unit || !std::isfinite(*count * *unit)) return;
    counts.push_back(*count);
    units.push_back(*unit);
  });
  if (counts.size() < table.rows()) return {};
  if (std::ranges::count(units, units[0]) == std::ssize(units)) return counts;
  for (std::size_t row = 0; row < counts.size(); ++row) counts[row] *= units[row];
  data.notes.emplace_back("The times have several units, and are counted in seconds.");
  return counts;
}

std::vector<double> numeric_times(const Table& table, const ColumnNames& names, std::size_t column,
                                  Dataset& data) {
  const TableColumn& cells = table.columns()[column];
  if (cells.numbers == 0) {
    if (auto durations = durations_of(table, column, data)) return *durations;
  }
  const auto gap = std::ranges::find_if(cells.values, [](double t) { return !std::isfinite(t); });
  if (gap == cells.values.end()) return cells.values;
  if (cells.flawed > 0)
    table.require_numbers(column, names[column], "correct it, or choose the time with --time");
  refuse_time_cell(table, gap - cells.values.begin(), column);
}

}  // namespace

std::optional<double> date_in_digits(std::string_view digits) {
  if (digits.size() < 6 || digits.size() > 14 || digits.size() % 2 == 1 ||
      !is_whole_number(digits) || digits < "1700" || digits >= "2200")
    return {};
  std::string text = std::string(digits) + std::string("01000000").substr(digits.size() - 6);
  const auto stamp = text.substr(8, 2) < "24" ? parse_stamp(text.insert(8, "T")) : std::nullopt;
  return stamp ? std::optional(stamp->seconds) : std::nullopt;
}

RowTimes read_time_column(const Table& table, const ColumnNames& names, std::size_t column,
                          const std::vector<std::size_t>& taken,
                          const std::vector<std::size_t>& groups, Dataset& data) {
  RowTimes found;
  const TableColumn& cells = table.columns()[column];
  std::optional<StampColumn> stamps = stamps_of(table, names, column, data.options.date_order);
  if (!stamps) stamps = join_calendar(table, names, column, taken, found);
  if (!stamps && cells.numbers == table.rows() && (stamps = clocks_in_digits(cells.values)))
    note_omission(data,
                  "Times such as 1059 are read as 10:59, since only so are they evenly spaced.");
  if (!stamps) {
    data.options.time_unit.clear();
    return {numeric_times(table, names, column, data)};
  }
  join_other_half(table, names, column, taken, *stamps, found, data);
  if (!stamps->has_dates) {
    settle_two_part_clocks(table, names, column, *stamps, data);
    pass_midnights(table, groups, stamps->seconds, data);
  }
  std::vector<std::string> joined{names[column]};
  for (const std::size_t j : found.joined) joined.push_back(names[j]);
  if (joined.size() > 1)
    data.notes.push_back(fmt::format("The time is joined from {}.", listed(joined)));
  if (stamps->needs_order) {
    const std::string& order = data.options.date_order;
    data.notes.push_back(fmt::format("Dates have the {} first.", order == "mdy"   ? "month"
                                                                 : order == "ymd" ? "year"
                                                                                  : "day"));
  }
  count_dates(stamps->seconds, stamps->has_dates, data);
  found.times = std::move(stamps->seconds);
  return found;
}

void count_dates(std::vector<double>& seconds, bool has_dates, Dataset& data) {
  std::string& unit = data.options.time_unit;
  if (unit.empty()) unit = has_dates && are_whole_days(seconds, 1) ? "day" : "second";
  if (unit == "day") {
    for (double& time : seconds) time /= seconds_per_day;
  }
  data.notes.push_back(has_dates ? fmt::format("Dates are counted in {}s from 1970.", unit)
                                 : fmt::format("Clock times are counted in {}s.", unit));
}

std::vector<double> evenly_spaced_times(std::size_t count, double dt) {
  std::vector<double> times(count);
  for (std::size_t row = 0; row < count; ++row) times[row] = static_cast<double>(row) * dt;
  if (!std::isfinite(times.back())) reject("--dt is too large; give it in a larger unit");
  return times;
}

double parse_time(const std::string& text, const Dataset& data) {
  const auto number = parse_number(text, '.');
  const std::string& unit = data.options.time_unit;
  const double seconds = unit == "day" ? seconds_per_day : 1;
  if (const auto date = unit == "day" && text.size() == 8 ? date_in_digits(text) : std::nullopt)
    return *date / seconds;
  if (number && std::isfinite(*number)) return *number;
  if (unit.empty())
    reject("{} is not a number, and the data's times are not dates; give a number", excerpt(text));
  const std::string& order = data.options.date_order;
  const auto stamp = parse_stamp(text, order == "mdy"   ? DateOrder::month_first
                                       : order == "ymd" ? DateOrder::year_first
                                                        : DateOrder::day_first);
  if (!stamp || (stamp->needs_order && !stamp->has_points && order.empty()))
    reject("{} is not plainly a time; write it as 2020-01-31 or 2020-01-31T13:45:00",
           excerpt(text));
  // A clock alone lies on the data's last day.
  const double day =
      stamp->has_date || data.trajectories.empty() || data.trajectories[0].times.empty()
          ? 0
          : std::floor(data.trajectories[0].times.back() * seconds / seconds_per_day);
  return (stamp->seconds + (stamp->seconds < seconds_per_day ? day * seconds_per_day : 0)) /
         seconds;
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
