// The forms of model that the search tries, and which weights each leaves free.
#pragma once

#include "models/ode/candidate.hpp"

namespace neupde {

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

std::string describe(const Candidate& candidate);

}  // namespace neupde
