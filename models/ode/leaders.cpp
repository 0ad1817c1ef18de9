#include "models/ode/leaders.hpp"

#include "models/ode/first_guess.hpp"
#include "models/ode/repertoire.hpp"

namespace neupde {
namespace {

/// The dictionary is every state, and then the higher monomials of the leaders. A follower's weight
/// on itself is fixed at -1, so that it decays about as fast as it moves.
Candidate led_by(int first, int second, const EquationModel& blank) {
  Candidate candidate{.model = blank};
  Architecture network = candidate.network();
  const int states = network.outputs();
  std::vector<Monomial> terms = monomials_up_to(states, 1);
  for (const Monomial& powers : monomials_up_to(2, leaders_degree)) {
    if (degree_of(powers) < 2) continue;
    Monomial& term = terms.emplace_back(states);
    term[first] = powers[0];
    term[second] = powers[1];
  }
  network.dictionary = terms;
  network.skip_terms = network.terms();
  set_network(candidate.dynamics(), network, 0);

  const auto follows = [&](int v) { return v >= 0 && v < states && v != first && v != second; };
  for (int state = 0; state < states; ++state) {
    if (!varies(blank, state)) continue;
    if (follows(state)) candidate.dynamics().weights[network.polynomial_weight(state, state)] = -1;
    for (int term = -1; term < network.terms(); ++term) {
      if (!follows(term)) candidate.free.push_back(network.polynomial_weight(state, term));
    }
  }
  std::sort(candidate.free.begin(), candidate.free.end());
  return candidate;
}

}  // namespace

Candidate led_candidate(const EquationModel& blank, const Samples& samples) {
  const Samples few = stretches_of(samples, 1000);
  Candidate best = led_by(0, 1, blank);
  double least = HUGE_VAL;
  for (int second = 1; second < blank.dynamics.states(); ++second) {
    for (int first = 0; first < second; ++first) {
      if (!varies(blank, first) || !varies(blank, second)) continue;
      Candidate led = led_by(first, second, blank);
      if (const double residual = regress_on_changes(led, few, SIZE_MAX); residual < least)
        std::tie(least, best) = std::pair(residual, std::move(led));
    }
  }
  return best;
}

}  // namespace neupde
