#include "models/api/switching.hpp"
#include "models/system/weights_json.hpp"
#include "models/training/objective.hpp"
#include "models/training/team.hpp"

namespace neupde {

Gradient gradient(const Model& model, const Dataset& data, const GradientOptions& options) {
  GradientProblem problem(model, data, options);
  const Dynamics& dynamics = problem.model.dynamics;
  const Samples& samples = problem.samples;
  const ThreadLimit threads(options.threads);
  Objective objective(dynamics, samples, problem.loss, computation_of(options));
  std::vector<double> values(dynamics.weights.size());
  const Batch batch = tile(samples, options.window ? *options.window : samples.longest());
  const Evaluation evaluation = solve_or_switch(
      problem, equation_in(model), options.solver,
      [&] { return objective.evaluate(dynamics.weights, batch, values); },
      options.method.value_or(Method::backprop));
  if (!evaluation.failure.empty()) throw NumericalError(evaluation.failure);

  Gradient result{evaluation.loss, split_into_blocks(problem.named_blocks(), values),
                  problem.warnings, objective.choice_text()};
  if (std::string warning = drift_warning(evaluation.drift); !warning.empty())
    result.warnings.push_back(std::move(warning));
  return result;
}

}  // namespace neupde
