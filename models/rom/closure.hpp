// A polynomial that corrects a linear model of mode amplitudes, by ridge regression.
//
// Amplitudes lie near a surface of few dimensions, and say nothing of the motion off it. There a
// plain regression is arbitrary, and its rollouts blow up. So the ridge draws the weights towards
// the linear model with damping added: what the data do not determine decays.
#pragma once

#include "core/optim/linear_algebra.hpp"
#include "models/system/dynamics.hpp"
#include "models/training/samples.hpp"

namespace neupde {

struct ClosureForm {
  int degree = 2;
  /// If positive, only so many modes, those that vary most, and any inputs act on the rates. The
  /// other modes relax to functions of them, as on an inertial manifold.
  int leaders = 0;
  std::size_t most_products = 160;
};

/// The variables that act on the rates, in order. The network gives their units.
std::vector<int> acting_variables(const Architecture& network, const Samples& samples, int leaders);

/// Every linear term, and then the products of the acting variables that are largest on the
/// samples.
std::vector<Monomial> largest_products(const Architecture& network, const Samples& samples,
                                       const ClosureForm& form);

/// What the weights are drawn towards, and how hard.
struct Prior {
  double ridge = 0;    ///< Against the mean squared misfit of the rates.
  double damping = 0;  ///< As a share of the amplitudes' usual rate of change.
  /// Whether only the linear model's rotation, its antisymmetric part, is kept.
  bool rotation = false;
};

class Closure {
 public:
  /// `linear` has the units of `blank_on_modes`, and the samples have no gaps.
  Closure(const Dynamics& linear, std::vector<Monomial> terms, const std::vector<int>& acting,
          const Samples& samples);

  Dynamics fitted(const Prior& prior) const;

 private:
  Dynamics blank_;
  Matrix linear_;          ///< [variable][output]
  std::vector<int> free_;  ///< The terms whose weights are fitted.
  Vector means_;           ///< Of the terms, and then the rates.
  Matrix covariances_;     ///< Of the free terms with those.
  Spectrum spectrum_;      ///< Of the free terms' own covariance.
};

}  // namespace neupde
