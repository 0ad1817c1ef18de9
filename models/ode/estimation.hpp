// Fitting an equation file's unknowns, from rough guesses. docs/search.md describes the stages.
#pragma once

#include "models/ode/readings.hpp"
#include "models/training/monitor.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

struct Estimation {
  Outcome outcome;
  Readings readings;  ///< Whose guesses are the fitted states.
};

/// The options' equation file, or this text in its place, as a model for the data.
EquationModel written_for(const Dataset& data, const FitOptions& options,
                          const std::string& source);

/// Without `restarts`, other guesses are tried only until one can be solved.
Estimation estimate(EquationModel blank, const Dataset& data, const FitOptions& options,
                    Monitor& monitor, bool restarts = true);

}  // namespace neupde
