// --preset paper: one network, trained on windows that start at the data.
#pragma once

#include "models/training/adam_training.hpp"
#include "models/training/blueprint.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

/// The options' plan, with `usual` where they are silent.
AdamPlan adam_plan_from(const FitOptions& options, AdamPlan usual);

/// Trains `model` from the weights that it has.
Outcome train_by_paper_recipe(EquationModel model, const NetworkShape& shape,
                              const Samples& samples, const AdamPlan& usual,
                              const FitOptions& options, Monitor& monitor);

}  // namespace neupde
