#include "models/rom/closure.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "models/ode/validation.hpp"
#include "models/rom/regressions.hpp"

namespace neupde {
namespace {

bool closure_is_allowed(const ModelOptions& asked, const Dynamics& dynamics) {
  constexpr int most_modes = 40;
  return asked.degree.value_or(2) == 2 && asked.hidden.value_or(0) == 0 &&
         asked.skip.value_or(Skip::full) == Skip::full && dynamics.drivers() == 0 &&
         dynamics.network.outputs() <= most_modes;
}

/// All amplitudes are measured from their means in one unit, `size`, so the ridge favours products
/// of the energetic modes.
Candidate blank_closure(const Dynamics& like, const std::vector<Spread>& spreads, double size,
                        double interval, const SolverOptions& solver) {
  constexpr double steps_in_an_interval = 3.99;
  Candidate closure;
  Dynamics& dynamics = closure.dynamics = like;
  for (std::size_t mode = 0; mode < spreads.size(); ++mode) {
    dynamics.network.low[mode] = spreads[mode].mean - size;
    dynamics.network.high[mode] = spreads[mode].mean + size;
  }
  shape_network(dynamics, {.degree = 2}, 0);
  if (!solver.substeps) dynamics.stepping.max_step = interval / steps_in_an_interval;
  return closure;
}

/// Whether the model stays near the ranges of `box` for as long again as the data last.
bool stays_bounded(const Dynamics& dynamics, const Architecture& box, Run run) {
  const double span = run.times.back() - run.times.front();
  for (std::size_t row = 1, rows = run.times.size(); row < rows; ++row)
    run.times.push_back(run.times[row] + span);
  run.states = run.complete();
  run.guesses.clear();
  run.states.resize(run.times.size() * dynamics.width(), NAN);
  const Samples samples{dynamics.width(), {run}};
  const std::vector<double> path = Objective(dynamics, samples)
                                       .simulate(dynamics.weights, tile(samples, samples.longest()))
                                       .states.at(0);
  for (std::size_t at = 0; at < path.size(); ++at) {
    const auto mode = static_cast<int>(at % samples.width);
    if (!(std::abs(path[at] - box.centre(mode)) * box.gain(mode) < 5)) return false;
  }
  return true;
}

}  // namespace

void try_quadratic_closure(const Samples& samples, const FitOptions& options, Outcome& outcome) {
  constexpr std::size_t judged_intervals = 20'000;
  constexpr double charge = 0.3;  // for having every term
  const EquationModel& model = outcome.model;
  if (!closure_is_allowed(options.model, model.dynamics) || samples.longest() < 10) return;
  const std::vector<Spread> spreads = state_spreads(samples);
  double variance = 0;
  for (const Spread& spread : spreads) variance += std::pow(spread.deviation(), 2);
  const Samples judged = stretches_of(samples, judged_intervals);
  const Validation validation(judged, std::vector(spreads.size(), spreads.size() / variance), 0);
  const Candidate blank = blank_closure(model.dynamics, spreads, std::sqrt(variance),
                                        model.interval, options.gradient.solver);
  const RidgeRegression on_training(blank.dynamics.network, validation.training()),
      on_all(blank.dynamics.network, samples);
  const auto fitted = [&](const RidgeRegression& regression, double ridge) {
    Candidate closure = blank;
    closure.dynamics.weights = regression.weights(ridge);
    return closure;
  };

  const auto error_of = [](const Trial& trial) {
    return mean_log_error(trial.held_out, trial.rollout);
  };

  // From the strongest ridge down; a weaker one must be clearly better.
  Trial best{.held_out = HUGE_VAL, .rollout = HUGE_VAL};
  double best_ridge = 0;
  for (int power = -1; power >= -10; --power) {
    const double ridge = std::pow(10.0, power);
    const Candidate refit = fitted(on_all, ridge);
    if (!stays_bounded(refit.dynamics, blank.dynamics.network, judged.runs[0])) continue;
    const Trial trial{
        fmt::format("quadratic closure with a ridge of {:g}", ridge), refit.dynamics.weights.size(),
        validation.held_out_error(fitted(on_training, ridge)), validation.rollout_error(refit)};
    if (error_of(trial) < error_of(best) - charge)
      std::tie(best, best_ridge) = std::pair(trial, ridge);
  }
  if (best_ridge == 0) return;

  const Trial& rival = outcome.trials[outcome.chosen];
  best.score = rival.score + error_of(best) - error_of(rival) + charge;
  // A mode can be unstable without showing it on the rows that it was fitted to.
  const bool safer =
      best.held_out < 0.1 && !stays_bounded(model.dynamics, blank.dynamics.network, judged.runs[0]);
  if (best.score < rival.score || safer) {
    outcome.chosen = outcome.trials.size();
    outcome.description = best.description;
    outcome.model.dynamics = fitted(on_all, best_ridge).dynamics;
    outcome.held_out =
        validation.forecasts(fitted(on_training, best_ridge), fitted(on_training, 1e9));
    outcome.losses = {};
  }
  outcome.trials.push_back(best);
}

}  // namespace neupde
