#include "models/own/own_fit.hpp"

#include "core/io/reject.hpp"
#include "core/optim/normal_equations.hpp"
#include "models/own/own_system.hpp"
#include "models/training/adam_training.hpp"
#include "models/training/refine.hpp"

namespace neupde {
namespace {

/// The loops expect a loss above 0, as a sum of squares is, so `offset` is added to the user's.
class OwnObjective final : public Objective {
 public:
  /// Only the first `moved` weights have a gradient.
  OwnObjective(OwnSystem& system, std::size_t moved)
      : Objective(system.outline(), one_window()), system_(system), moved_(moved) {}

  Evaluation evaluate(std::span<const double> weights, const Batch& /*batch*/,
                      std::span<double> gradient, std::span<double> /*start_gradient*/) override {
    std::fill(gradient.begin(), gradient.end(), 0);
    Evaluation result =
        system_.evaluate(weights, gradient.first(std::min(moved_, gradient.size())));
    result.loss += offset;
    return result;
  }

  NormalEquations linearize(std::span<const double> weights, const Batch& /*batch*/,
                            const Unknowns& unknowns) override {
    NormalEquations equations = system_.linearize(weights, unknowns.weights);
    equations.shared(equations.shared_count(), equations.shared_count()) += offset;
    return equations;
  }

  double offset = 0;

 private:
  /// For the loops to draw their batches from; the user's loss has its own data.
  static const Samples& one_window() {
    static const Samples samples{1, {Run{{{0, 1}, {0, 0}}}}};
    return samples;
  }

  OwnSystem& system_;
  std::size_t moved_;
};

std::vector<int> fitted_weights(const OwnProblem& problem) {
  std::vector<int> chosen;
  int weight = 0;
  for (const std::vector<Quantity>* quantities : {&problem.parameters, &problem.states}) {
    for (const Quantity& given : *quantities) {
      if (given.fitted.value_or(quantities == &problem.parameters) && given.low < given.high)
        chosen.push_back(weight);
      ++weight;
    }
  }
  if (chosen.empty())
    reject("there is nothing to fit; give a parameter, or mark a start as fitted");
  return chosen;
}

/// Levenberg-Marquardt suits a loss that curves, and L-BFGS finishes on any.
std::vector<Optimizer> optimizers_for(const OwnFitOptions& options, std::size_t unknowns) {
  constexpr std::size_t most_columns = 100;
  const bool forward = options.gradient.method.value_or(Method::forward) == Method::forward;
  if (options.optimizer == Optimizer::lm && !forward)
    reject(
        "the optimizer lm works on forward-mode Jacobians; for another method, use lbfgs or adam");
  if (options.optimizer) return {*options.optimizer};
  if (!forward || unknowns > most_columns) return {Optimizer::lbfgs};
  return {Optimizer::lm, Optimizer::lbfgs};
}

class OwnFitter {
 public:
  OwnFitter(const OwnProblem& problem, const OwnFitOptions& options)
      : options_(options),
        system_(problem, options.gradient, OwnSystem::Needs::everything),
        chosen_(fitted_weights(problem)),
        weights_(system_.outline().weights),
        objective_(system_, std::cmp_less(chosen_.back(), system_.parameter_count())
                                ? system_.parameter_count()
                                : weights_.size()),
        monitor_("", {}, false,
                 options.progress ? ProgressCallback([this](Progress shown) {
                   shown.loss -= objective_.offset;
                   return options_.progress(shown);
                 })
                                  : nullptr),
        result_{problem} {}

  OwnFit run() {
    const std::vector<Optimizer> optimizers = optimizers_for(options_, chosen_.size());
    monitor_.begin_stage("fitting", 0, 1);
    measure();
    optimizers[0] == Optimizer::adam ? run_adam() : run_in_rounds(optimizers);
    const double* value = weights_.data();
    for (Quantity& parameter : result_.problem.parameters) parameter.value = *value++;
    for (Quantity& state : result_.problem.states) state.value = *value++;
    return result_;
  }

 private:
  /// Takes the loss at the weights, and its size: how far it may well fall.
  void measure() {
    objective_.offset = 0;
    std::vector<double> gradient(weights_.size());
    const Evaluation now = objective_.evaluate(weights_, {}, gradient, {});
    if (!now.failure.empty()) throw NumericalError(now.failure);
    result_.loss = now.loss;
    const std::vector<double> units = system_.outline().rhs.parameters.units(weights_);
    size_ = std::abs(now.loss);
    for (const int weight : chosen_) size_ += std::abs(gradient[weight]) * units[weight];
  }

  void run_adam() {
    objective_.offset = 1e3 * size_;
    AdamTraining training(objective_,
                          {.window = 1,
                           .batch = 1,
                           .iterations = options_.iterations,
                           .rate = options_.lr,
                           .anneal = true,
                           .weights = chosen_},
                          weights_);
    training.run(monitor_);
    if (const std::string failure = training.failure(); !failure.empty())
      throw NumericalError(failure);
    weights_ = training.weights();
    result_.iterations = options_.iterations;
    measure();
  }

  // Each round takes the weights' sizes afresh, which matters when they have moved by decades, and
  // frees any that met a bound too early.
  void run_in_rounds(const std::vector<Optimizer>& optimizers) {
    constexpr int longest_stage = 200;
    constexpr double tolerance = 1e-10;
    while (!result_.converged && result_.iterations < options_.iterations) {
      const double before = result_.loss;
      for (const Optimizer optimizer : optimizers) {
        objective_.offset = result_.loss > 0 ? 0 : size_ - result_.loss;
        const RefinePlan plan{
            .optimizer = optimizer,
            .unknowns = {chosen_},
            .iterations = std::min(longest_stage, options_.iterations - result_.iterations),
            .tolerance = tolerance};
        Batch none;
        result_.iterations +=
            static_cast<int>(refine(objective_, plan, weights_, none, monitor_).size()) - 1;
        measure();
      }
      result_.converged = before - result_.loss <= tolerance * std::abs(before);
    }
  }

  const OwnFitOptions& options_;
  OwnSystem system_;
  std::vector<int> chosen_;
  std::vector<double> weights_;
  OwnObjective objective_;
  Monitor monitor_;
  OwnFit result_;
  double size_ = 0;
};

}  // namespace

OwnFit fit_own(const OwnProblem& problem, const OwnFitOptions& options) {
  if (options.iterations < 0) reject("iterations is {}; give 0 or more", options.iterations);
  if (!(options.lr > 0 && std::isfinite(options.lr)))
    reject("lr is {:g}; give a positive number", options.lr);
  return OwnFitter(problem, options).run();
}

}  // namespace neupde
