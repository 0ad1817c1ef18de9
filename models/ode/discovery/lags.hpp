// An input that acts late. A chain of equal first-order lags stands for the delay: one is a
// sensor's or a heater's inertia, and many come close to a dead time.
#pragma once

#include "models/ode/discovery/discovery.hpp"

namespace neupde {

/// The search with a lagged copy of one input, if that explains much more than the inputs do.
std::optional<Discovery> discover_with_lag(const Dataset& data, const FitOptions& options,
                                           Monitor& monitor);

}  // namespace neupde
