// The states that a field of second order in time has besides its channels.
#pragma once

#include "models/training/samples.hpp"

namespace neupde {

/// For each state such as u', in order: the place of the state whose rate it is.
std::vector<std::size_t> sources_of_velocities(const std::vector<std::string>& states);

/// Samples of `data` with those states added, unmeasured. Their guesses are the slopes in time of
/// the cells that have values: by a smoothing spline if `noisy`, and else by differences. A cell
/// with a single value is at rest.
Samples with_velocities(const Dataset& data, const std::vector<std::size_t>& sources, bool noisy);

}  // namespace neupde
