// All that the command line sees of the experiments.
#pragma once

#include <map>
#include <string>

#include "neupde/flags.hpp"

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

Flags flags_of(RunOptions& options);

/// A line for each, with its name and what it shows.
std::string list_experiments();

/// Writes report.html and results.json in `options.out`, and returns a few lines for people.
std::string run_experiment(const std::string& name, const RunOptions& options);

}  // namespace neupde
