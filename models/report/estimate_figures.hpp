// The parts of a summary and a report that only the fit of an equation file has.
#pragma once

#include "models/training/outcome.hpp"

namespace neupde {

class Page;

/// The parameters and the noise, as lines for a terminal.
std::string estimates_text(const Outcome& outcome);

/// The equations, the parameters and their correlations, bands, residuals and nets.
void add_estimates(Page& page, const Outcome& outcome);

}  // namespace neupde
