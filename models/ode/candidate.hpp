// One model in the search, with the windows that it was last fitted on.
#pragma once

#include "models/training/blueprint.hpp"
#include "models/training/objective.hpp"

namespace neupde {

struct Form {
  NetworkShape shape;
  /// Whether the latent states lie upstream: the inputs drive them, and the observed states do not.
  bool cascade = false;
  /// Whether it is a polynomial without t plus a forcing g(t), made of fixed steps along t.
  bool forced = false;
  /// Whether two states lead the others; see leaders.hpp.
  bool led = false;
  /// Whether it has more weights than a Gauss-Newton step can readily afford.
  bool costly = false;

  /// Whether the rates are linear in the fitted weights, and any of those may be dropped.
  bool prunable() const {
    return shape.skip == Skip::full && (shape.hidden == 0 || forced) && !led;
  }
};

/// A constant column neither moves nor acts.
inline bool varies(const EquationModel& model, int variable) {
  const double low = model.seen_low[variable], high = model.seen_high[variable];
  return high - low > 1e-14 * std::abs(high);
}

struct Candidate {
  Form form;
  Dynamics dynamics;
  std::vector<int> free;  ///< The weights that are fitted; the others stay fixed.
  bool pruned = false;

  std::size_t window = 0;
  Batch batch;               ///< With fitted starts.
  double misfit = HUGE_VAL;  ///< The root-mean-square residual on those windows.
  /// The residuals' variance, raised for their correlation: what one cell's evidence is worth.
  double variance = 0;
  std::vector<double> costs;  ///< After each optimiser step, for each cell.

  double held_out = HUGE_VAL, rollout = HUGE_VAL, score = HUGE_VAL;

  /// The weight of a term in an output's polynomial part; term -1 is the constant.
  int polynomial_weight(int output, int term) const {
    const Architecture& network = dynamics.network;
    return term < 0 ? network.b2() + output : network.a0() + output * network.skip_terms + term;
  }
};

}  // namespace neupde
