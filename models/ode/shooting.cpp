#include "models/ode/shooting.hpp"

#include "core/optim/normal_equations.hpp"
#include "models/training/paper_recipe.hpp"

namespace neupde {
namespace {

/// A misfit that is as good as none, as a share of the data's deviation.
constexpr double exact_misfit = 1e-8;

/// Levenberg-Marquardt, unless a flag asks for what only a first-order method uses.
Optimizer optimizer_for(const FitOptions& options) {
  const GradientOptions& gradient = options.gradient;
  if (options.training.optimizer) return *options.training.optimizer;
  if (options.training.lr || options.training.batch) return Optimizer::adam;
  const bool needs_gradient = gradient.method.value_or(Method::forward) != Method::forward ||
                              gradient.beta1 > 0 || gradient.beta2 > 0;
  return needs_gradient ? Optimizer::lbfgs : Optimizer::lm;
}

/// How large a weight is expected to be. Rates and variables are scaled to about one, and a term
/// of higher degree is expected to matter less.
double expected_size(const Candidate& candidate, int weight) {
  const Architecture& network = candidate.dynamics.network;
  if (weight < network.a2()) return network.activation == Activation::elu ? 10 : 3;
  if (weight < network.b2()) return candidate.form.forced ? 3 : 0.3;
  if (weight < network.a0()) return 10;
  return 10 *
         std::pow(
             degree_of(network.dictionary.terms()[(weight - network.a0()) % network.skip_terms]),
             -2);
}

}  // namespace

Batch starts_along(const Candidate& candidate, Objective& objective,
                   const std::vector<Window>& windows) {
  const std::size_t width = objective.samples().width;
  const std::vector<Window>& known = candidate.batch.windows;
  const Rollouts paths = objective.simulate(candidate.dynamics.weights, candidate.batch);
  Batch batch;
  for (const Window& window : windows) {
    batch.add(objective.samples(), window);
    const auto after =
        std::upper_bound(known.begin(), known.end(), window, [](const Window& a, const Window& b) {
          return std::pair(a.run, a.first) < std::pair(b.run, b.first);
        });
    if (after == known.begin()) continue;
    const Window& before = *(after - 1);
    if (before.run != window.run || window.first > before.first + before.intervals) continue;
    const double* state =
        &paths.states[after - 1 - known.begin()][(window.first - before.first) * width];
    if (std::all_of(state, state + width, [](double x) { return std::isfinite(x); }))
      std::copy_n(state, width, batch.starts.end() - width);
  }
  return batch;
}

Shooting::Shooting(const Samples& samples, const std::vector<double>& weight,
                   const FitOptions& options, Monitor& monitor)
    : samples_(samples),
      loss_{weight, options.gradient.beta1.value_or(0), options.gradient.beta2.value_or(0),
            options.gradient.penalty},
      options_(options),
      monitor_(monitor),
      optimizer_(optimizer_for(options)) {
  for (const Run& run : samples.runs) {
    cells_ += std::count_if(run.states.begin(), run.states.end(),
                            [](double x) { return !std::isnan(x); });
  }
}

Objective Shooting::objective_for(const Candidate& candidate) const {
  return {candidate.dynamics, samples_, loss_, computation_of(options_.gradient)};
}

double Shooting::first_misfit(const Candidate& candidate, std::size_t window) const {
  Objective objective = objective_for(candidate);
  const Batch batch = starts_along(candidate, objective, tile(samples_, window).windows);
  return std::sqrt(objective.evaluate(candidate.dynamics.weights, batch).loss / cells_);
}

Batch Shooting::cut(const Candidate& candidate, std::size_t window) const {
  constexpr std::size_t shortest = 8;
  const double lost = std::max(0.3, 3 * candidate.misfit);
  Objective objective = objective_for(candidate);
  for (std::vector<Window> windows = tile(samples_, window).windows;;) {
    Batch batch = starts_along(candidate, objective, windows);
    if (!std::isfinite(lost)) return batch;
    const Rollouts paths = objective.simulate(candidate.dynamics.weights, batch);
    windows.clear();
    for (std::size_t i = 0; i < batch.windows.size(); ++i) {
      const auto [run, first, length] = batch.windows[i];
      const Residuals sums = residuals_of(batch.windows[i], paths.states[i], 1);
      const std::size_t kept =
          length < 2 * shortest || sums.squares <= lost * lost * sums.count ? length : length / 2;
      windows.push_back({run, first, kept});
      if (kept < length) windows.push_back({run, first + kept, length - kept});
    }
    if (windows.size() == batch.windows.size()) return batch;
  }
}

void Shooting::fit(Candidate& candidate, std::size_t window) const {
  Objective objective = objective_for(candidate);
  const bool fresh = candidate.window == 0;
  candidate.batch = cut(candidate, window);
  candidate.window = window;
  if (candidate.variance == 0) measure_residuals(candidate, objective);
  const Architecture& network = candidate.dynamics.network;
  if (fresh && network.hidden > 0 && !candidate.form.forced) {
    // While A2 is small only the ridge acts on A1, and would wipe it out; so the last layer goes
    // first.
    optimise(candidate, objective,
             {std::lower_bound(candidate.free.begin(), candidate.free.end(), network.a2()),
              candidate.free.end()});
    measure_residuals(candidate, objective);
  }
  // The ridge follows the residuals, so a fit that shrinks them much is worth repeating.
  for (int round = 0; round < 3; ++round) {
    const double assumed = candidate.variance;
    optimise(candidate, objective, candidate.free);
    measure_residuals(candidate, objective);
    if (!(candidate.variance < assumed / 10) || candidate.misfit < 10 * exact_misfit) break;
  }
}

void Shooting::optimise(Candidate& candidate, Objective& objective,
                        std::vector<int> weights) const {
  Dynamics& dynamics = candidate.dynamics;
  if (optimizer_ == Optimizer::adam && !weights.empty()) {
    AdamTraining training(objective,
                          adam_plan_from(options_, {.window = candidate.window,
                                                    .batch = 32,
                                                    .iterations = 200,
                                                    .rate = 0.003,
                                                    .anneal = true,
                                                    .weights = weights}),
                          dynamics.weights);
    training.run(monitor_);
    dynamics.weights = training.weights();
    weights.clear();  // what is left is to fit the starts
  }
  const bool marquardt = optimizer_ != Optimizer::lbfgs && weights.size() <= most_lm_weights;
  // A step's cost grows as the square of the weights, so large models get fewer steps.
  const double thrift = std::pow(affordable_weights() / (2.0 * weights.size() + 1), 2);
  const int iterations = static_cast<int>(std::clamp(thrift, 0.25, 1.0) * (marquardt ? 25 : 150));
  RefinePlan plan{.unknowns = {weights, true},
                  .iterations = options_.training.iterations.value_or(iterations),
                  .tolerance = 0.2 / std::min(cells_, 2000.0),
                  .floor = cells_ * exact_misfit * exact_misfit};
  for (const int weight : weights) {
    plan.ridge.push_back(candidate.variance / std::pow(expected_size(candidate, weight), 2));
  }
  const auto costs = (marquardt ? levenberg_marquardt : lbfgs)(objective, plan, dynamics.weights,
                                                               candidate.batch, monitor_);
  for (const double cost : costs) candidate.costs.push_back(cost / cells_);
}

Shooting::Residuals Shooting::residuals_of(const Window& window, const std::vector<double>& path,
                                           std::size_t block) const {
  const Run& run = samples_.runs[window.run];
  const std::size_t width = samples_.width;
  Residuals sums;
  for (std::size_t column = 0; column < width; ++column) {
    double sum = 0;
    for (std::size_t row = 0; row <= window.intervals; ++row) {
      if (const std::size_t at = (window.first + row) * width + column;
          !std::isnan(run.states[at])) {
        const double residual = (path[row * width + column] - run.states[at]) *
                                std::sqrt(loss_.weight[column] * run.confidence[at]);
        sums.count += 1;
        sums.squares += residual * residual;
        sum += residual;
      }
      if ((row + 1) % block == 0 || row == window.intervals)
        sums.block_squares += std::pow(std::exchange(sum, 0), 2);
    }
  }
  return sums;
}

// Sums of residuals over blocks of rows vary more than independent ones would, by as much as the
// evidence of each cell must be discounted.
void Shooting::measure_residuals(Candidate& candidate, Objective& objective) const {
  const std::size_t block = std::clamp<std::size_t>(candidate.window / 4, 1, 32);
  const Rollouts paths = objective.simulate(candidate.dynamics.weights, candidate.batch);
  double squares = 0, block_squares = 0, count = 0;
  for (std::size_t i = 0; i < paths.states.size(); ++i) {
    const Residuals sums = residuals_of(candidate.batch.windows[i], paths.states[i], block);
    count += sums.count;
    squares += sums.squares;
    block_squares += sums.block_squares;
  }
  const double freedom =
      std::max(count - candidate.batch.starts.size() - candidate.free.size(), count / 10);
  candidate.misfit = std::isfinite(squares) ? std::sqrt(squares / count) : HUGE_VAL;
  candidate.variance =
      std::isfinite(squares)
          ? std::min(std::max(squares, block_squares) / freedom, 1.0) + exact_misfit * exact_misfit
          : 1;
}

bool Shooting::refine_steps(Candidate& candidate) const {
  Stepping& stepping = candidate.dynamics.stepping;
  if (stepping.substeps > 0 || stepping.adaptive()) return false;
  Objective objective = objective_for(candidate);
  const double given = stepping.max_step, interval = samples_.typical_interval();
  Rollouts coarse = objective.simulate(candidate.dynamics.weights, candidate.batch);
  while (stepping.max_step > interval / 20) {
    stepping.max_step /= 2;
    Rollouts fine = objective.simulate(candidate.dynamics.weights, candidate.batch);
    double squares = 0;
    for (std::size_t i = 0; i < fine.states.size(); ++i) {
      for (std::size_t at = 0; at < fine.states[i].size(); ++at) {
        squares += loss_.weight[at % samples_.width] *
                   std::pow(fine.states[i][at] - coarse.states[i][at], 2);
      }
    }
    // Accuracy far beyond any measurement's is worth only a few halvings.
    const double enough = stepping.max_step > interval / 5 ? 10 * exact_misfit : 1e-4;
    if (std::sqrt(squares / cells_) <= std::max(0.1 * std::min(candidate.misfit, 1.0), enough)) {
      stepping.max_step *= 2;
      break;
    }
    coarse = std::move(fine);
  }
  if (!coarse.failure.empty()) stepping.max_step = given;  // it blows up however it is stepped
  return stepping.max_step != given;
}

std::vector<double> Shooting::curvature(const Candidate& candidate) const {
  Objective objective = objective_for(candidate);
  const auto gram =
      objective.linearize(candidate.dynamics.weights, candidate.batch, {candidate.free, true})
          .reduced(0);
  if (!gram || !gram->allFinite()) return {};
  return {gram->data(), gram->data() + gram->size()};
}

}  // namespace neupde
