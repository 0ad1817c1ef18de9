// One model in the search, and the rules by which all are fitted and judged.
#pragma once

#include <functional>

#include "models/selection/thresholds.hpp"
#include "models/training/blueprint.hpp"
#include "models/training/monitor.hpp"
#include "models/training/objective.hpp"

namespace neupde {

struct Evidence;

struct Candidate {
  const Evidence* on = nullptr;
  EquationModel model;
  std::string description;
  std::vector<int> free;  ///< The weights that are fitted, in order; the others stay fixed.
  /// How large each weight is expected to be, which sets its ridge. Empty for no ridge.
  std::vector<double> expected;
  /// If set, this fits the weights to some samples, in place of shooting.
  std::function<void(Candidate&, const Samples&)> regress;
  double discount = 0;  ///< Free weights that a ridge holds so tightly that they are not charged.
  bool short_law = false;  ///< See `threshold::law_credit`.
  bool eligible = true;    ///< A stepping stone that the options rule out is not.

  std::size_t window = 0;
  Batch batch;               ///< The windows that it was last fitted on, with their starts.
  double misfit = HUGE_VAL;  ///< The root-mean-square residual on those windows.
  /// The residuals' variance, raised for their correlation: what one cell's evidence is worth.
  double variance = 0;
  std::vector<double> costs;  ///< After each optimiser step, for each cell.

  double held_out = HUGE_VAL, rollout = HUGE_VAL, score = HUGE_VAL;

  Dynamics& dynamics() { return model.dynamics; }
  const Dynamics& dynamics() const { return model.dynamics; }
  const Architecture& network() const { return model.dynamics.network(); }
  /// The solution on its windows, which lie in these samples.
  Rollouts paths_on(const Samples& samples) const {
    return Objective(dynamics(), samples).simulate(dynamics().weights, batch);
  }
  /// Points times steps in one data interval, with fluxes and hidden units counting for more.
  double work() const;
};

struct Protocol {
  const FitOptions& options;
  Monitor& monitor;
  std::vector<double> weight;  ///< Each output's factor in the loss.
  /// Whether each window's start is fitted. A field has too many cells for that, so its windows
  /// start at the data, keep one length, and are only as many as a budget allows.
  bool free_starts = true;
  bool exact = false;  ///< Whether every state is known without noise.
  /// Whether a candidate that blows up is fitted on the rows before that, since it has no rival.
  bool persistent = false;
  std::size_t first_window = 1;
  /// Without free starts: the longest rollout that is judged, and the intervals in all of them.
  std::size_t horizon = SIZE_MAX;
  double budget = HUGE_VAL;
  /// The variance that no model can explain, and an error that is as good as none.
  double noise = 0, floor = threshold::negligible_error;
  /// If set, this chooses a fitted model's step; otherwise the step is halved until it is accurate.
  std::function<void(EquationModel&)> limit_step;
  /// If set, whether a model leaves the region to which its states are known to keep.
  std::function<bool(const Dynamics&)> blows_up;
};

}  // namespace neupde
