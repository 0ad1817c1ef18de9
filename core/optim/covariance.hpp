// The covariance of least-squares estimates, when the data may leave some combinations free.
#pragma once

#include <vector>

#include "core/optim/linear_algebra.hpp"

namespace neupde {

struct Covariance {
  Matrix matrix;  ///< A generalised inverse of the curvature: right for whatever the data do fix.
  Eigen::Index rank = 0;
  /// Sets of unknowns that can move together at no cost; an unknown with no effect is one alone.
  std::vector<std::vector<int>> free_sets;
};

/// `curvature` is J^T J, perhaps with other unknowns eliminated, and `sizes` is its diagonal from
/// before that.
Covariance covariance_from(const Matrix& curvature, const Vector& sizes);

/// The standard errors in half of a 95% interval, by Student's t. `freedom` may be infinite.
double interval_quantile(double freedom);

}  // namespace neupde
