// How many steps a PDE block takes as training goes on. The weights define an equation and not its
// steps, so what a cheap, coarse solve has learnt carries over to a finer one (multilevel training:
// Chang, Meng, Haber, Tung and Begert, 2018).
#pragma once

#include "core/optim/sgd.hpp"
#include "models/image/settings.hpp"

namespace neupde {

/// `done` is the share of the run's batches that lie behind.
class StepSchedule {
 public:
  /// From --coarse. Throws InputError.
  explicit StepSchedule(const ImageSettings& settings);

  int steps_at(double done) const;
  /// The share of the run's time, roughly.
  double time_share(double done) const { return work_until(done) / work_until(1); }

 private:
  double work_until(double done) const;

  RateCurve levels_;  ///< {until, steps}; the last is the architecture's own, until 1.
};

}  // namespace neupde
