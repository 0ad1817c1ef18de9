// DMD as a differential equation, which other models start from.
#pragma once

#include "core/optim/linear_algebra.hpp"
#include "models/selection/candidate.hpp"

namespace neupde {

/// The root of the amplitudes' summed variance.
double size_of(const std::vector<Spread>& spreads);

/// A linear model with no weights yet. All amplitudes are measured from their means in one unit,
/// and all rates in another, so that a ridge or a damped step favours the energetic modes.
EquationModel blank_on_modes(const Dataset& encoded, const Samples& samples,
                             std::shared_ptr<const Domain> domain, const FitOptions& options);

/// The samples as a regression needs them: latent states are what they are guessed to be, and rows
/// without a snapshot are left out, unless they hold inputs.
Samples filled_in(const Samples& samples);

/// The weights of the constant and of the linear terms, in order.
std::vector<int> linear_weights(const Architecture& network);

/// Unless the options fix them, takes steps that follow the fastest turn of the linear terms.
void suit_steps(Dynamics& dynamics, double interval, const SolverOptions& options);

/// Whether Gauss-Newton steps in so many weights are cheap enough to take.
bool affordable(const Dynamics& dynamics, const Samples& samples, std::size_t weights);

/// Fits DMD's own loss, the error one row ahead, on each interval's true length and with the inputs
/// as they are held. The dynamics come as a first guess; the samples are `filled_in`.
void fit_to_intervals(Dynamics& dynamics, const Samples& samples, const Protocol& protocol);

}  // namespace neupde
