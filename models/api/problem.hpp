// A saved equation and new data, made ready for the solver.
#pragma once

#include "models/ode/readings.hpp"
#include "models/training/chunk.hpp"

namespace neupde {

struct Problem : Readings {
  /// Of an equation file: with a value of each per-group parameter for each of these trajectories.
  EquationModel model;
  /// For each of its weights, the saved model's that it is; -1 for a group that was not fitted.
  std::vector<int> origin;

  /// Measurements after the first `known_rows` of each trajectory are left out. Throws InputError
  /// if the data are not of the model's shape.
  Problem(const EquationModel& saved, const Dataset& data, const SolverOptions& solver,
          std::size_t known_rows = SIZE_MAX);

 private:
  void encode(const Dataset& data, std::size_t known_rows);
  void regroup(const EquationModel& saved);
};

/// What `gradient` and `verify` work on.
struct GradientProblem : Problem {
  Loss loss;

  GradientProblem(const Model& saved, const Dataset& data, const GradientOptions& options);
  /// The model's blocks, with each per-group value as a number of its own.
  ParameterTable named_blocks() const;
};

/// Throws InputError unless some trajectory has two rows.
void require_an_interval(const Dataset& data);

}  // namespace neupde
