// States and their derivatives from noisy rows, by a polynomial fitted around each row. This is the
// filter that SINDy is usually given, so the baselines search its width; the engine never uses it.
#pragma once

#include "core/optim/linear_algebra.hpp"
#include "neupde/data.hpp"

namespace neupde {

struct SmoothedRows {
  Matrix states, rates;  ///< A row for each time.
  /// The mean squared error of predicting each row from its neighbours alone, by which widths can
  /// be compared without the truth. Infinite when nothing is smoothed.
  double leave_one_out_error;
};

/// Fits a quartic to the 2 `half_width` + 1 nearest rows, which must exist. Half-widths 1 and 2
/// smooth nothing: they give the finite differences of second and of fourth order.
SmoothedRows smooth_rows(const Trajectory& run, int half_width);

}  // namespace neupde
