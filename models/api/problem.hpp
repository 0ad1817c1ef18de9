// A saved equation and new data, made ready for the solver.
#pragma once

#include "models/system/contents.hpp"
#include "models/training/chunk.hpp"

namespace neupde {

/// Throws InputError if the data are not of the model's shape.
Samples samples_for(const EquationModel& model, const Dataset& data);

/// What `gradient` and `verify` work on.
struct GradientProblem {
  Dynamics dynamics;
  Samples samples;
  Loss loss;

  GradientProblem(const Model& model, const Dataset& data, const GradientOptions& options);
};

/// Throws InputError unless some trajectory has two rows.
void require_an_interval(const Dataset& data);

}  // namespace neupde
