// Binding members to flags. Summaries, saved models and the check of a caller's options all go
// through these. Each layer lists the flags of its own options.
#pragma once

#include <cmath>
#include <nlohmann/json_fwd.hpp>

#include "core/io/names.hpp"
#include "neupde/flags.hpp"

namespace neupde {

/// The values that a number may take.
struct FlagBounds {
  double least = 0, most = 1e9;
  bool above_least = false;
};
inline constexpr FlagBounds positive_number{0, HUGE_VAL, true};
inline constexpr FlagBounds non_negative_number{0, HUGE_VAL};
inline constexpr FlagBounds any_number{-HUGE_VAL, HUGE_VAL};
inline constexpr FlagBounds count_from_one{1};

nlohmann::ordered_json json_of(const FlagValue& value);

/// A value as it would be typed after a flag.
std::string as_typed(const FlagValue& value);

/// For int, std::uint64_t and double.
template <class Number>
Number parse_bounded(const std::string& text, const std::string& name, const FlagBounds& bounds);

std::vector<std::string> parse_list(const FlagValue& value);

template <class Value>
Value parse_setting(const FlagValue& value, const std::string& name, const FlagBounds& bounds) {
  if constexpr (std::is_same_v<Value, bool>) {
    return position_among({"false", "true", "no", "yes"}, as_typed(value), "--" + name) % 2 == 1;
  } else if constexpr (std::is_enum_v<Value>) {
    return choice_named<Value>(as_typed(value), "--" + name);
  } else if constexpr (std::is_arithmetic_v<Value>) {
    return parse_bounded<Value>(as_typed(value), name, bounds);
  } else if constexpr (std::is_same_v<Value, std::string>) {
    return as_typed(value);
  } else {
    return parse_list(value);
  }
}

template <class Value>
FlagValue show_setting(const Value& value) {
  if constexpr (std::is_enum_v<Value>) {
    return name_of(value);
  } else if constexpr (std::is_arithmetic_v<Value>) {
    return value;
  } else {
    return value.empty() ? FlagValue() : FlagValue(value);
  }
}

template <class Value>
FlagValue show_setting(const std::optional<Value>& value) {
  return value ? show_setting(*value) : FlagValue();
}

template <class Member>
Flag bind_flag(const std::string& name, Member& member, std::string placeholder,
               const std::string& help, const FlagBounds& bounds = {}) {
  using Value = typename decltype(std::optional{member})::value_type;  // optional or not
  if constexpr (std::is_enum_v<Value>) placeholder = join(names_of(Value{}), "|");
  const auto set = [=, &member](const FlagValue& value) {
    if (!std::holds_alternative<std::monostate>(value))
      member = parse_setting<Value>(value, name, bounds);
  };
  return {name, placeholder, help, "", set, [&member] { return show_setting(member); }};
}

Flags grouped(const std::string& group, Flags flags);

Flag threads_flag(int& member);
Flag seed_flag(std::uint64_t& member);

/// Sets flags from a JSON object. An unknown key is an error that names the nearest one.
void apply_settings(const nlohmann::ordered_json& settings, const Flags& flags,
                    const std::string& source);

/// Those that are set, as an object that `apply_settings` takes.
nlohmann::ordered_json settings_json(const Flags& flags);

/// Throws InputError if an option is out of its range.
template <class Options>
void check_options(Options options) {
  for (const Flag& flag : flags_of(options)) flag.set(flag.get());
}

}  // namespace neupde
