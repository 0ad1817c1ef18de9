// How far to trust a fitted equation file: errors and bands from the Gauss-Newton matrix, with the
// fitted starts eliminated.
#pragma once

#include "models/ode/noise_model.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

/// The outcome of a fit that has converged.
Outcome with_uncertainty(Candidate fit, const Dataset& data, Readings& readings, NoiseModel& noise);

}  // namespace neupde
