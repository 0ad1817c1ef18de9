#include "models/data/flags.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "core/io/file.hpp"
#include "core/io/json.hpp"
#include "core/io/reject.hpp"

namespace neupde {
namespace {

std::string typed_text(const Json& value) {
  return value.is_string() ? value.get<std::string>() : value.dump();
}

FlagValue flag_value_of(const Json& value) {
  if (!value.is_array()) return typed_text(value);
  std::vector<std::string> items;
  for (const Json& item : value) items.push_back(typed_text(item));
  return items;
}

}  // namespace

Json json_of(const FlagValue& value) {
  const auto convert = []<class Value>(const Value& held) -> Json {
    if constexpr (std::is_same_v<Value, std::monostate>) {
      return nullptr;
    } else if constexpr (std::is_same_v<Value, double>) {
      return std::isfinite(held) ? Json(held) : Json(fmt::format("{}", held));
    } else {
      return held;
    }
  };
  return std::visit(convert, value);
}

std::string as_typed(const FlagValue& value) {
  return typed_text(json_of(value));
}

template <class Number>
Number parse_bounded(const std::string& text, const std::string& name, const FlagBounds& bounds) {
  Number number{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  const auto value = static_cast<double>(number);
  if (error == std::errc() && end == text.data() + text.size() && std::isfinite(value) &&
      value <= bounds.most && (bounds.above_least ? value > bounds.least : value >= bounds.least)) {
    return number;
  }
  std::string needed = std::is_integral_v<Number> ? "a whole number" : "a number";
  if (std::isfinite(bounds.least))
    needed += fmt::format(" {} {:g}", bounds.above_least ? "above" : "from", bounds.least);
  if (std::isfinite(bounds.most)) needed += fmt::format(" up to {:.0f}", bounds.most);
  reject("--{} is '{}'; give {}", name, text, needed);
}

template int parse_bounded(const std::string&, const std::string&, const FlagBounds&);
template std::uint64_t parse_bounded(const std::string&, const std::string&, const FlagBounds&);
template double parse_bounded(const std::string&, const std::string&, const FlagBounds&);

std::vector<std::string> parse_list(const FlagValue& value) {
  if (const auto* list = std::get_if<std::vector<std::string>>(&value)) return *list;
  std::vector<std::string> items;
  const std::string text = as_typed(value);
  for (std::size_t from = 0; from <= text.size(); from += items.back().size() + 1) {
    items.push_back(text.substr(from, text.find(',', from) - from));
  }
  return items;
}

Flags grouped(const std::string& group, Flags flags) {
  for (Flag& flag : flags) flag.group = group;
  return flags;
}

Flag switch_flag(const std::string& name, bool& member, const std::string& help) {
  return bind_flag(name, member, "", help);
}

Flag text_flag(const std::string& name, std::string& member, const std::string& placeholder,
               const std::string& help) {
  return bind_flag(name, member, placeholder, help);
}

Flag threads_flag(int& member) {
  return bind_flag("threads", member, "N", "Threads [all]; the count never changes a result",
                   {0, 1024});
}

Flag seed_flag(std::uint64_t& member) {
  return bind_flag("seed", member, "N", "Seed of the first weights and the random windows [0]",
                   non_negative_number);
}

Flags flags_of(DataOptions& o) {
  return grouped(
             "Tables (columns by name, or by number from 1)",
             {bind_flag("time", o.time, "COL", "The time column"),
              bind_flag("states", o.states, "COLS", "The state columns, separated by commas"),
              bind_flag("inputs", o.inputs, "COLS",
                        "Columns that drive the system; for a field, a file of them"),
              bind_flag("group", o.group, "COL", "The column that tells trajectories apart"),
              bind_flag("angles", o.angles, "COLS",
                        "Columns that wrap around: COL, or COL=LOW:HIGH"),
              bind_flag("dt", o.dt, "X", "Spacing of rows or snapshots that have no times",
                        positive_number),
              bind_flag("rows", o.rows, "A:B", "Rows or snapshots to use: from 0, without B"),
              bind_flag("separator", o.separator, "comma|semicolon|tab|space",
                        "When it cannot be told"),
              bind_flag("decimal", o.decimal, "point|comma", "When it cannot be told"),
              bind_flag("header", o.header, "yes|no", "When it cannot be told"),
              bind_flag("skip-lines", o.skip_lines, "N", "Lines to pass over before the header"),
              bind_flag("sheet", o.sheet, "NAME", "A workbook's sheet [the first with a table]"),
              bind_flag("pivot", o.pivot, "COL",
                        "In a long table, the column that names each row's variable"),
              bind_flag("date-order", o.date_order, "dmy|mdy|ymd", "For dates such as 01/02/2020"),
              bind_flag("time-unit", o.time_unit, "day|second", "What dates are counted in")}) +
         grouped("Fields",
                 {bind_flag("kind", o.kind, "",
                            "A table, a field on a grid, or a field to reduce to modes"),
                  bind_flag("axes", o.axes, "LETTERS",
                            "Stored order of n (trajectory), t, c (channel), y, x"),
                  bind_flag("times", o.times, "FILE", "Each snapshot's time"),
                  bind_flag("x", o.x, "FILE", "The coordinates along x, which may be uneven"),
                  bind_flag("y", o.y, "FILE", "The coordinates along y"),
                  bind_flag("dx", o.dx, "X", "Grid spacing in x", positive_number),
                  bind_flag("dy", o.dy, "X", "Grid spacing in y", positive_number)});
}

Flags operator+(Flags left, const Flags& right) {
  left.insert(left.end(), right.begin(), right.end());
  return left;
}

std::string nearest_flag(const Flags& flags, const std::string& name) {
  Names names;
  for (const Flag& flag : flags) names.emplace_back(flag.name);
  return std::string(names.empty() ? "" : nearest(names, name));
}

void apply_settings(const Json& settings, const Flags& flags, const std::string& source) {
  if (!settings.is_object())
    throw InputError(source + R"( must be an object, such as {"seed": 1})");
  for (const auto& [key, value] : settings.items()) {
    std::string name = key;
    std::ranges::replace(name, '_', '-');
    const auto found = std::ranges::find(flags, name, &Flag::name);
    if (found == flags.end()) {
      reject("{} has the unknown key '{}'; did you mean '{}'?", source, key,
             nearest_flag(flags, name));
    }
    try {
      if (!value.is_null()) found->set(flag_value_of(value));
    } catch (const InputError& error) {
      reject("{}: {}", source, error.what());
    }
  }
}

void apply_config(const std::string& path, const Flags& flags) {
  apply_settings(parse_json(read_file(path), path), flags, path);
}

Json settings_json(const Flags& flags) {
  Json settings = Json::object();
  for (const Flag& flag : flags) {
    if (Json value = json_of(flag.get()); !value.is_null()) settings[flag.name] = std::move(value);
  }
  return settings;
}

}  // namespace neupde
