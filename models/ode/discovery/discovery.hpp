// The search on a table, with laws among its candidates and error bars on its winner.
#pragma once

#include "models/training/monitor.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

struct Discovery {
  Outcome outcome;
  double pattern = 0;  ///< The correlation of each of the winner's residuals with the next.

  const Trial& winner() const { return outcome.trials[outcome.chosen]; }
};

/// Whether the options let terms other than monomials in.
bool admits_laws(const ModelOptions& options);

Discovery discover(const Dataset& data, const FitOptions& options, Monitor& monitor);

}  // namespace neupde
