#include "models/system/dynamics.hpp"

#include <cmath>

#include "core/optim/random.hpp"
#include "neupde/error.hpp"

namespace neupde {

Stepping stepping_with(const Dynamics& dynamics, const SolverOptions& options) {
  constexpr double default_rtol = 1e-7;
  const bool tolerance_given = options.rtol || options.atol;
  Stepping stepping = dynamics.stepping;
  stepping.scheme = options.scheme.value_or(tolerance_given ? Scheme::dopri5 : stepping.scheme);
  stepping.budget = options.max_steps.value_or(stepping.budget);
  stepping.substeps = options.substeps.value_or(stepping.substeps);
  if (options.substeps || stepping.scheme != Scheme::dopri5) {
    if (tolerance_given) {
      throw InputError(
          "--rtol and --atol need adaptive steps: --scheme dopri5, without --substeps");
    }
    stepping.rtol = stepping.atol = 0;
  } else if (tolerance_given || (options.scheme && !stepping.adaptive())) {
    // The default atol follows the narrowest state, so that it means the same in any units.
    double narrowest = HUGE_VAL;
    for (int state = 0; state < dynamics.network.outputs(); ++state) {
      narrowest = std::min(narrowest, 1 / dynamics.network.gain(state));
    }
    stepping.rtol = options.rtol.value_or(stepping.adaptive() ? stepping.rtol : default_rtol);
    stepping.atol = options.atol.value_or(0.01 * stepping.rtol * narrowest);
  }
  return stepping;
}

std::vector<double> random_weights(const Architecture& network, std::uint64_t seed) {
  network.blocks();  // refuses an oversized model before it is allocated
  std::vector<double> weights(network.weight_count());
  Random random(seed);
  for (int i = 0; i < network.a0() && network.hidden > 0; ++i) {
    const int fan_in = i < network.a2() ? network.terms() : network.hidden;
    weights[i] = random.uniform(-1, 1) / std::sqrt(fan_in);
  }
  return weights;
}

}  // namespace neupde
