// Learning a model from data. This header brings in all that fitting and predicting need.
#pragma once

#include <functional>
#include <string>

#include "neupde/model.hpp"

#pragma GCC visibility push(default)
namespace neupde {

struct Progress {
  std::string stage;
  double fraction = 0;  ///< Of the whole fit, from 0 to 1.
  double loss = 0;
};

/// Called several times a second. Returning false saves the training state and throws Interrupted.
using ProgressCallback = std::function<bool(const Progress&)>;

struct FitOptions {
  ModelOptions model;
  GradientOptions gradient;
  TrainingOptions training;
  /// A folder for model.json, summary.json, report.html and the training state. Optional.
  std::string out;
  bool resume = false;
  ProgressCallback progress;
};

struct Fit {
  Model model;
  std::string summary;       ///< A few lines for people.
  std::string summary_json;  ///< The text of summary.json.
  std::vector<std::string> warnings;
};

/// If training breaks down, the last good model is saved in `out` before NumericalError is thrown.
Fit fit(const Dataset& data, const FitOptions& options = {});

}  // namespace neupde
#pragma GCC visibility pop
