// Guesses for an equation file's unknowns: the user's, a regression's, and others for when those
// lead to a poor optimum.
#pragma once

#include "models/selection/candidate.hpp"

namespace neupde {

/// A file, or its text, as it is written. Throws InputError at an option that it rules out.
EquationModel guessed_equations(const std::string& source, std::shared_ptr<const Domain> domain,
                                const FitOptions& options);

/// Roughly fits all but the weights inside nets, on windows too short for an error to grow.
void regress_outer_weights(Candidate& candidate, Objective& objective, Batch batch,
                           const Protocol& protocol);

/// How many attempts a fit of so many cells can afford, the one from the user's guesses included.
int most_attempts(const EquationModel& model, double cells);

/// Moves the model's weights, and the first guesses of states that the data do not give, by seeded
/// factors that grow with the attempt. `best` is the best fit so far, if there is one.
void move_guesses(int attempt, std::uint64_t seed, const EquationModel* best,
                  const std::vector<bool>& from_data, EquationModel& model, Samples& samples);

}  // namespace neupde
