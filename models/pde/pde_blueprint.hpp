// From snapshots to an untrained PDE, and the step that keeps a trained one stable.
#pragma once

#include "models/pde/grid_domain.hpp"
#include "models/training/blueprint.hpp"

namespace neupde {

/// The program's variables at every point of a snapshot, with each flux's derivative 0.
class VariableSheet {
 public:
  VariableSheet(const Mesh& mesh, const Samples& samples, bool time_dependent);

  int variables() const { return static_cast<int>(values_.size() / points_); }
  /// [variable][point]; valid until the next call.
  const std::vector<double>& at(const Run& run, std::size_t row);

 private:
  std::size_t points_, state_, inputs_;
  bool time_dependent_;
  std::vector<GridDerivative<double>> derivatives_;
  std::vector<double> values_;
};

const GridDomain& grid_domain_of(const Dynamics& dynamics);

/// As `blank_model`, with a range for each variable, and a support that holds their extremes.
/// `samples` are on the domain's mesh.
EquationModel blank_pde(const Dataset& data, const Samples& samples,
                        const std::shared_ptr<const GridDomain>& domain, const FitOptions& options);

/// Gives written equations their variables' ranges and their support.
void survey_written(EquationModel& model, const Samples& samples);

/// Adds some points of these samples to the model's support, their extremes among them.
void widen_support(EquationModel& model, const Samples& samples);

/// Whether a rate changes with a variable, anywhere on the support.
bool depends_on(const EquationModel& model, int variable);

/// The longest step that is stable and accurate, from the program's slopes on its support.
double stable_step(const EquationModel& model);

/// Makes the model step no further than `step`, unless the options say how it steps.
void limit_step(EquationModel& model, double step, const SolverOptions& options);

}  // namespace neupde
