// The candidates for mode amplitudes: DMD, DMD refined on rollouts, and closures of it.
#pragma once

#include "models/selection/search.hpp"

namespace neupde {

/// Whether a model leaves the samples' region within as long again as they last. A mode can be
/// unstable without showing it on the rows that it was fitted to.
std::function<bool(const Dynamics&)> blow_up_test(const Samples& samples);

/// The samples are the encoded data's, with `options.model.latent` more columns. Nothing if the
/// options rule out every candidate.
std::optional<Outcome> search_on_modes(const Dataset& encoded, const Samples& samples,
                                       std::shared_ptr<const Domain> domain,
                                       const FitOptions& options, Monitor& monitor);

}  // namespace neupde
