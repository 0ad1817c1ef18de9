// The steps of a PDE under --preset auto: explicit ones within their bound of stability, or
// implicit ones if those are accurate at a fraction of the work.
#pragma once

#include "models/pde/pde_blueprint.hpp"
#include "models/pde/resolution.hpp"

namespace neupde {

class StepChoice {
 public:
  /// `spreads` are the channels'.
  StepChoice(const Dataset& data, const std::vector<Spread>& spreads, const Resolution& resolution,
             const SolverOptions& options);

  /// Sets the model's scheme and step, as far as the options leave them open.
  void apply(EquationModel& model) const;

 private:
  /// The fewest implicit steps to an interval, up to `most`, that halving hardly changes; or 0.
  int accurate_steps(const EquationModel& model, double most) const;

  Dataset intervals_;  ///< A few of the data's, each a trajectory of two rows.
  std::vector<double> weight_;
  Resolution resolution_;
  SolverOptions options_;
};

}  // namespace neupde
