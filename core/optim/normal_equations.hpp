// The Gauss-Newton equations of a fit in which each window has unknowns of its own (its start
// state) beside the shared ones (the weights). Only the shared block is dense: the windows' are
// eliminated one by one, by a Schur complement.
#pragma once

#include <optional>

#include "core/optim/linear_algebra.hpp"

namespace neupde {

/// With J the Jacobian of the residuals r:
struct NormalEquations {
  /// [J_shared r]^T [J_shared r], lower triangle.
  Matrix shared;
  /// J_own^T [J_own J_shared r] for each window, side by side.
  Matrix own;

  Eigen::Index shared_count() const { return shared.rows() - 1; }
  Eigen::Index own_count() const { return own.rows(); }
  Eigen::Index windows() const { return own.cols() / (own_count() + shared.rows()); }
  double squared_residual() const { return shared(shared_count(), shared_count()); }

  /// Adds sum ridge (value + step)^2 to the cost.
  void add_ridge(const Vector& ridge, const Vector& values);

  /// `shared`, in full, once each window has taken its best damped step.
  std::optional<Matrix> reduced(double damping) const;

  struct Step {
    Vector shared;
    Matrix own;  ///< A column for each window.
    double predicted_gain = 0;
  };
  /// For each shared unknown: its unit, and how far down and up it may move. Empty for 1 and any
  /// way.
  struct Reach {
    Vector unit, down, up;
  };
  /// The Levenberg-Marquardt step; `damping` is relative to each block's mean diagonal.
  std::optional<Step> step(double damping, const Reach& reach = {}) const;
};

}  // namespace neupde
