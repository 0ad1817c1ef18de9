// First estimates of the true states and of the noise, made before any model.
#pragma once

#include "core/optim/smoother.hpp"
#include "models/training/samples.hpp"
#include "neupde/options.hpp"

namespace neupde {

/// One column of every run: its values, or else its guesses.
Smoothed smooth_column(const Samples& samples, std::size_t column, bool of_guesses);

/// Guesses the latent states, which follow the `observed` ones, as their derivatives in turn:
/// x1', x2', ..., x1'', ..., each scaled to a size of one.
void guess_latent_states(Samples& samples, std::size_t observed);

/// Replaces the observed states' guesses by a smoothing spline, and gives each cell a confidence
/// from its noise, which may differ by column and grow with the value. The options may say which,
/// and that outliers count for less. Returns the noise as a share of the deviation, for the
/// noisiest column.
double smooth_observations(Samples& samples, std::size_t observed,
                           const TrainingOptions& options = {});

}  // namespace neupde
