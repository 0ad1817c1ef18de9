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

/// An estimate of a `param`, written or discovered. What the data cannot fix is NaN.
struct Parameter {
  std::string name;  ///< "a[GROUP]" for a per-group value.
  double value = 0, standard_error = 0;
  double low = 0, high = 0;  ///< Its 95% interval.
  bool at_bound = false;
};

struct Fit {
  Model model;
  std::string summary;       ///< A few lines for people.
  std::string summary_json;  ///< The text of summary.json.
  std::vector<std::string> warnings;
  /// The squared residuals in the data's units, summed over one unbroken run of each trajectory.
  double sse = 0;
  std::vector<Parameter> parameters;
  std::vector<double> correlations;  ///< [parameter][parameter]
  /// Each measured column's estimated deviation; with Noise::relative, as a share of its value.
  std::vector<std::pair<std::string, double>> noise;
  /// One plain sentence that opens with "Good", "Rough" or "Failed".
  std::string verdict;

  /// What the report draws. In chaos the model's curves start afresh at each horizon.
  struct Curves {
    Dataset data, model;
    Dataset low, high;  ///< The 95% band, if the equations were written.
  };
  Curves curves = {};
};

/// If training breaks down, the last good model is saved in `out` before NumericalError is thrown.
Fit fit(const Dataset& data, const FitOptions& options = {});

}  // namespace neupde
#pragma GCC visibility pop
