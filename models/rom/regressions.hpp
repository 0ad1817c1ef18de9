// Dynamics of mode amplitudes by linear least squares: the paper's starting point, a polynomial,
// and the baseline.
#pragma once

#include "core/optim/linear_algebra.hpp"
#include "models/system/dynamics.hpp"
#include "models/training/samples.hpp"

namespace neupde {

/// The A of the best fit a' = A a, transposed.
Matrix linear_rates(const Samples& samples);

/// Makes the dynamics a' = rates^T a: the skip term takes it, and the hidden units' outputs are
/// zero. The network needs a skip term.
void set_linear(Dynamics& dynamics, const Matrix& rates);

/// Fits a network that has a full skip term and no hidden unit.
class RidgeRegression {
 public:
  RidgeRegression(const Dynamics& dynamics, const Samples& samples);

  /// The ridge is on the terms past the linear ones, against the mean squared misfit.
  std::vector<double> weights(double ridge) const;
  /// How many weights that ridge leaves free, in effect.
  double freedom(double ridge) const;

 private:
  /// (G + ridge)^-1 right, where G is the Gram matrix of the constant and the terms.
  Matrix solve(double ridge, const Matrix& right) const;

  Architecture network_;
  Matrix gram_;  ///< Of the constant, the terms, and then the rates.
};

/// Projected dynamic mode decomposition: the map a[k+1] = M a[k] that fits the samples best. It
/// needs even times, so uneven ones are interpolated to the typical interval, and back.
class Dmd {
 public:
  explicit Dmd(const Samples& samples);

  /// The amplitudes at each of the run's times, from those at its first.
  std::vector<double> forecast(const Run& run) const;
  /// The A, transposed, for which a' = A a has this map.
  Matrix rates() const { return logarithm(map_) / interval_; }

 private:
  std::size_t width_;
  double interval_;
  Matrix map_;  ///< M^T
};

}  // namespace neupde
