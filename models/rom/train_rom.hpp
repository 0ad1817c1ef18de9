// Training a reduced model, by either preset.
#pragma once

#include "models/training/monitor.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

Outcome train_rom(const Dataset& data, const FitOptions& options, Monitor& monitor);

}  // namespace neupde
