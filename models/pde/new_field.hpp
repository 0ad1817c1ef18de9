// A saved PDE, or an equation file, on data that it was not fitted to: on their grid, with their
// edges and inputs.
#pragma once

#include "models/system/contents.hpp"
#include "models/training/samples.hpp"

namespace neupde {

/// Suits the model to the data, and returns them in its solver's terms. Measurements after the
/// first `known_rows` of each run are left out, but for the edges that follow them. Throws
/// InputError.
Samples take_field(EquationModel& model, const Dataset& data, const SolverOptions& solver,
                   std::size_t known_rows, std::vector<std::string>& warnings);

}  // namespace neupde
