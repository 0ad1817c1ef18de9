#include "core/io/date.hpp"

#include <fmt/core.h>

#include <chrono>
#include <cmath>

#include "core/io/text.hpp"

namespace neupde {
namespace {

/// A run of digits, or a month's name (which has no digits).
struct DatePart {
  int value = 0;
  int digits = 0;
};

/// Each `take` consumes what it recognises from the front of the text.
struct StampScanner {
  std::string_view rest;

  bool take(std::string_view word) {
    const bool found = rest.starts_with(word);
    if (found) rest.remove_prefix(word.size());
    return found;
  }

  std::optional<DatePart> take_digits(int most) {
    DatePart part;
    for (; part.digits < most && !rest.empty() && is_digit(rest.front()); ++part.digits) {
      part.value = 10 * part.value + (rest.front() - '0');
      rest.remove_prefix(1);
    }
    return part.digits > 0 ? std::optional(part) : std::nullopt;
  }

  /// One of the names, whole or as its first three letters; counted from 1.
  int take_name(std::initializer_list<std::string_view> names) {
    if (rest.empty() || !is_letter(rest.front())) return 0;
    int number = 0;
    for (const std::string_view name : names) {
      ++number;
      if (take(name) || (name == "september" && take("sept")) || take(name.substr(0, 3)))
        return number;
    }
    return 0;
  }

  std::optional<DatePart> take_date_part() {
    if (const auto part = take_digits(4)) return part;
    const int month = take_name({"january", "february", "march", "april", "may", "june", "july",
                                 "august", "september", "october", "november", "december"});
    return month > 0 ? std::optional(DatePart{month, 0}) : std::nullopt;
  }

  /// The mark between two parts of a date, or 0.
  char take_date_mark() {
    for (const std::string_view mark : {"-", "/", ". ", ".", ", ", " "}) {
      if (take(mark)) return mark.back() == ' ' ? ' ' : mark.front();
    }
    return 0;
  }

  double take_fraction() {
    if (!take(".") && !take(",")) return 0;
    double digits = 0, scale = 1;
    while (const auto digit = take_digits(1)) {
      digits = 10 * digits + digit->value;
      scale *= 10;
    }
    return digits / scale;
  }
};

std::optional<Stamp> stamp_of_day(DatePart year, DatePart month, DatePart day) {
  if ((year.digits != 2 && year.digits != 4) || month.digits > 2 || day.digits == 0 ||
      day.digits > 2)
    return {};
  if (year.digits == 2) year.value += year.value < 69 ? 2000 : 1900;  // as POSIX has it
  const auto date = std::chrono::year(year.value) / month.value / day.value;
  if (!date.ok()) return {};
  return Stamp{seconds_per_day * std::chrono::sys_days(date).time_since_epoch().count(), true};
}

std::optional<Stamp> scan_date(StampScanner& scanner, DateOrder order) {
  if (const std::string_view text = scanner.rest;  // 20200201T1305
      text.size() > 9 && text[8] == 't' && is_whole_number(text.substr(0, 8))) {
    DatePart parts[3];
    for (int k = 0; k < 3; ++k) parts[k] = scanner.take_digits(k == 0 ? 4 : 2).value_or(DatePart{});
    return stamp_of_day(parts[0], parts[1], parts[2]);
  }
  if (scanner.take_name(
          {"monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"})) {
    scanner.take_date_mark();
  }
  const auto a = scanner.take_date_part();
  const char mark = scanner.take_date_mark();
  const auto b = scanner.take_date_part();
  if (!a || !b || mark == 0) return {};
  const bool named = a->digits == 0 || b->digits == 0;
  if (mark == ' ' && !named) return {};
  if (scanner.rest.empty()) {  // a month: 2020-02 or Feb 2020
    if (mark == '.' || (a->digits != 4 && b->digits != 4)) return {};
    return a->digits == 4 ? stamp_of_day(*a, *b, {1, 1}) : stamp_of_day(*b, *a, {1, 1});
  }
  const char second_mark = scanner.take_date_mark();
  const auto c = scanner.take_date_part();
  if (!c || (second_mark != mark && !named)) return {};
  if (a->digits == 4) return stamp_of_day(*a, *b, *c);
  const bool month_first = named ? a->digits == 0 : order == DateOrder::month_first;
  auto stamp = order == DateOrder::year_first && a->digits > 0 ? stamp_of_day(*a, *b, *c)
               : month_first                                   ? stamp_of_day(*c, *a, *b)
                                                               : stamp_of_day(*c, *b, *a);
  if (stamp) {
    stamp->needs_order = !named;
    stamp->has_points = mark == '.';
  }
  return stamp;
}

/// Adds a clock time to the stamp. `is_compact` allows 130509.
bool scan_clock(StampScanner& scanner, bool is_compact, Stamp& stamp) {
  is_compact = is_compact && scanner.rest.size() >= 4 && is_whole_number(scanner.rest.substr(0, 4));
  const auto first = scanner.take_digits(is_compact ? 2 : 4);
  if (!first || !(is_compact || scanner.take(":"))) return false;
  const auto minutes = scanner.take_digits(2);
  if (!minutes || minutes->value > 59) return false;
  double seconds = 0;
  if (is_compact ? !scanner.rest.empty() && is_digit(scanner.rest[0]) : scanner.take(":")) {
    const auto whole = scanner.take_digits(2);
    if (!whole || whole->value > 60) return false;
    seconds = whole->value + scanner.take_fraction();
  } else if (stamp.has_date) {
    seconds = 60 * scanner.take_fraction();  // of a minute, as ISO 8601 has it
  } else if (scanner.rest.starts_with('.') || scanner.rest.starts_with(',')) {
    stamp.is_stopwatch = true;
    stamp.seconds += 60.0 * first->value + minutes->value + scanner.take_fraction();
    return true;
  } else {
    stamp.is_two_parts = scanner.rest.empty();
  }
  scanner.take(" ");
  int hours = first->value;
  if (const bool afternoon = scanner.take("pm"); afternoon || scanner.take("am")) {
    if (hours > 12) return false;
    hours = hours % 12 + (afternoon ? 12 : 0);
  }
  const double clock = 3600.0 * hours + 60.0 * minutes->value + seconds;
  stamp.seconds += clock;
  return !stamp.has_date || clock < seconds_per_day + 1;  // only a stopwatch goes on
}

/// The "2 days, " before a clock, in seconds.
double scan_days(StampScanner& scanner) {
  StampScanner ahead = scanner;
  const auto days = ahead.take_digits(6);
  if (!days || !ahead.take(" day")) return 0;
  ahead.take("s");
  ahead.take(",");
  scanner = ahead;
  return days->value * seconds_per_day;
}

/// Seconds ahead of UTC.
std::optional<double> scan_zone(StampScanner& scanner) {
  scanner.take(" ");
  static constexpr std::pair<std::string_view, int> zones[] = {
      {"wet", 0},  {"west", 1}, {"bst", 1},   {"cet", 1},   {"cest", 2}, {"eet", 2},
      {"eest", 3}, {"jst", 9},  {"aest", 10}, {"aedt", 11}, {"est", -5}, {"edt", -4},
      {"cst", -6}, {"cdt", -5}, {"mst", -7},  {"mdt", -6},  {"pst", -8}, {"pdt", -7}};
  for (const auto& [name, hours] : zones) {
    if (scanner.take(name)) return 3600.0 * hours;
  }
  for (const std::string_view name : {"z", "utc", "gmt"}) scanner.take(name);
  const bool behind = scanner.take("-");
  if (!behind && !scanner.take("+")) return 0;
  const auto digits = scanner.take_digits(4);
  if (!digits) return {};
  int hours = digits->value, minutes = 0;
  if (digits->digits > 2) {
    minutes = hours % 100;
    hours /= 100;
  } else if (scanner.take(":")) {
    minutes = scanner.take_digits(2).value_or(DatePart{60}).value;
  }
  if (hours > 14 || minutes > 59) return {};
  return (behind ? -60.0 : 60.0) * (60 * hours + minutes);
}

}  // namespace

std::optional<Stamp> parse_stamp(std::string_view text, DateOrder order) {
  if (text.size() < 4 || text.size() > 64) return {};
  const std::string lower = lowercase(text);
  StampScanner scanner{lower};
  const auto date = scan_date(scanner, order);
  if (date && scanner.rest.empty()) return date;
  Stamp stamp = date.value_or(Stamp{});
  const bool is_iso = date && (scanner.take("t") || scanner.take("_"));
  if (!date) {
    scanner.rest = lower;
    stamp.seconds = scan_days(scanner);
  } else if (!is_iso && scanner.take_date_mark() == 0) {
    return {};
  }
  scanner.rest = trimmed(scanner.rest);
  if (!scan_clock(scanner, is_iso, stamp)) return {};
  const auto zone = scan_zone(scanner);
  if (!zone || !scanner.rest.empty()) return {};
  stamp.seconds -= *zone;
  return stamp;
}

bool is_stamp(std::string_view text) {
  return parse_stamp(text, DateOrder::day_first) || parse_stamp(text, DateOrder::month_first) ||
         parse_stamp(text, DateOrder::year_first);
}

std::optional<double> seconds_in(std::string_view unit) {
  if (unit.size() > 2 && unit.ends_with('s') && unit != "µs" && unit != "μs") unit.remove_suffix(1);
  if (is_one_of(unit, {"ps", "picosecond"})) return 1e-12;
  if (is_one_of(unit, {"ns", "nanosecond"})) return 1e-9;
  if (is_one_of(unit, {"us", "µs", "μs", "usec", "microsecond"})) return 1e-6;
  if (is_one_of(unit, {"ms", "msec", "millisecond"})) return 1e-3;
  if (is_one_of(unit, {"s", "sec", "second"})) return 1;
  if (is_one_of(unit, {"min", "minute"})) return 60;
  if (is_one_of(unit, {"h", "hr", "hour"})) return 3600;
  if (is_one_of(unit, {"d", "day"})) return seconds_per_day;
  if (is_one_of(unit, {"wk", "week"})) return 7 * seconds_per_day;
  return {};
}

double start_of_month(double year, double months) {
  year += std::floor(months / 12);
  if (!(std::abs(year) < 3e4 && std::abs(months) < 1e6)) return NAN;
  const auto month = static_cast<int>(months - 12 * std::floor(months / 12)) + 1;
  const std::chrono::sys_days day(std::chrono::year(static_cast<int>(year)) / month / 1);
  return seconds_per_day * day.time_since_epoch().count();
}

std::optional<std::string> format_stamp(double seconds, bool with_clock) {
  constexpr double year_1 = -62135596800, year_10000 = 253402300800;
  if (!(seconds >= year_1 && seconds < year_10000)) return {};
  using namespace std::chrono;
  const double whole = std::floor(seconds);
  const sys_time<microseconds> moment(
      microseconds(std::llround(whole) * 1000000 + std::llround((seconds - whole) * 1e6)));
  const sys_days midnight = floor<days>(moment);
  const year_month_day date(midnight);
  std::string text =
      fmt::format("{:04}-{:02}-{:02}", static_cast<int>(date.year()),
                  static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()));
  if (!with_clock) return text;
  const hh_mm_ss clock(moment - midnight);
  text += fmt::format("T{:02}:{:02}:{:02}", clock.hours().count(), clock.minutes().count(),
                      clock.seconds().count());
  if (const auto micro = clock.subseconds().count(); micro != 0) {
    text += fmt::format(".{:06}", micro);
    text.erase(text.find_last_not_of('0') + 1);
  }
  return text;
}

}  // namespace neupde
