#include "models/system/dynamics.hpp"

#include <cmath>

#include "core/optim/random.hpp"
#include "core/solver/tableau.hpp"
#include "neupde/error.hpp"

namespace neupde {

Stepping stepping_with(const Dynamics& dynamics, const SolverOptions& options) {
  constexpr double default_rtol = 1e-7;
  const bool tolerance_given = options.rtol || options.atol;
  Stepping stepping = dynamics.stepping;
  const auto can_adapt = [&] { return tableau_of(stepping.scheme).estimates_error(); };
  if (tolerance_given && !can_adapt()) stepping.scheme = Scheme::dopri5;
  stepping.scheme = options.scheme.value_or(stepping.scheme);
  stepping.budget = options.max_steps.value_or(stepping.budget);
  stepping.substeps = options.substeps.value_or(stepping.substeps);
  if (options.substeps || !can_adapt()) {
    if (tolerance_given) {
      throw InputError(
          "--rtol and --atol need adaptive steps: --scheme dopri5 or implicit, without --substeps");
    }
    stepping.rtol = stepping.atol = 0;
  } else if (tolerance_given || (options.scheme && !stepping.adaptive())) {
    // The default atol follows the narrowest state, so that it means the same in any units.
    double narrowest = HUGE_VAL;
    for (int state = 0; state < dynamics.states(); ++state) {
      narrowest = std::min(narrowest, dynamics.unit(state));
    }
    stepping.rtol = options.rtol.value_or(stepping.adaptive() ? stepping.rtol : default_rtol);
    double atol = 0.01 * stepping.rtol * narrowest;
    // Written equations keep their own ratio, which allows for states far below the others.
    if (const Stepping& own = dynamics.stepping; own.adaptive() && !dynamics.rhs.is_network)
      atol = own.atol * (stepping.rtol / own.rtol);
    stepping.atol = options.atol.value_or(atol);
  }
  return stepping;
}

void set_network(Dynamics& dynamics, const Architecture& network, std::uint64_t seed) {
  dynamics.rhs = network;
  dynamics.weights.assign(network.weight_count(), 0);
  Random random(seed);
  for (int i = 0; i < network.b2().end() && network.hidden > 0; ++i) {
    const int fan_in = network.in_last_layer(i) ? network.hidden : network.terms();
    dynamics.weights[i] = random.uniform(-1, 1) / std::sqrt(fan_in);
  }
}

}  // namespace neupde
