#include <fmt/core.h>

#include <cmath>

#include "models/api/problem.hpp"
#include "models/data/flags.hpp"
#include "models/data/validate.hpp"
#include "models/training/refine.hpp"
#include "models/training/team.hpp"

namespace neupde {
namespace {

/// The data without their states, but for the first `rows` rows.
Dataset first_rows(const Dataset& data, std::size_t rows) {
  Dataset head{data.time_name, data.state_names, data.input_names, data.grid, {}, data.options};
  for (const Trajectory& whole : data.trajectories) {
    const std::size_t kept = std::min(rows, whole.times.size());
    head.trajectories.push_back(
        {{whole.times.begin(), whole.times.begin() + kept},
         {whole.states.begin(), whole.states.begin() + kept * data.width()},
         {whole.inputs.begin(), whole.inputs.begin() + kept * data.input_names.size()},
         whole.label});
  }
  return head;
}

/// Adds rows at the data's own spacing, with the inputs held at their last values.
void extend_to(double end, double spacing, std::size_t width, Trajectory& run) {
  constexpr double most_values = 1e9;
  const double last = run.times.back(), rows = std::ceil((end - last) / spacing * (1 - 1e-9));
  if (!(rows * width <= most_values)) {
    throw InputError(
        fmt::format("--until {:g} asks for {:.3g} more rows, {:g} apart, and the limit is {:g} "
                    "values; give an earlier time",
                    end, rows, spacing, most_values));
  }
  const std::vector<double> held(run.inputs.end() - run.inputs.size() / run.times.size(),
                                 run.inputs.end());
  for (std::int64_t row = 1; row <= rows; ++row) {
    const double time = row == rows ? end : last + row * spacing;
    if (time <= run.times.back()) continue;
    run.times.push_back(time);
    run.inputs.insert(run.inputs.end(), held.begin(), held.end());
  }
}

void warn_of_guessed_starts(const EquationModel& model, const Samples& samples, int warmup,
                            std::vector<std::string>& warnings) {
  const std::size_t points = model.dynamics.domain->points();
  for (std::size_t state = 0; warmup < 2 && state < model.state_names.size(); ++state) {
    const auto missing = [&](const Run& run) { return std::isnan(run.states[state * points]); };
    if (std::none_of(samples.runs.begin(), samples.runs.end(), missing)) continue;
    warnings.push_back(
        fmt::format("the first row does not give {}, so it starts at {:g}, as in training; "
                    "--warmup K estimates it from the first K rows",
                    model.state_names[state], model.start[state]));
  }
}

/// Once for each state and input. Rows are [time][name][point].
void warn_outside_range(const EquationModel& model, const std::vector<std::string>& names,
                        int first_variable, std::size_t points, const std::vector<double>& times,
                        const std::vector<double>& rows, std::vector<bool>& warned,
                        std::vector<std::string>& warnings) {
  for (std::size_t at = 0; at < rows.size(); ++at) {
    const std::size_t name = at / points % names.size(), variable = first_variable + name;
    const double low = model.seen_low[variable], high = model.seen_high[variable];
    const double margin = 0.05 * (high - low) + 1e-9 * std::abs(high);
    if (warned[variable] || !(rows[at] < low - margin || rows[at] > high + margin)) continue;
    warned[variable] = true;
    warnings.push_back(
        fmt::format("{} is {:g} at t = {:g}, outside the range seen in training ({:g} to {:g}); "
                    "the model is extrapolating",
                    names[name], rows[at], times[at / (points * names.size())], low, high));
  }
}

std::vector<double> observed_part(const std::vector<double>& states, std::size_t width,
                                  std::size_t observed) {
  std::vector<double> kept;
  kept.reserve(states.size() / width * observed);
  for (std::size_t at = 0; at < states.size(); ++at) {
    if (at % width < observed) kept.push_back(std::isfinite(states[at]) ? states[at] : NAN);
  }
  return kept;
}

}  // namespace

Forecast predict(const Model& model, const Dataset& data, const PredictOptions& options) {
  check_options(options);
  validate(data);
  const ThreadLimit threads(options.threads);
  const EquationModel& equation = equation_in(model);
  Dynamics dynamics = equation.dynamics;
  dynamics.stepping = stepping_with(dynamics, options.solver);
  const std::size_t points = dynamics.domain->points();

  // The solver never sees a later state value, so it cannot depend on one.
  Forecast forecast{first_rows(data, std::max(options.warmup, 1))};
  Samples samples = samples_for(equation, forecast.data);
  warn_of_guessed_starts(equation, samples, options.warmup, forecast.warnings);
  Batch batch = batch_of(samples, whole_runs(samples));
  Loss loss;
  for (int state = 0; state < dynamics.states(); ++state) {
    const double range = equation.seen_high[state] - equation.seen_low[state];
    loss.weight.push_back(std::pow(range > 0 ? 2 / range : 1 / dynamics.unit(state), 2));
  }
  Objective objective(dynamics, samples, loss);
  if (options.warmup > 1) estimate_starts(objective, dynamics.weights, options.warmup, batch);

  for (std::size_t i = 0; i < samples.runs.size(); ++i) {
    Run& run = samples.runs[i];
    run.times = data.trajectories[i].times;
    run.inputs = data.trajectories[i].inputs;
    if (options.until && *options.until > run.times.back()) {
      const double own = Samples{.runs = {Run{{run.times}}}}.typical_interval();
      extend_to(*options.until,
                own > 0                 ? own
                : equation.interval > 0 ? equation.interval
                                        : dynamics.stepping.max_step,
                data.width(), run);
      if (dynamics.inputs > 0 && i == 0)
        forecast.warnings.emplace_back("past the data, the inputs are held at their last values");
    } else if (options.until && i == 0) {
      forecast.warnings.push_back(
          fmt::format("--until adds nothing: the data already reach t = {:g}", run.times.back()));
    }
    run.states.assign(run.times.size() * samples.width, NAN);
    batch.windows[i].intervals = run.times.size() - 1;
  }
  const Rollouts rollouts = objective.simulate(dynamics.weights, batch);
  forecast.failure = rollouts.failure;

  std::vector<bool> warned(equation.seen_low.size());
  for (std::size_t i = 0; i < samples.runs.size(); ++i) {
    const Run& run = samples.runs[i];
    warn_outside_range(equation, equation.state_names, 0, points, run.times, rollouts.states[i],
                       warned, forecast.warnings);
    warn_outside_range(equation, equation.input_names, dynamics.driver_variable(0), 1, run.times,
                       run.inputs, warned, forecast.warnings);
    if (dynamics.time_dependent) {
      warn_outside_range(equation, {"t"}, dynamics.driver_variable(dynamics.inputs), 1, run.times,
                         run.times, warned, forecast.warnings);
    }
    forecast.data.trajectories[i] = {
        run.times,
        dynamics.domain->decode(
            observed_part(rollouts.states[i], samples.width, equation.observed() * points)),
        run.inputs, run.label};
  }
  return forecast;
}

}  // namespace neupde
