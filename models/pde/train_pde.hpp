// Training a PDE, by either preset.
#pragma once

#include "models/training/monitor.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

Outcome train_pde(const Dataset& data, const FitOptions& options, Monitor& monitor);

/// Its part for --preset auto. docs/fields.md describes the stages.
Outcome search_for_pde(const Dataset& data, const FitOptions& options, Monitor& monitor);

}  // namespace neupde
