// A user's derivatives against differences of the user's own values, entry by entry. No solver
// takes part, so a fault can be named.
#pragma once

#include "models/report/checks.hpp"
#include "neupde/own.hpp"

namespace neupde {

/// `states` are the solution as [time][state], and need not be finite past the start.
CheckedSubject audit(const OwnProblem& problem, const std::vector<double>& states);

}  // namespace neupde
