// A PDE's candidates for --preset auto. docs/fields.md describes the stages.
#pragma once

#include "models/training/monitor.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

Outcome search_for_pde(const Dataset& data, const FitOptions& options, Monitor& monitor);

}  // namespace neupde
