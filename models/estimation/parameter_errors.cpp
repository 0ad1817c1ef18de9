#include "models/estimation/parameter_errors.hpp"

#include <fmt/core.h>

#include "core/io/text.hpp"
#include "models/terms/reading.hpp"

namespace neupde {

std::string weight_name(const ParameterTable& table, int weight,
                        const std::vector<std::string>& groups) {
  const ParameterBlock& block = table.block_of(weight);
  return block.per_trajectory ? fmt::format("{}[{}]", block.name, groups[weight - block.offset])
                              : block.name;
}

bool at_bound(const Dynamics& dynamics, int weight) {
  const ParameterBlock& block = dynamics.rhs.parameters.block_of(weight);
  return dynamics.weights[weight] == block.low || dynamics.weights[weight] == block.high;
}

void mark_unfixed(const EquationModel& model, const std::vector<std::string>& groups,
                  const std::vector<int>& free, const Covariance& found, std::vector<bool>& unfixed,
                  Estimates& estimates, std::vector<std::string>& warnings) {
  const ParameterTable& table = model.dynamics.rhs.parameters;
  for (const std::vector<int>& set : found.free_sets) {
    std::vector<std::string> names;
    for (const int place : set) {
      unfixed[free[place]] = true;
      if (table.block_of(free[place]).physical)
        names.push_back(weight_name(table, free[place], groups));
    }
    if (names.empty()) continue;
    estimates.verdict = fmt::format(
        "the data cannot fix {}, so make a parameter a const, or measure more", listed(names));
    warnings.push_back(names.size() > 1
                           ? fmt::format("the data fix only a combination of {}; make one of "
                                         "them a const, or measure more",
                                         listed(names))
                           : fmt::format("the data cannot fix {}: it has no effect on them "
                                         "here, or none that a fitted start cannot undo",
                                         names[0]));
  }
}

void list_parameters(const EquationModel& model, const Matrix& covariance,
                     const std::vector<bool>& unfixed, Estimates& estimates,
                     std::vector<std::string>& warnings) {
  const ParameterTable& table = model.dynamics.rhs.parameters;
  const std::vector<double>& weights = model.dynamics.weights;
  const double quantile = model.written->quantile;
  estimates.file = text_with_values(model);
  std::vector<std::string> bounded;
  for (int weight = 0; weight < std::ssize(weights) && table.block_of(weight).physical; ++weight) {
    const double value = weights[weight];
    const double error = unfixed[weight] || at_bound(model.dynamics, weight)
                             ? NAN
                             : std::sqrt(covariance(weight, weight));
    estimates.parameters.push_back({weight_name(table, weight, model.written->groups), value, error,
                                    table.bounded(weight, value - quantile * error),
                                    table.bounded(weight, value + quantile * error),
                                    at_bound(model.dynamics, weight)});
    if (at_bound(model.dynamics, weight))
      bounded.push_back(weight_name(table, weight, model.written->groups));
  }
  if (!bounded.empty())
    warnings.push_back(fmt::format("at a bound: {}; the other errors are those with {} held there",
                                   listed(bounded), bounded.size() > 1 ? "these" : "it"));
  const std::vector<Parameter>& all = estimates.parameters;
  for (int i = 0; i < std::ssize(all); ++i) {
    for (int j = 0; j < std::ssize(all); ++j)
      estimates.correlations.push_back(covariance(i, j) /
                                       (all[i].standard_error * all[j].standard_error));
  }
}

}  // namespace neupde
