// Fitting a table: the user's equations, the paper's recipe, or discovery.
#pragma once

#include "models/training/monitor.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

Outcome train_table(const Dataset& data, const FitOptions& options, Monitor& monitor);

}  // namespace neupde
