// Training a PDE, by either preset.
#pragma once

#include "core/space/mesh.hpp"
#include "models/training/monitor.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

Outcome train_pde(const Dataset& data, const FitOptions& options, Monitor& monitor);

/// Its parts for --preset auto, and for an equation file. docs/search.md describes the stages.
Outcome search_for_pde(const Dataset& data, const Edges& edges, const FitOptions& options,
                       Monitor& monitor);
Outcome estimate_pde(const Dataset& data, const Edges& edges, const FitOptions& options,
                     Monitor& monitor);

/// Throws InputError unless the grid has room for stencils.
void check_grid(const Grid& grid);

}  // namespace neupde
