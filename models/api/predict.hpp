// What `fit` and `simulate` need of `predict`.
#pragma once

#include "models/api/problem.hpp"
#include "models/training/objective.hpp"

namespace neupde {

/// As `predict`, but angles are neither unwound in the data nor wrapped in the forecast.
Forecast unwound_forecast(const Model& model, const Dataset& data, const PredictOptions& options);

void warn_of_guessed_starts(Problem& problem);

/// Solves each run whole, and adds to the problem's warnings. `batch` receives the starts.
Rollouts solve_runs(Problem& problem, const EquationModel& saved, const PredictOptions& options,
                    Batch& batch);

/// The first `observed` of each row's `width` values, with NaN for any that is not finite.
std::vector<double> observed_part(const std::vector<double>& states, std::size_t width,
                                  std::size_t observed);

}  // namespace neupde
