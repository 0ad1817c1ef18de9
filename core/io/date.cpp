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
    int number = 0;
    for (const std::string_view name : names) {
      ++number;
      if (take(name) || take(name.substr(0, 3))) return number;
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
  const bool needs_order = !named && mark != '.';  // no convention has points and the month first
  const bool month_first = needs_order ? order == DateOrder::month_first : a->digits == 0;
  auto stamp = month_first ? stamp_of_day(*c, *a, *b) : stamp_of_day(*c, *b, *a);
  if (stamp) stamp->needs_order = needs_order;
  return stamp;
}

std::optional<double> scan_clock(StampScanner& scanner) {
  const auto first = scanner.take_digits(4);
  if (!first || !scanner.take(":")) return {};
  const auto minutes = scanner.take_digits(2);
  if (!minutes || minutes->value > 59) return {};
  double seconds = 0;
  if (scanner.take(":")) {
    const auto whole = scanner.take_digits(2);
    if (!whole || whole->value > 60) return {};
    seconds = whole->value + scanner.take_fraction();
  } else if (scanner.rest.starts_with('.') || scanner.rest.starts_with(',')) {
    return 60.0 * first->value + minutes->value + scanner.take_fraction();  // a stopwatch's 1:05.3
  }
  scanner.take(" ");
  int hours = first->value;
  if (const bool afternoon = scanner.take("pm"); afternoon || scanner.take("am")) {
    if (hours > 12) return {};
    hours = hours % 12 + (afternoon ? 12 : 0);
  }
  return 3600.0 * hours + 60.0 * minutes->value + seconds;
}

/// Seconds ahead of UTC.
double scan_zone(StampScanner& scanner) {
  scanner.take(" ");
  for (const std::string_view name : {"z", "utc", "gmt"}) scanner.take(name);
  const bool behind = scanner.take("-");
  if (!behind && !scanner.take("+")) return 0;
  const int hours = scanner.take_digits(2).value_or(DatePart{}).value;
  scanner.take(":");
  const int minutes = scanner.take_digits(2).value_or(DatePart{}).value;
  return (behind ? -60.0 : 60.0) * (60 * hours + minutes);
}

}  // namespace

std::optional<Stamp> parse_stamp(std::string_view text, DateOrder order) {
  if (text.size() < 4 || text.size() > 64) return {};
  const std::string lower = lowercase(text);
  StampScanner scanner{lower};
  const auto date = scan_date(scanner, order);
  if (date && scanner.rest.empty()) return date;
  if (!date) {
    scanner.rest = lower;
  } else if (!scanner.take("t") && !scanner.take("_") && scanner.take_date_mark() == 0) {
    return {};
  }
  scanner.rest = trimmed(scanner.rest);
  const auto clock = scan_clock(scanner);
  if (!clock || (date && *clock >= seconds_per_day + 1)) return {};  // only a stopwatch goes on
  Stamp stamp = date.value_or(Stamp{});
  stamp.seconds += *clock - scan_zone(scanner);
  return scanner.rest.empty() ? std::optional(stamp) : std::nullopt;
}

bool is_stamp(std::string_view text) {
  return parse_stamp(text, DateOrder::day_first) || parse_stamp(text, DateOrder::month_first);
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
