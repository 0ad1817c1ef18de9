// An equation file on a table.
#pragma once

#include "models/training/monitor.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

Outcome fit_equations(const Dataset& data, const FitOptions& options, Monitor& monitor);

}  // namespace neupde
