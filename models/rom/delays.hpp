// Latent states for snapshots that are not a full state, as a standing wave's displacement is not.
#pragma once

#include <optional>

#include "models/training/samples.hpp"

namespace neupde {

/// The amplitudes, followed by latent states that are guessed from delays: the principal components
/// of what the last few rows hold and the present one does not tell. Without `count`, those that
/// stand above the noise, which may be none. There are none either if the runs are too short.
Samples with_delays(const Dataset& encoded, std::optional<int> count);

}  // namespace neupde
