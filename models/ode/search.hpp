// --preset auto for an equation at a point. docs/fitting.md gives the reasons for each part.
#pragma once

#include "models/training/monitor.hpp"
#include "models/training/outcome.hpp"
#include "models/training/samples.hpp"

namespace neupde {

/// `samples` are smoothed, with `noise` as a share of their deviation. `weight` is each state's
/// factor in the loss.
Outcome search_for_model(const EquationModel& blank, const Samples& samples,
                         const std::vector<double>& weight, double noise, const FitOptions& options,
                         Monitor& monitor);

}  // namespace neupde
