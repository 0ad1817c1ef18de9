#include "models/training/paper_recipe.hpp"

#include <fmt/core.h>

#include <numeric>

#include "models/training/refine.hpp"

namespace neupde {
namespace {

void train_by_adam(Objective& objective, const AdamPlan& plan, Monitor& monitor, Outcome& outcome) {
  AdamTraining training(objective, plan, outcome.model.dynamics.weights);
  training.run(monitor);
  outcome.failure = training.failure();
  outcome.model.dynamics.weights = training.weights();
  outcome.losses.y = training.losses();
  for (std::size_t i = 1; i <= training.losses().size(); ++i) {
    outcome.losses.x.push_back(
        std::min<double>(plan.iterations, i * training.iterations_per_loss()));
  }
  if (training.back_offs() > 0) {
    outcome.warnings.push_back(fmt::format(
        "training backed off from {} batches that blew up; a smaller --lr may do better",
        training.back_offs()));
  }
  if (std::string warning = drift_warning(training.drift()); !warning.empty())
    outcome.warnings.push_back(std::move(warning));
}

void train_on_all_windows(Objective& objective, Optimizer optimizer, const AdamPlan& usual,
                          Monitor& monitor, Outcome& outcome) {
  std::vector<double>& weights = outcome.model.dynamics.weights;
  RefinePlan plan{.optimizer = optimizer,
                  .unknowns = {std::vector<int>(weights.size())},
                  .iterations = usual.iterations,
                  .tolerance = 1e-6};
  std::iota(plan.unknowns.weights.begin(), plan.unknowns.weights.end(), 0);
  Batch batch = tile(objective.samples(), usual.window);
  outcome.set_losses(refine(objective, plan, weights, batch, monitor));
  outcome.failure = objective.evaluate(weights, batch).failure;
}

}  // namespace

AdamPlan adam_plan_from(const FitOptions& options, AdamPlan usual) {
  if (options.gradient.window) usual.window = *options.gradient.window;
  if (options.training.batch) usual.batch = *options.training.batch;
  usual.iterations = options.training.iterations.value_or(usual.iterations);
  usual.rate = options.training.lr.value_or(usual.rate);
  if (options.training.lr_schedule)
    usual.anneal = options.training.lr_schedule == RateSchedule::cosine;
  usual.overlap = options.training.overlap;
  usual.seed = options.training.seed;
  return usual;
}

Outcome train_by_paper_recipe(EquationModel model, const NetworkShape& shape,
                              const Samples& samples, const AdamPlan& usual,
                              const FitOptions& options, Monitor& monitor) {
  const Optimizer optimizer = options.training.optimizer.value_or(Optimizer::adam);
  const bool penalised = optimizer != Optimizer::lm;
  const Loss loss{.beta1 = options.gradient.beta1.value_or(penalised ? 1e-4 : 0),
                  .beta2 = options.gradient.beta2.value_or(penalised ? 1e-5 : 0),
                  .penalty = options.gradient.penalty};
  Outcome outcome{std::move(model), describe(shape)};
  Objective objective(outcome.model.dynamics, samples, loss, computation_of(options.gradient));
  const AdamPlan plan = adam_plan_from(options, usual);
  monitor.begin_stage("training", 0, 1);
  if (optimizer == Optimizer::adam) {
    train_by_adam(objective, plan, monitor, outcome);
  } else {
    train_on_all_windows(objective, optimizer, plan, monitor, outcome);
  }
  return outcome;
}

}  // namespace neupde
