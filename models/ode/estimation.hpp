// Fitting an equation file's unknowns, from rough guesses. docs/equations.md describes the stages.
#pragma once

#include "models/training/monitor.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

Outcome fit_equations(const Dataset& data, const FitOptions& options, Monitor& monitor);

}  // namespace neupde
