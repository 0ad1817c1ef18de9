// Before an equation file is fitted: what its states probably were, and its nets' ranges.
#pragma once

#include "models/ode/readings.hpp"
#include "models/selection/candidate.hpp"

namespace neupde {

/// Guesses a measured state by a smoothing spline, and x' by the slope of x's. Returns whether each
/// state is guessed so. Any other is given the size of what was measured.
std::vector<bool> guess_from_data(const EquationFile& file, Readings& readings);

/// Guesses the other states by running the model from the first guesses.
void guess_by_model(const Dynamics& dynamics, const std::vector<bool>& from_data, Samples& samples);

/// Makes the guesses what a fitted candidate's windows pass through.
void take_guesses_from(const Batch& batch, const Rollouts& paths, Samples& samples);
inline void take_guesses_from(const Candidate& candidate, Samples& samples) {
  take_guesses_from(candidate.batch, candidate.paths_on(samples), samples);
}

/// The program's variables at up to about `most` of the samples' rows, as [point][variable].
std::vector<double> variables_along(const Dynamics& dynamics, const Samples& samples,
                                    std::size_t most);

/// Where the rates are not numbers, as at a noisy value below 0 under a logarithm, a row's guess
/// becomes that of the nearest row where they are.
void move_into_domain(const Dynamics& dynamics, Samples& samples);

}  // namespace neupde
