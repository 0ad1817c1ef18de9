// How a command on a saved model comes to use the implicit scheme. docs/stiff.md has the rules.
#pragma once

#include <functional>

#include "models/api/problem.hpp"
#include "models/training/objective.hpp"

namespace neupde {

/// Calls `solve`, which must follow the problem's stepping. If the system proves stiff, and neither
/// the options nor a released model settle the scheme, it changes the stepping, warns, and calls it
/// again. The last call is the one that counts, and is the one returned.
Evaluation solve_or_switch(Problem& problem, const EquationModel& saved,
                           const SolverOptions& options, const std::function<Evaluation()>& solve,
                           Method method = Method::backprop);

}  // namespace neupde
