// One table as trajectories.
#pragma once

#include "core/io/table.hpp"
#include "neupde/data.hpp"

namespace neupde {

/// Reads by `data.options`, and adds to its notes. Gives a trajectory for each group, labelled by
/// it; without groups there is one, with no label. For a field the states are a snapshot's values,
/// and the rows are numbered if nothing times them; the result is their places, if the header gives
/// those.
std::vector<double> read_table(const Table& table, Dataset& data);

}  // namespace neupde
