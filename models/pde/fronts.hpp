// Fronts that are too steep for their grid. Every scheme smears one in its own way, so the cells in
// them would decide a fit by something that is no part of the law. A front in the wrong place still
// shows beside them.
#pragma once

#include <optional>

#include "models/pde/resolution.hpp"

namespace neupde {

/// Whether each cell of a run lies in such a front, or next to one. Empty if none does, or if so
/// many do that the field is simply rough. `spreads` and `noises` are the channels'.
std::vector<bool> cells_in_fronts(const Run& run, const Mesh& mesh,
                                  const std::vector<Spread>& spreads,
                                  const std::vector<double>& noises);

/// The data with those cells missing; nothing if there are none.
std::optional<Dataset> without_fronts(const Dataset& data, const Edges& edges);

}  // namespace neupde
