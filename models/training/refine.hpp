// Full-batch fitting of chosen weights and, if wished, of each window's start state. Starting
// windows from noisy samples biases a fit; freeing their starts removes that bias.
#pragma once

#include "models/training/monitor.hpp"
#include "models/training/objective.hpp"

namespace neupde {

/// Past this many unknown weights, Levenberg-Marquardt's cubic cost gives way to L-BFGS.
inline constexpr std::size_t most_lm_weights = 2000;

struct RefinePlan {
  Optimizer optimizer = Optimizer::lm;  ///< Or L-BFGS.
  Unknowns unknowns;
  std::vector<double> ridge;  ///< Adds ridge weight^2 for each unknown weight; empty for none.
  int iterations = 30;
  double tolerance = 1e-4;  ///< Stops when a step gains less than this share of the cost.
  double floor = 0;         ///< A cost that is as good as zero.
  /// If given, Levenberg-Marquardt's first damping for each unit of the cost, within limits.
  std::optional<double> damping;

  bool marquardt() const {
    return optimizer != Optimizer::lbfgs && unknowns.weights.size() <= most_lm_weights;
  }
};

/// Updates `weights` and `batch.starts`, and returns the cost after each step, the first being the
/// cost before any. No step that fails is accepted, so the result is finite if that is.
std::vector<double> refine(Objective& objective, const RefinePlan& plan,
                           std::vector<double>& weights, Batch& batch, Monitor& monitor);

/// Fits the start of each window to its first `rows` rows, with the weights as they are.
void estimate_starts(Objective& objective, const std::vector<double>& weights, std::size_t rows,
                     Batch& batch);

}  // namespace neupde
