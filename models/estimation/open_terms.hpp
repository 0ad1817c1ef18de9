// An equation file with terms(...): discovering only the part that the user could not write.
#pragma once

#include "models/terms/library.hpp"
#include "models/training/monitor.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

/// The data's side of the equations, as integrals over some nodes.
struct WeakEquations {
  Matrix nodes;  ///< [node][variable], with each flux's derivative 0.
  /// For each state: the regression on its rate; and then, for each flux, blocks of the same shapes
  /// that integrate its derivative by parts.
  std::vector<std::vector<Regression>> states;
};

struct FittedFile {
  Outcome outcome;
  double deviance = 0;  ///< Twice the negative log-likelihood.
  /// For the file with nets, along the states of this fit; empty if those tell nothing new.
  std::function<WeakEquations(const EquationModel& with_nets)> weak_equations;
};

/// Fits a model from its guesses; with `restarts`, from others too.
using FileFitter = std::function<FittedFile(const std::string& source, bool restarts)>;

/// Fits the options' equation file to so many intervals. If it has any terms(...), the model has
/// the sums that were found in their place.
Outcome fit_file(const FileFitter& fitter, std::size_t intervals, const FitOptions& options,
                 Monitor& monitor);

}  // namespace neupde
