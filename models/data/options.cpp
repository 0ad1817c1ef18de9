#include "models/data/options.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/data/axes.hpp"

namespace neupde {
namespace {

void require_data_choice(std::string_view flag, const std::string& value,
                         std::initializer_list<std::string_view> choices) {
  if (value.empty() || is_one_of(value, choices)) return;
  reject("{} cannot be {}; give one of: {}", flag, excerpt(value),
         listed(std::vector<std::string>(choices.begin(), choices.end())));
}

void require_spacing(std::string_view flag, std::optional<double> value) {
  if (value && !(std::isfinite(*value) && *value > 0)) {
    reject("{} cannot be {}; give a positive number", flag, *value);
  }
}

void require_axis_letters(const std::string& given) {
  const std::string axes = StoredOrder(given).axes;
  const auto count = [&](char letter) { return std::ranges::count(axes, letter); };
  const auto is_sound = [&](char letter) {
    return axis_letters.find(letter) != std::string_view::npos && count(letter) == 1;
  };
  if (given.empty() || (count('t') == 1 && count('x') == 1 && std::ranges::all_of(axes, is_sound)))
    return;
  reject("--axes cannot be {}; give t, x and any of n, c and y, once each, in stored order",
         excerpt(given));
}

RowRange parse_row_range(std::string_view rows) {
  RowRange range{0, std::numeric_limits<std::size_t>::max()};
  if (rows.empty()) return range;
  const auto read = [](std::string_view text, std::size_t& bound) {
    return text.empty() ||
           (is_whole_number(text) &&
            std::from_chars(text.data(), text.data() + text.size(), bound).ec == std::errc());
  };
  const std::size_t colon = rows.find(':');
  if (colon == std::string_view::npos || !read(rows.substr(0, colon), range.begin) ||
      !read(rows.substr(colon + 1), range.end) || range.begin >= range.end) {
    reject(
        "--rows cannot be {}; give A:B for the rows from A up to but not including B, "
        "counted from 0",
        excerpt(rows));
  }
  return range;
}

}  // namespace

void check_data_options(const DataOptions& options) {
  require_data_choice("--separator", options.separator, {"comma", "semicolon", "tab", "space"});
  require_data_choice("--decimal", options.decimal, {"point", "comma"});
  require_data_choice("--header", options.header, {"yes", "no"});
  require_data_choice("--date-order", options.date_order, {"dmy", "mdy", "ymd"});
  require_data_choice("--time-unit", options.time_unit, {"day", "second"});
  require_spacing("--dt", options.dt);
  require_spacing("--dx", options.dx);
  require_spacing("--dy", options.dy);
  if (options.skip_lines.value_or(0) < 0) reject("--skip-lines cannot be negative");
  parse_row_range(options.rows);
  require_axis_letters(options.axes);
  if (options.dt && !options.time.empty()) {
    reject("--dt is for data without a time column; give either --dt or --time");
  }
  if (options.kind == Kind::ode && (!options.axes.empty() || !options.times.empty() || options.dx ||
                                    options.dy || !options.x.empty() || !options.y.empty())) {
    reject("--axes, --times, --x, --y, --dx and --dy are for fields; add --kind pde or --kind rom");
  }
  if (options.kind != Kind::ode && !options.group.empty())
    reject("--group is not for fields; give several files, or an axis n, for several runs");
}

TableFormat table_format(const DataOptions& options) {
  TableFormat format;
  for (const auto& [name, mark] : named_separators) {
    if (options.separator == name) format.separator = mark;
  }
  if (!options.decimal.empty()) format.decimal = options.decimal == "comma" ? ',' : '.';
  if (!options.header.empty()) format.header = options.header == "yes";
  format.keep_empty_rows = options.dt.has_value();
  format.is_field = options.kind != Kind::ode;
  format.skip_lines = options.skip_lines.value_or(0);
  return format;
}

void note_omission(Dataset& data, const std::string& note) {
  data.notes.push_back(note);
  data.omissions.push_back(note);
}

RowRange select_rows(const std::string& rows, std::size_t count, std::string_view noun,
                     const std::string& source, std::vector<std::string>& notes) {
  RowRange range = parse_row_range(rows);
  if (range.begin >= count) {
    reject("{} has {}, so --rows {} picks none; give a range within 0:{}", source,
           counted(count, noun), rows, count);
  }
  range.end = std::min(range.end, count);
  if (!rows.empty())
    notes.push_back(
        fmt::format("The {}s {}:{} of {} are used.", noun, range.begin, range.end, count));
  return range;
}

}  // namespace neupde
