// Training an equation at a point, by either preset.
#pragma once

#include "models/training/blueprint.hpp"
#include "models/training/monitor.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

/// When the states share a unit, as mode amplitudes do, a larger one counts for more in the loss.
Outcome train_at_a_point(const Dataset& encoded, std::shared_ptr<const Domain> domain,
                         const FitOptions& options, Monitor& monitor, bool states_share_a_unit);

Outcome train_ode(const Dataset& data, const FitOptions& options, Monitor& monitor);

}  // namespace neupde
