// The parts of a summary and a report that only the fit of an equation file has.
#pragma once

#include "models/training/outcome.hpp"

namespace neupde {

class Page;

/// The parameters and the noise, as lines for a terminal.
std::string estimates_text(const Outcome& outcome);

/// The equations, the parameter table and the correlations.
void add_parameters(Page& page, const Estimates& estimates);
/// The data within the fit's band, the residuals, and each net against its arguments.
void add_fitted_curves(Page& page, const Estimates& estimates);

}  // namespace neupde
