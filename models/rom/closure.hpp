// A reduced model's own candidate for --preset auto. Projecting a quadratic PDE, such as a flow's,
// on modes gives a full quadratic in their amplitudes, with no term to spare but none of them
// large.
#pragma once

#include "models/training/outcome.hpp"
#include "models/training/samples.hpp"
#include "neupde/fit.hpp"

namespace neupde {

/// Judges such a quadratic as the search judged its own models, adds it to the outcome's trials,
/// and makes it the outcome's model if it is the best, or if it is good and the other blows up.
void try_quadratic_closure(const Samples& samples, const FitOptions& options, Outcome& outcome);

}  // namespace neupde
