// Judging a model by long rollouts, on rows that it was not fitted to. A lower loss on short
// windows can be a worse model, so the training loss chooses nothing.
#pragma once

#include "models/selection/candidate.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

/// Holds out every fifth run or, when runs are few, the last fifth of each. A function of t cannot
/// be extrapolated, so a time-dependent model is judged on five gaps inside each run instead.
/// Errors are root-mean-square, in units of each state's deviation.
class Validation {
 public:
  Validation(const Samples& all, const Protocol& protocol);

  /// The runs keep their numbers; one that is held out whole keeps only its first row.
  const Samples& training() const { return training_; }

  /// The geometric mean of the errors on held-out stretches, short and long, from the start that
  /// suits each best, and of one rollout that carries on from far back in the training rows.
  /// Plain forecasts would add the luck of their starts, which chaos magnifies. Without free
  /// starts only the long ones count, since a short one measures little but the noise in its start.
  double held_out_error(const Candidate& candidate) const;

  /// Of one rollout along each whole run, from a start fitted to its first quarter. With fewer
  /// rows, noise in the start would count against a true but sensitive model. A long rest at
  /// the beginning is skipped, since it does not tell when an instability will grow. Exact data
  /// give the start themselves, and fitting it would only hide the model's faults.
  double rollout_error(const Candidate& candidate) const;

  /// True forecasts of the held-out rows, each from a start that only earlier rows give.
  std::vector<ForecastErrors> forecasts(const Candidate& candidate, const Candidate& linear) const;

  /// Fits the starts on the first `fitted` rows, or takes the data's if that is 0, and scores the
  /// rows after the first `skipped`, no cell counting for more than `worst`.
  double error_on(const Candidate& candidate, const std::vector<Window>& windows,
                  std::size_t fitted = 0, std::size_t skipped = 1, double worst = HUGE_VAL) const;
  /// The same of the better of two constants: the training mean, and the last state that is known.
  double constant_error(const std::vector<Window>& windows) const;
  /// Those of `rollout_error`.
  std::vector<Window> rollouts() const;

 private:
  /// From the longest.
  std::vector<std::size_t> horizons() const;
  void hold_out_gaps(std::size_t run);
  /// Windows over the held-out rows, each beginning `lead` rows before those it is scored on.
  std::vector<Window> held_out_windows(std::size_t horizon, std::size_t lead) const;
  template <class Forecaster>
  double score_rows(const std::vector<Window>& windows, std::size_t skipped, double worst,
                    Forecaster&& forecast) const;

  const Samples& all_;
  const Protocol& protocol_;
  Samples training_;
  std::vector<Window> held_out_;
  std::size_t warmup_;
  mutable std::vector<Spread> spreads_;  ///< Of the training rows, once they are needed.
};

}  // namespace neupde
