// Dynamics of mode amplitudes by linear least squares: the paper's starting point, a polynomial,
// and the baseline.
#pragma once

#include "core/optim/linear_algebra.hpp"
#include "models/system/dynamics.hpp"
#include "models/training/samples.hpp"

namespace neupde {

/// Makes the dynamics a' = A a, with A fitted to the samples: the skip term takes A, and the hidden
/// units' outputs start at zero. The network needs a skip term.
void start_from_linear_fit(Dynamics& dynamics, const Samples& samples);

/// Fits a network that has a full skip term and no hidden unit.
class RidgeRegression {
 public:
  RidgeRegression(const Architecture& network, const Samples& samples);

  /// The ridge is on the terms past the linear ones, against the mean squared misfit.
  std::vector<double> weights(double ridge) const;

 private:
  Architecture network_;
  Matrix gram_;  ///< Of the constant, the terms, and then the rates; its lower triangle.
};

/// Projected dynamic mode decomposition: the map a[k+1] = M a[k] that fits the samples best. It
/// needs even times, so uneven ones are interpolated to the typical interval, and back.
class Dmd {
 public:
  explicit Dmd(const Samples& samples);

  /// The amplitudes at each of the run's times, from those at its first.
  std::vector<double> forecast(const Run& run) const;

 private:
  std::size_t width_;
  double interval_;
  Matrix map_;  ///< M^T
};

}  // namespace neupde
