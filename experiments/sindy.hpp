// The sparse-regression baselines: derivatives estimated from the data, then regressed on a
// polynomial dictionary by thresholded least squares (SINDy) or by LASSO, and debiased.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "core/rhs/polynomial.hpp"
#include "neupde/data.hpp"

namespace neupde {

struct SindySettings {
  enum class Method { thresholding, lasso };

  Method method = Method::thresholding;
  int degree = 4;
  bool time_dependent = true;
  /// The smoothing half-widths to try, in rows; 1 is plain central differences.
  std::vector<int> smoothings{1, 3, 5, 8, 12, 18, 27};
  std::vector<double> ridges{0, 1e-6, 1e-4, 1e-2, 1e-1};  ///< To try with thresholding.
  int levels = 25;  ///< How many thresholds or penalties to try, evenly over four decades.
  int window = 50;  ///< The rows over which a candidate is integrated to score it.
  /// For each equation, when its sparsity is taken as known, as it is for the paper's LASSO.
  std::vector<int> most_terms;
};

struct SindyEquation {
  Polynomial rate;     ///< In the states and then time, in the data's units.
  std::string text;    ///< "x' = 1.98*y^3"
  std::string choice;  ///< The settings that the search chose, in words.
};

struct SindyModel {
  std::vector<SindyEquation> equations;
};

/// Searches smoothing, column scaling, ridge and threshold for each equation, on `data` alone. Each
/// candidate is integrated along the smoothed data, and the winner has the least Bayesian
/// information criterion against the raw rows. Throws InputError unless `data` is a complete table.
SindyModel fit_sindy(const Dataset& data, const SindySettings& settings = {});

std::vector<double> sindy_rates(const SindyModel& model, double t, std::span<const double> x);

/// `data` with each trajectory simulated from its first row. Rows after a blow-up are not finite.
Dataset sindy_rollout(const SindyModel& model, Dataset data);

}  // namespace neupde
