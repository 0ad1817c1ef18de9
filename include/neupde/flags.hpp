// The options by name: the one table behind the command line, configuration files, summaries and
// bindings for other languages.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <variant>
#include <vector>

#include "neupde/fit.hpp"

#pragma GCC visibility push(default)
namespace neupde {

/// A choice is its name, and std::monostate is "not set".
using FlagValue = std::variant<std::monostate, bool, std::int64_t, std::uint64_t, double,
                               std::string, std::vector<std::string>>;

/// A setting, bound to the member that holds it, which must outlive it.
struct Flag {
  std::string name;         ///< Without the leading dashes.
  std::string placeholder;  ///< Empty for a switch.
  std::string help;
  std::string group;
  /// Takes a value of the member's type, or text as typed; "not set" changes nothing. Throws
  /// InputError if it is unfit.
  std::function<void(const FlagValue&)> set;
  std::function<FlagValue()> get;
};

using Flags = std::vector<Flag>;

Flags flags_of(DataOptions& options);
Flags flags_of(GradientOptions& options);
Flags flags_of(PredictOptions& options);
/// All but `out`, `resume` and `progress`, which do not describe the fit.
Flags flags_of(FitOptions& options);

/// For a program's own settings.
Flag switch_flag(const std::string& name, bool& member, const std::string& help);
Flag text_flag(const std::string& name, std::string& member, const std::string& placeholder,
               const std::string& help);

Flags operator+(Flags left, const Flags& right);

/// The flag's name that is most like `name`, to suggest in place of a misspelt one.
std::string nearest_flag(const Flags& flags, const std::string& name);

/// Sets flags from a file that holds a JSON object. An unknown key is an InputError.
void apply_config(const std::string& path, const Flags& flags);

}  // namespace neupde
#pragma GCC visibility pop
