// The forms of model that the search tries, and which weights each leaves free.
#pragma once

#include "models/selection/candidate.hpp"

namespace neupde {

struct Form {
  NetworkShape shape;
  /// Whether the latent states lie upstream: the inputs drive them, and the observed states do not.
  bool cascade = false;
  /// Whether it is a polynomial without t plus a forcing g(t), made of fixed steps along t.
  bool forced = false;
  bool pruned = false;

  /// Whether the rates are linear in the fitted weights, and any of those may be dropped.
  bool prunable() const { return shape.skip == Skip::full && (shape.hidden == 0 || forced); }
};

/// A constant column neither moves nor acts.
inline bool varies(const EquationModel& model, int variable) {
  const double low = model.seen_low[variable], high = model.seen_high[variable];
  return high - low > 1e-14 * std::abs(high);
}

/// What the data and the time allow.
struct Allowance {
  double cells = 0;
  std::size_t weights = 0;  ///< The most that one Gauss-Newton step can afford.
  int degree = 5;
};

/// Polynomials of rising degree, each the stepping stone to the next, and then networks. The first
/// is always linear. Those that the options rule out are there only as stepping stones.
std::vector<Form> repertoire(const EquationModel& blank, const ModelOptions& asked,
                             const Allowance& allowance);

bool obeys(const NetworkShape& shape, const ModelOptions& asked);

/// With seeded hidden units.
Candidate fresh_candidate(const EquationModel& blank, const Form& form, std::uint64_t seed);

std::string describe(const Form& form);

}  // namespace neupde
