// From a covariance to what the user is told of each parameter.
#pragma once

#include "core/optim/covariance.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

/// The name of a parameter's weight: "k", or "a[GROUP]".
std::string weight_name(const ParameterTable& table, int weight,
                        const std::vector<std::string>& groups);

bool at_bound(const Dynamics& dynamics, int weight);

/// Marks, and warns of, the weights that the data leave free. `found` is of the weights in `free`.
void mark_unfixed(const EquationModel& model, const std::vector<std::string>& groups,
                  const std::vector<int>& free, const Covariance& found, std::vector<bool>& unfixed,
                  Estimates& estimates, std::vector<std::string>& warnings);

/// Sets the estimates' file, parameters and correlations. The model has its groups and quantile.
void list_parameters(const EquationModel& model, const Matrix& covariance,
                     const std::vector<bool>& unfixed, Estimates& estimates,
                     std::vector<std::string>& warnings);

}  // namespace neupde
