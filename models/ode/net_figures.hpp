// What the nets of an equation file have learned, as plots.
#pragma once

#include "core/plot/plot.hpp"
#include "models/system/contents.hpp"
#include "models/training/samples.hpp"

namespace neupde {

/// Each net against each argument: its values along the samples' guesses, and its curve with the
/// other arguments at their medians.
std::vector<Plot> net_figures(const EquationModel& model, const Samples& samples);

}  // namespace neupde
