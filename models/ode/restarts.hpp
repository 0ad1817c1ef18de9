// Other guesses for an equation file's unknowns, for when the user's lead to a poor optimum.
#pragma once

#include "models/system/contents.hpp"
#include "models/training/samples.hpp"

namespace neupde {

/// How many attempts a fit of so many cells can afford, the one from the user's guesses included.
int most_attempts(const EquationModel& model, double cells);

/// Moves the model's weights, and the first guesses of states that the data do not give, by seeded
/// factors that grow with the attempt. `best` is the best fit so far, if there is one.
void move_guesses(int attempt, std::uint64_t seed, const EquationModel* best,
                  const std::vector<bool>& from_data, EquationModel& model, Samples& samples);

}  // namespace neupde
