// The report's figures for fields.
#pragma once

#include "models/system/domain.hpp"

namespace neupde {

class Page;

/// The first trajectory's data, forecast and error as heat maps: against x and t in one dimension,
/// and with a time slider in two.
void add_field_maps(Page& page, const Dataset& data, const Dataset& forecast);

/// The same, and a reduced model's modes, their energy, and their amplitudes.
void add_mode_figures(Page& page, const Domain& domain, const Dataset& data,
                      const Dataset& forecast);

}  // namespace neupde
