// A form for data that lie on a surface, as the modes of an oscillating flow do. Two states lead:
// they move by themselves, and each of the others relaxes to a function of them. Such data say
// nothing of the motion off the surface, so a full polynomial may blow up there; this cannot.
#pragma once

#include "models/selection/candidate.hpp"

namespace neupde {

inline constexpr int leaders_degree = 5, leaders_terms = 21;

/// Regressed on the pair of states that explains the rates of all best.
Candidate led_candidate(const EquationModel& blank, const Samples& samples);

}  // namespace neupde
