// Fitting a user's problem, by the optimiser loops that fit a model.
#pragma once

#include "neupde/own.hpp"

namespace neupde {

OwnFit fit_own(const OwnProblem& problem, const OwnFitOptions& options);

}  // namespace neupde
