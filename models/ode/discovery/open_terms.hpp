// An equation file with terms(...): discovering only the part that the user could not write.
#pragma once

#include "models/training/monitor.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

/// Fits the options' equation file. If it has any terms(...), the model has the sums that were
/// found in their place.
Outcome fit_equations(const Dataset& data, const FitOptions& options, Monitor& monitor);

}  // namespace neupde
