#include "models/selection/shooting.hpp"

#include <numeric>

#include "core/optim/normal_equations.hpp"
#include "core/solver/sparsity.hpp"
#include "models/training/paper_recipe.hpp"

namespace neupde {
namespace {

using threshold::exact_misfit;

/// Levenberg-Marquardt, unless a flag asks for what only a first-order method uses.
Optimizer optimizer_for(const FitOptions& options) {
  const GradientOptions& gradient = options.gradient;
  if (options.training.optimizer) return *options.training.optimizer;
  if (options.training.lr || options.training.lr_schedule || options.training.batch)
    return Optimizer::adam;
  const bool needs_gradient = gradient.method.value_or(Method::forward) != Method::forward ||
                              gradient.beta1 > 0 || gradient.beta2 > 0;
  return needs_gradient ? Optimizer::lbfgs : Optimizer::lm;
}

}  // namespace

double Candidate::work() const {
  const Stepping& stepping = dynamics().stepping;
  const double steps =
      stepping.substeps > 0 ? stepping.substeps : model.interval / stepping.max_step;
  const double price = stepping.scheme == Scheme::implicit
                           ? implicit_price(dynamics().field<double>()->sparsity())
                           : 1;
  double units = dynamics().fluxes ? 4 : 1;
  for (const Program::Call& call : dynamics().rhs.networks) units += call.shape.hidden / 4.0;
  return dynamics().width() * std::ceil(steps) * price * units;
}

Batch starts_along(const Candidate& candidate, Objective& objective,
                   const std::vector<Window>& windows) {
  const std::size_t width = objective.samples().width;
  const std::vector<Window>& known = candidate.batch.windows;
  const Rollouts paths = objective.simulate(candidate.dynamics().weights, candidate.batch);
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
    if (std::all_of(state, state + candidate.dynamics().width(),
                    [](double x) { return std::isfinite(x); }))
      std::copy_n(state, candidate.dynamics().width(), batch.starts.end() - width);
  }
  return batch;
}

int searching_budget(const Samples& samples, int spare) {
  return spare + static_cast<int>(std::min<std::size_t>(8 * samples.longest(), 1e8));
}

Stepping searching_steps(const Dynamics& dynamics, const Samples& samples, SolverOptions options) {
  options.rtol = options.rtol.value_or(threshold::search_rtol);
  options.max_steps = options.max_steps.value_or(searching_budget(samples, 1000));
  Stepping stepping = stepping_with(dynamics, options);
  stepping.max_step = HUGE_VAL;
  return stepping;
}

bool choose_scheme(Dynamics& dynamics, const Samples& samples, const Batch& batch,
                   const GradientOptions& options) {
  return !options.solver.scheme && options.method != Method::backsolve &&
         suit_scheme(dynamics, samples, batch);
}

Shooting::Shooting(const Samples& samples, const Protocol& protocol)
    : samples_(samples),
      protocol_(protocol),
      options_(protocol.options),
      loss_{protocol.weight, options_.gradient.beta1.value_or(0),
            options_.gradient.beta2.value_or(0), options_.gradient.penalty},
      optimizer_(optimizer_for(options_)) {
  for (const Run& run : samples.runs) {
    cells_ += std::count_if(run.states.begin(), run.states.end(),
                            [](double x) { return !std::isnan(x); });
  }
}

Objective Shooting::objective_for(const Candidate& candidate) const {
  GradientOptions gradient = options_.gradient;
  // The same bits as backprop, without a field's tapes.
  if (!protocol_.free_starts && !gradient.method && !gradient.memory)
    gradient.method = Method::checkpoint;
  return {candidate.dynamics(), samples_, loss_, computation_of(gradient)};
}

double Shooting::worth(double cells) const {
  return protocol_.free_starts ? cells : std::min(cells, threshold::cells_without_free_starts);
}

double Shooting::first_misfit(const Candidate& candidate, std::size_t window) const {
  Objective objective = objective_for(candidate);
  const Batch batch = starts_along(candidate, objective, tile(samples_, window).windows);
  return std::sqrt(objective.evaluate(candidate.dynamics().weights, batch).loss / cells_);
}

Batch Shooting::cut(const Candidate& candidate, std::size_t window) const {
  constexpr std::size_t shortest = 8;
  if (!protocol_.free_starts) {
    // Past a dozen weights, their tangents are most of the work.
    const double work = candidate.work() * std::max(1.0, candidate.free.size() / 12.0);
    const double budget =
        std::clamp(threshold::work_in_a_batch / work, 2.0, 2.0 * samples_.intervals());
    if (!options_.gradient.window) window = std::min<std::size_t>(window, std::ceil(budget / 4));
    return batch_of(samples_, spread_over(whole_runs(samples_), window, budget));
  }
  const double lost =
      std::max(threshold::lost_window, threshold::lost_window_factor * candidate.misfit);
  Objective objective = objective_for(candidate);
  for (std::vector<Window> windows = tile(samples_, window).windows;;) {
    Batch batch = starts_along(candidate, objective, windows);
    if (!std::isfinite(lost)) return batch;
    const Rollouts paths = objective.simulate(candidate.dynamics().weights, batch);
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
  const bool fresh = candidate.window == 0;
  fit_weights(candidate, window);
  if (protocol_.limit_step) return protocol_.limit_step(candidate.model);
  // Explicit steps stop an optimiser where the model turns stiff.
  if (choose_scheme(candidate) && candidate.dynamics().stepping.scheme == Scheme::implicit)
    fit_weights(candidate, window);
  for (int round = 0; fresh && round < 2 && refine_steps(candidate); ++round)
    fit_weights(candidate, window);
}

bool Shooting::choose_scheme(Candidate& candidate) const {
  return neupde::choose_scheme(candidate.dynamics(), samples_, candidate.batch, options_.gradient);
}

void Shooting::fit_weights(Candidate& candidate, std::size_t window) const {
  Objective objective = objective_for(candidate);
  const bool fresh = candidate.window == 0;
  if (candidate.regress) candidate.regress(candidate, samples_);
  candidate.batch = cut(candidate, window);
  candidate.window = window;
  if (fresh) choose_scheme(candidate);
  if (protocol_.persistent) outlast_blow_ups(candidate, objective);
  const bool ridged = !candidate.expected.empty();
  if (candidate.regress || (ridged && candidate.variance == 0))
    measure_residuals(candidate, objective);
  if (candidate.regress) return;
  const std::vector<int>& free = candidate.free;
  std::vector<int> last_layer;
  std::copy_if(free.begin(), free.end(), std::back_inserter(last_layer), [&](int weight) {
    return !candidate.dynamics().rhs.parameters.block_of(weight).inner;
  });
  if (fresh && last_layer.size() < free.size()) {
    // While A2 is small only the ridge acts on A1, and would wipe it out; so the last layer goes
    // first.
    optimise(candidate, objective, last_layer);
    measure_residuals(candidate, objective);
  }
  // The ridge follows the residuals, so a fit that shrinks them much is worth repeating.
  for (int round = 0; round < (ridged ? 3 : 1); ++round) {
    const double assumed = candidate.variance;
    optimise(candidate, objective, free);
    measure_residuals(candidate, objective);
    if (!(candidate.variance < assumed / 10) || candidate.misfit < 10 * exact_misfit) break;
  }
}

// Each fit, on the part of each window that survives, takes the next one further.
void Shooting::outlast_blow_ups(Candidate& candidate, Objective& objective) const {
  constexpr int most_rounds = 12;
  for (std::size_t round = 0, covered = 0; round < most_rounds; ++round) {
    const Rollouts paths = objective.simulate(candidate.dynamics().weights, candidate.batch);
    if (paths.failure.empty()) return;
    Batch alive;
    std::size_t intervals = 0;
    for (std::size_t i = 0; i < paths.states.size(); ++i) {
      Window window = candidate.batch.windows[i];
      const auto finite = [&](std::size_t row) {
        const double* state = &paths.states[i][row * samples_.width];
        return std::isfinite(std::accumulate(state, state + candidate.dynamics().width(), 0.0));
      };
      std::size_t rows = 0;
      while (rows <= window.intervals && finite(rows)) ++rows;
      if (rows < 2) continue;
      if (rows <= window.intervals) window.intervals = rows - 1 - rows / 4;  // clear of the pole
      intervals += window.intervals;
      alive.windows.push_back(window);
      std::copy_n(&candidate.batch.starts[i * samples_.width], samples_.width,
                  std::back_inserter(alive.starts));
    }
    if (std::exchange(covered, intervals) >= intervals) return;
    const std::vector<Window> windows = std::exchange(candidate.batch, alive).windows;
    optimise(candidate, objective, candidate.free);
    candidate.batch = starts_along(candidate, objective, windows);
  }
}

void Shooting::converge(Candidate& candidate, double tolerance) const {
  Objective objective = objective_for(candidate);
  choose_scheme(candidate);
  if (!candidate.expected.empty()) measure_residuals(candidate, objective);
  optimise(candidate, objective, candidate.free, tolerance);
  measure_residuals(candidate, objective);
}

double Shooting::amplification(const Candidate& candidate) const {
  const NormalEquations equations = objective_for(candidate).linearize(
      candidate.dynamics().weights, candidate.batch, {.starts = true});
  double greatest = 0;
  for (Eigen::Index window = 0, own = equations.own_count(); window < equations.windows();
       ++window) {
    const double squares = equations.own.middleCols(window * (own + 1), own).diagonal().maxCoeff();
    greatest = std::max(greatest, squares / (candidate.batch.windows[window].intervals + 1));
  }
  return std::sqrt(greatest);
}

void Shooting::optimise(Candidate& candidate, Objective& objective, std::vector<int> weights,
                        double tolerance) const {
  Dynamics& dynamics = candidate.dynamics();
  if (optimizer_ == Optimizer::adam && !weights.empty()) {
    AdamTraining training(objective,
                          adam_plan_from(options_, {.window = candidate.window,
                                                    .batch = 32,
                                                    .iterations = 200,
                                                    .rate = 0.003,
                                                    .anneal = true,
                                                    .weights = weights}),
                          dynamics.weights);
    training.run(protocol_.monitor);
    dynamics.weights = training.weights();
    weights.clear();  // what is left is to fit the starts
  }
  if (weights.empty() && !protocol_.free_starts) return;
  RefinePlan plan{.optimizer = optimizer_,
                  .unknowns = {weights, protocol_.free_starts},
                  .tolerance = 0.2 / std::min(cells(), 2000.0),  // of what one more weight gains
                  .floor = cells_ * exact_misfit * exact_misfit};
  // A step's cost grows as the square of the weights, so large models get fewer steps.
  const double thrift = std::pow(affordable_weights() / (2.0 * weights.size() + 1), 2);
  plan.iterations = options_.training.iterations.value_or(
      static_cast<int>(std::clamp(thrift, 0.25, 1.0) * (plan.marquardt() ? 25 : 150)));
  if (tolerance > 0) {
    plan.tolerance = tolerance;
    if (!options_.training.iterations) plan.iterations *= 8;
  }
  // Damping in proportion to the cost lets a good fit converge quadratically from its first step.
  if (candidate.expected.empty() && dynamics.rhs.parameters.physical())
    plan.damping = tolerance > 0 ? 0 : 0.1 / cells_;
  for (std::size_t i = 0; !candidate.expected.empty() && i < weights.size(); ++i)
    plan.ridge.push_back(candidate.variance / std::pow(candidate.expected[weights[i]], 2));
  const auto costs = refine(objective, plan, dynamics.weights, candidate.batch, protocol_.monitor);
  for (const double cost : costs) candidate.costs.push_back(cost / cells_);
}

Shooting::Residuals Shooting::residuals_of(const Window& window, const std::vector<double>& path,
                                           std::size_t block) const {
  const Run& run = samples_.runs[window.run];
  const std::size_t width = samples_.width;
  Residuals sums;
  for (std::size_t column = 0; column < width; ++column) {
    const double weight = loss_.weight[column * loss_.weight.size() / width];
    double sum = 0;
    for (std::size_t row = 0; row <= window.intervals; ++row) {
      if (const std::size_t at = (window.first + row) * width + column;
          !std::isnan(run.states[at])) {
        const double residual =
            (path[row * width + column] - run.states[at]) *
            std::sqrt(weight * (run.confidence.empty() ? 1 : run.confidence[at]));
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
  const Rollouts paths = objective.simulate(candidate.dynamics().weights, candidate.batch);
  double squares = 0, block_squares = 0, count = 0;
  for (std::size_t i = 0; i < paths.states.size(); ++i) {
    const Residuals sums = residuals_of(candidate.batch.windows[i], paths.states[i], block);
    count += sums.count;
    squares += sums.squares;
    block_squares += sums.block_squares;
  }
  const double freedom =
      worth(std::max(count - candidate.batch.starts.size() - candidate.free.size(), count / 10));
  if (!paths.failure.empty()) squares = HUGE_VAL;
  candidate.misfit = std::isfinite(squares) ? std::sqrt(squares / count) : HUGE_VAL;
  candidate.variance =
      std::isfinite(squares)
          ? std::min(std::max(squares, block_squares) / freedom, 1.0) + exact_misfit * exact_misfit
          : 1;
}

bool Shooting::refine_steps(Candidate& candidate) const {
  Stepping& stepping = candidate.dynamics().stepping;
  if (stepping.substeps > 0 || stepping.adaptive()) return false;
  Objective objective = objective_for(candidate);
  const double given = stepping.max_step, interval = samples_.typical_interval();
  Rollouts coarse = objective.simulate(candidate.dynamics().weights, candidate.batch);
  while (stepping.max_step > interval / 20) {
    stepping.max_step /= 2;
    Rollouts fine = objective.simulate(candidate.dynamics().weights, candidate.batch);
    double squares = 0;
    for (std::size_t i = 0; i < fine.states.size(); ++i) {
      for (std::size_t at = 0; at < fine.states[i].size(); ++at) {
        if (at % samples_.width >= candidate.dynamics().width()) continue;  // a readout
        squares += loss_.weight[at % samples_.width] *
                   std::pow(fine.states[i][at] - coarse.states[i][at], 2);
      }
    }
    // Accuracy far beyond any measurement's is worth only a few halvings.
    const double enough = stepping.max_step > interval / 5 ? 10 * exact_misfit : 1e-4;
    if (std::sqrt(squares / cells_) <=
        std::max(threshold::solver_share * std::min(candidate.misfit, 1.0), enough)) {
      stepping.max_step *= 2;
      break;
    }
    coarse = std::move(fine);
  }
  if (stepping.max_step <= interval / 20 && !options_.gradient.solver.scheme) {
    const Stepping fixed = std::exchange(
        stepping, searching_steps(candidate.dynamics(), samples_, options_.gradient.solver));
    if (choose_scheme(candidate) &&
        objective.simulate(candidate.dynamics().weights, candidate.batch).failure.empty())
      return true;
    stepping = fixed;
  }
  if (!coarse.failure.empty()) stepping.max_step = given;  // it blows up however it is stepped
  return stepping.max_step != given;
}

Matrix Shooting::curvature(const Candidate& candidate) const {
  Objective objective = objective_for(candidate);
  const auto gram = objective
                        .linearize(candidate.dynamics().weights, candidate.batch,
                                   {candidate.free, protocol_.free_starts})
                        .reduced(0);
  return gram && gram->allFinite() ? *gram : Matrix();
}

}  // namespace neupde
