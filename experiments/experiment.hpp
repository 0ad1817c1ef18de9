// The experiments that `neupde run` knows, and what they have in common.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/io/json.hpp"
#include "core/plot/page.hpp"
#include "models/api/flags.hpp"

namespace neupde {

struct RunOptions {
  std::string out = "run";
  std::string data;  ///< Where an experiment's outside data are.
  bool quick = false, resume = false;
  Preset preset = Preset::automatic;
  int threads = 0;
  /// Flags that override an experiment's own settings, as typed.
  std::map<std::string, std::string> settings;
  ProgressCallback progress;
};

/// The flags that say how to read a field given as --data.
Flags field_reading_flags(DataOptions& options);

/// A figure of the paper beside ours.
struct Claim {
  std::string name;
  double paper = 0, ours = 0;
  bool met = false;
};

struct Findings {
  std::vector<Claim> claims;
  Json details = Json::object();  ///< The other keys of results.json.
  Page page;
};

struct Experiment {
  std::string name, summary;
  Findings (*run)(const RunOptions& options);
};

/// A table of the claims, for the top of a report.
void add_claims(Page& page, const std::vector<Claim>& claims);

std::vector<Experiment> all_experiments();

/// Writes report.html and results.json in `options.out`, and returns a few lines for people.
std::string run_experiment(const std::string& name, const RunOptions& options);

/// The text of experiments/NAME.json, which is compiled into the program.
std::string_view experiment_settings(const std::string& name);

}  // namespace neupde
