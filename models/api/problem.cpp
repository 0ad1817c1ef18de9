#include "models/api/problem.hpp"

#include <fmt/core.h>

#include "models/data/flags.hpp"
#include "models/data/validate.hpp"

namespace neupde {

Samples samples_for(const EquationModel& model, const Dataset& data) {
  const Domain& domain = *model.dynamics.domain;
  const Dataset encoded = domain.encode(data);
  if (encoded.width() != model.observed() * domain.points() ||
      encoded.input_names.size() != model.input_names.size()) {
    throw InputError(fmt::format(
        "the model takes {} states and {} inputs, and the data have {} and {}; say which columns "
        "they are with --states and --inputs",
        model.observed() * domain.points(), model.input_names.size(), encoded.width(),
        encoded.input_names.size()));
  }
  std::vector<double> fallback;
  for (const double value : model.start) fallback.insert(fallback.end(), domain.points(), value);
  return make_samples(encoded, fallback);
}

GradientProblem::GradientProblem(const Model& model, const Dataset& data,
                                 const GradientOptions& options)
    : dynamics(equation_in(model).dynamics),
      loss{.beta1 = options.beta1.value_or(0),
           .beta2 = options.beta2.value_or(0),
           .penalty = options.penalty} {
  check_options(options);
  validate(data);
  require_an_interval(data);
  dynamics.stepping = stepping_with(dynamics, options.solver);
  samples = samples_for(equation_in(model), data);
}

void require_an_interval(const Dataset& data) {
  for (const Trajectory& trajectory : data.trajectories) {
    if (trajectory.times.size() > 1) return;
  }
  const std::string& label = data.trajectories.at(0).label;
  throw InputError(
      fmt::format("{} has only one row, and a rate of change needs at least two; give more rows, "
                  "or check --rows and --group",
                  label.empty() ? "the data" : label));
}

}  // namespace neupde
