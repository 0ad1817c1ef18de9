#include <fmt/core.h>

#include <numeric>

#include "models/rom/regressions.hpp"
#include "models/rom/train_rom.hpp"

namespace neupde {
namespace {

/// A quadratic in more modes has too many terms to regress, and one on fewer rows is a guess.
constexpr int most_quadratic_modes = 40, fewest_quadratic_intervals = 10;
/// A flow's energy is bounded, so amplitudes so many times their usual size have blown up.
constexpr double blown_up_size = 5;

/// The root of the amplitudes' summed variance.
double size_of(const std::vector<Spread>& spreads) {
  double variance = 0;
  for (const Spread& spread : spreads) variance += std::pow(spread.deviation(), 2);
  return std::sqrt(variance);
}

/// Whether the model leaves the data's region within as long again as the data last. A mode can be
/// unstable without showing it on the rows that it was fitted to.
bool leaves_the_data(const Dynamics& dynamics, const std::vector<Spread>& spreads, Run run) {
  const double span = run.times.back() - run.times.front(), size = size_of(spreads);
  for (std::size_t row = 1, rows = run.times.size(); row < rows; ++row)
    run.times.push_back(run.times[row] + span);
  run.states = run.complete();
  run.guesses.clear();
  run.states.resize(run.times.size() * dynamics.width(), NAN);
  const Samples samples{dynamics.width(), {run}};
  const std::vector<double> path =
      Objective(dynamics, samples)
          .simulate(dynamics.weights, batch_of(samples, whole_runs(samples)))
          .states.at(0);
  for (std::size_t at = 0; at < path.size(); ++at) {
    if (!(std::abs(path[at] - spreads[at % samples.width].mean) < blown_up_size * size))
      return true;
  }
  return false;
}

/// Smoothing would flatten a mode that turns in a few rows, so only gaps keep its guesses.
Samples unsmoothed(Samples samples) {
  for (Run& run : samples.runs) {
    for (std::size_t at = 0; at < run.guesses.size(); ++at) {
      if (!std::isnan(run.states[at])) run.guesses[at] = run.states[at];
    }
  }
  return samples;
}

/// All amplitudes are measured from their means in one unit, so that a ridge favours products of
/// the energetic modes.
Candidate blank_regression(const Candidate& linear, const std::vector<Spread>& spreads, int degree,
                           const SolverOptions& solver) {
  constexpr double steps_in_an_interval = 3.99;
  Candidate blank{.on = linear.on, .model = linear.model};
  Architecture ranges = linear.network();
  for (std::size_t mode = 0; mode < spreads.size(); ++mode) {
    ranges.low[mode] = spreads[mode].mean - size_of(spreads);
    ranges.high[mode] = spreads[mode].mean + size_of(spreads);
  }
  blank.dynamics().rhs = ranges;
  shape_network(blank.dynamics(), {.degree = degree}, 0);
  if (!solver.substeps)
    blank.dynamics().stepping.max_step = blank.model.interval / steps_in_an_interval;
  blank.free.resize(blank.dynamics().weights.size());
  std::iota(blank.free.begin(), blank.free.end(), 0);
  return blank;
}

void propose_regressions(Search& search, const Candidate& linear,
                         const std::vector<Spread>& spreads, const FitOptions& options,
                         const std::function<bool(const Dynamics&)>& blows_up) {
  const ModelOptions& asked = options.model;
  const auto enter = [&](Candidate candidate, const std::string& description) {
    candidate.description = description;
    search.fit(candidate, linear.window);
    search.enter(candidate);
  };
  if (asked.hidden.value_or(0) > 0 || asked.skip.value_or(Skip::full) != Skip::full) return;
  Candidate dmd = blank_regression(linear, spreads, 1, options.gradient.solver);
  dmd.eligible = asked.degree.value_or(1) == 1;
  dmd.regress = [](Candidate& self, const Samples& samples) {
    set_linear(self.dynamics(), Dmd(unsmoothed(samples)).rates());
  };
  enter(dmd, "DMD");

  if (asked.degree.value_or(2) != 2 || std::ssize(spreads) > most_quadratic_modes ||
      linear.on->samples.longest() < fewest_quadratic_intervals)
    return;
  Candidate closure = blank_regression(linear, spreads, 2, options.gradient.solver);
  const Samples& training = linear.on->validation.training();
  const auto on_training =
      std::make_shared<RidgeRegression>(closure.dynamics(), unsmoothed(training));
  const RidgeRegression on_all(closure.dynamics(), unsmoothed(linear.on->samples));
  for (int power = -1; power >= -10; --power) {
    const double ridge = std::pow(10.0, power);
    closure.dynamics().weights = on_all.weights(ridge);
    if (blows_up(closure.dynamics())) continue;  // and is not worth the cost of judging
    closure.discount = closure.free.size() - on_training->freedom(ridge);
    closure.regress = [=, &training](Candidate& self, const Samples& samples) {
      self.dynamics().weights =
          &samples == &training
              ? on_training->weights(ridge)
              : RidgeRegression(self.dynamics(), unsmoothed(samples)).weights(ridge);
    };
    enter(closure, fmt::format("quadratic closure with a ridge of {:g}", ridge));
  }
}

}  // namespace

Additions reduced_model_additions(const Samples& samples, const FitOptions& options) {
  constexpr std::size_t longest_trial = 10'000;
  if (options.model.time_dependent || !samples.runs[0].inputs.empty()) return {.shared_unit = true};
  const std::vector<Spread> spreads = state_spreads(samples);
  const Run first =
      rows_of(samples.runs[0], 0, std::min(samples.runs[0].times.size(), longest_trial));
  const auto blows_up = [=](const Dynamics& dynamics) {
    return leaves_the_data(dynamics, spreads, first);
  };
  return {true, blows_up, [=, &options](Search& search, const Candidate& linear) {
            propose_regressions(search, linear, spreads, options, blows_up);
          }};
}

}  // namespace neupde
