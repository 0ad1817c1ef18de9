// The one table of settings. The command line, configuration files, summaries, saved models and
// the check of a caller's options all go through it.
#pragma once

#include <functional>
#include <nlohmann/json_fwd.hpp>
#include <string>
#include <vector>

#include "neupde/fit.hpp"

namespace neupde {

struct ImageArchitecture;
struct ImageSettings;

/// A setting, bound to the member that holds it.
struct Flag {
  std::string name;         ///< Without the dashes.
  std::string placeholder;  ///< Empty for a switch.
  std::string help;
  std::string group;
  /// Takes a value of the right JSON type, or text as typed. Throws InputError if it is unfit.
  std::function<void(const nlohmann::ordered_json&)> set;
  /// Null when it is not set.
  std::function<nlohmann::ordered_json()> get;
};

using Flags = std::vector<Flag>;

Flags flags_of(DataOptions& options);
Flags flags_of(GradientOptions& options);
Flags flags_of(PredictOptions& options);
Flags flags_of(FitOptions& options);
Flags flags_of(ImageArchitecture& architecture);
Flags flags_of(ImageSettings& settings);

Flag switch_flag(const std::string& name, bool& member, const std::string& help);
Flag text_flag(const std::string& name, std::string& member, const std::string& placeholder,
               const std::string& help);
Flag threads_flag(int& member);
Flag seed_flag(std::uint64_t& member);

/// A JSON value as it would be typed after a flag.
std::string as_typed(const nlohmann::ordered_json& value);

Flags operator+(Flags left, const Flags& right);

/// Sets flags from a JSON object. An unknown key is an error that names the nearest one.
void apply_settings(const nlohmann::ordered_json& settings, const Flags& flags,
                    const std::string& source);

/// Those that are set, as an object that `apply_settings` takes.
nlohmann::ordered_json settings_json(const Flags& flags);

void check_flags(const Flags& flags);

/// Throws InputError if an option is out of its range.
template <class Options>
void check_options(Options options) {
  check_flags(flags_of(options));
}

}  // namespace neupde
