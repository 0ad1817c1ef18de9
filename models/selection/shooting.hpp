// Fitting a candidate by multiple shooting: windows of one length, each with its own start.
#pragma once

#include "core/optim/linear_algebra.hpp"
#include "models/selection/candidate.hpp"
#include "models/training/refine.hpp"

namespace neupde {

/// Starts for `windows`: where the candidate's own windows pass through their first rows, or else
/// the samples' guesses.
Batch starts_along(const Candidate& candidate, Objective& objective,
                   const std::vector<Window>& windows);

/// The steps of a search in one window, of which so many are `spare` and the rest grow with the
/// longest run. A model that needs more has gone wrong.
int searching_budget(const Samples& samples, int spare);

/// Adaptive steps that are good enough to search with, and that soon give up a model gone wrong.
Stepping searching_steps(const Dynamics& dynamics, const Samples& samples, SolverOptions options);

/// Unless the options settle the scheme, `suit_scheme`. Returns whether it changed.
bool choose_scheme(Dynamics& dynamics, const Samples& samples, const Batch& batch,
                   const GradientOptions& options);

class Shooting {
 public:
  Shooting(const Samples& samples, const Protocol& protocol);

  /// Windows of this many intervals. Once a candidate has been fitted, any window in which it loses
  /// track of the data is halved until it does not: no optimiser recovers from there.
  Batch cut(const Candidate& candidate, std::size_t window) const;

  /// Fits the weights and the starts on `cut`'s windows, and sets a new candidate's step. Leaves an
  /// infinite misfit after a blow-up.
  void fit(Candidate& candidate, std::size_t window) const;

  /// Carries on, on the same windows, until a step gains less than this share of the cost.
  void converge(Candidate& candidate, double tolerance) const;

  /// The most by which a window magnifies a change in its start, as a root mean square.
  double amplification(const Candidate& candidate) const;

  /// The misfit on windows of this length, before any fitting.
  double first_misfit(const Candidate& candidate, std::size_t window) const;

  /// [J r]^T [J r] in the free weights, with the starts eliminated; empty if that fails.
  Matrix curvature(const Candidate& candidate) const;

  const Samples& samples() const { return samples_; }
  double cells() const { return worth(cells_); }
  /// The most weights for which a Gauss-Newton step is cheap.
  std::size_t affordable_weights() const {
    return static_cast<std::size_t>(std::sqrt(threshold::work_in_a_step / cells_));
  }
  bool second_order() const { return optimizer_ == Optimizer::lm; }

 private:
  void fit_weights(Candidate& candidate, std::size_t window) const;
  bool choose_scheme(Candidate& candidate) const;
  /// Halves the step until its error is small beside the misfit, or finds the model stiff. Returns
  /// whether it changed.
  bool refine_steps(Candidate& candidate) const;
  /// How many independent cells so many are worth.
  double worth(double cells) const;
  Objective objective_for(const Candidate& candidate) const;
  void optimise(Candidate& candidate, Objective& objective, std::vector<int> weights,
                double tolerance = 0) const;
  void outlast_blow_ups(Candidate& candidate, Objective& objective) const;
  /// Sums over a window of its weighted residuals.
  struct Residuals {
    double count = 0, squares = 0, block_squares = 0;
  };
  Residuals residuals_of(const Window& window, const std::vector<double>& path,
                         std::size_t block) const;
  void measure_residuals(Candidate& candidate, Objective& objective) const;

  const Samples& samples_;
  const Protocol& protocol_;
  const FitOptions& options_;
  Loss loss_;
  Optimizer optimizer_;
  double cells_ = 0;
};

}  // namespace neupde
