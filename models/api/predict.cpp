#include "models/api/predict.hpp"

#include <fmt/core.h>

#include <cmath>

#include "models/api/switching.hpp"
#include "models/data/angles.hpp"
#include "models/data/flags.hpp"
#include "models/data/replicates.hpp"
#include "models/data/validate.hpp"
#include "models/ode/band.hpp"
#include "models/ode/written_steps.hpp"
#include "models/training/refine.hpp"
#include "models/training/statistics.hpp"
#include "models/training/team.hpp"

namespace neupde {
namespace {

/// Adds rows at the data's own spacing, with the inputs held at their last values, and no event.
void extend_to(double end, double spacing, std::size_t width, int switches, Trajectory& run) {
  constexpr double most_values = 1e9;
  const double last = run.times.back(), rows = std::ceil((end - last) / spacing * (1 - 1e-9));
  if (!(rows * width <= most_values)) {
    throw InputError(
        fmt::format("--until {:g} asks for {:.3g} more rows, {:g} apart, and the limit is {:g} "
                    "values; give an earlier time",
                    end, rows, spacing, most_values));
  }
  std::vector<double> held(run.inputs.end() - run.inputs.size() / run.times.size(),
                           run.inputs.end());
  std::fill(held.end() - switches, held.end(), 0);
  for (std::int64_t row = 1; row <= rows; ++row) {
    const double time = row == rows ? end : last + row * spacing;
    if (time <= run.times.back()) continue;
    run.times.push_back(time);
    run.inputs.insert(run.inputs.end(), held.begin(), held.end());
  }
}

void extend_runs(Problem& problem, double until, std::size_t width) {
  const EquationModel& model = problem.model;
  for (Run& run : problem.samples.runs) {
    const bool first = &run == problem.samples.runs.data();
    if (until <= run.times.back()) {
      if (first)
        problem.warnings.push_back(
            fmt::format("--until adds nothing: the data already reach t = {:g}", run.times.back()));
      continue;
    }
    double spacing = Samples{.runs = {Run{{run.times}}}}.typical_interval();
    if (spacing == 0)
      spacing = model.interval > 0 ? model.interval : model.dynamics.stepping.max_step;
    if (!std::isfinite(spacing)) spacing = (until - run.times.back()) / 100;
    extend_to(until, spacing, width, model.dynamics.switches, run);
    run.states.resize(run.times.size() * problem.samples.width, NAN);
    if (!model.dynamics.domain->followed_points().empty() && first)
      problem.warnings.emplace_back("past the data, the edges are held at their last values");
    if (!model.input_names.empty() && first)
      problem.warnings.emplace_back("past the data, the inputs are held at their last values");
  }
}

/// One over each state's half range squared; or for an equation file, each cell's variance.
Loss warm_up_loss(Problem& problem) {
  const EquationModel& model = problem.model;
  Loss loss;
  if (!model.reads_columns()) {
    for (int state = 0; state < model.dynamics.states(); ++state) {
      const double range = model.seen_high[state] - model.seen_low[state];
      loss.weight.push_back(std::pow(range > 0 ? range / 2 : model.dynamics.unit(state), -2));
    }
    return loss;
  }
  const Written& written = *model.written;
  const std::vector<Spread> spreads = state_spreads(problem.samples);
  for (std::size_t i = 0; i < problem.samples.runs.size(); ++i) {
    Run& run = problem.samples.runs[i];
    run.confidence.assign(run.states.size(), 1);
    for (std::size_t at = 0; at < run.states.size(); ++at) {
      if (std::isnan(run.states[at])) continue;
      const std::size_t entry = at % spreads.size();
      double deviation = written.fitted() ? written.deviation[entry] : 0;
      if (written.relative) deviation *= std::abs(run.states[at]);
      if (!problem.known.empty() && problem.known[i][at] > 0) deviation = problem.known[i][at];
      run.confidence[at] = std::pow(deviation > 0 ? deviation : spreads[entry].deviation(), -2);
    }
  }
  return loss;
}

/// Warns, once for each variable, when it leaves the range of the training data.
class RangeWatch {
 public:
  explicit RangeWatch(Problem& problem)
      : problem_(problem), warned_(problem.model.seen_low.size()) {}

  void check(const Run& run, const std::vector<double>& states) {
    const EquationModel& model = problem_.model;
    const Dynamics& dynamics = model.dynamics;
    check(model.state_names, 0, dynamics.domain->points(), run.times, states);
    check(model.input_names, dynamics.driver_variable(0), 1, run.times, run.inputs);
    if (dynamics.time_dependent)
      check({"t"}, dynamics.driver_variable(dynamics.inputs), 1, run.times, run.times);
  }

 private:
  /// Rows are [time][name][point], and may go on past the names.
  void check(const std::vector<std::string>& names, int first_variable, std::size_t points,
             const std::vector<double>& times, const std::vector<double>& rows) {
    const std::size_t width = rows.size() / times.size();
    for (std::size_t at = problem_.samples.lead * width; at < rows.size(); ++at) {
      const std::size_t name = at % width / points, variable = first_variable + name;
      if (name >= names.size()) continue;
      const double low = problem_.model.seen_low[variable],
                   high = problem_.model.seen_high[variable];
      const double margin = 0.05 * (high - low) + 1e-9 * std::abs(high);
      if (warned_[variable] || !(rows[at] < low - margin || rows[at] > high + margin)) continue;
      warned_[variable] = true;
      problem_.warnings.push_back(
          fmt::format("{} is {:g} at t = {:g}, outside the range seen in training ({:g} to {:g}); "
                      "the model is extrapolating",
                      names[name], rows[at], times[at / width], low, high));
    }
  }

  Problem& problem_;
  std::vector<bool> warned_;
};

/// The dynamics' atol, or a lower one if some state is never far enough above it to meet rtol.
double atol_for(const Dynamics& dynamics, const Rollouts& paths) {
  constexpr double share_of_peak = 1e-2;
  std::vector<double> peaks(dynamics.row_width());
  for (const std::vector<double>& rows : paths.states) {
    for (std::size_t at = 0; at < rows.size(); ++at)
      peaks[at % peaks.size()] = std::max(peaks[at % peaks.size()], std::abs(rows[at]));
  }
  double atol = dynamics.stepping.atol;
  for (const double peak : std::span(peaks).first(dynamics.width())) {
    if (peak > 0) atol = std::min(atol, share_of_peak * dynamics.stepping.rtol * peak);
  }
  return atol;
}

Dataset decoded(const Problem& problem, const Dataset& data, const Rollouts& paths) {
  const EquationModel& model = problem.model;
  const Domain& domain = *model.dynamics.domain;
  Dataset forecast{
      data.time_name,
      data.state_names,
      data.input_names.size() == model.input_names.size() ? data.input_names : model.input_names,
      data.grid,
      {},
      data.options};
  for (std::size_t i = 0; i < paths.states.size(); ++i) {
    const Run& run = problem.samples.runs[i];
    forecast.trajectories.push_back(
        {run.times,
         domain.decode(observed_part(paths.states[i], problem.samples.width,
                                     model.observed() * domain.points())),
         run.inputs, run.label});
  }
  return forecast;
}

/// The measured columns, in the data's order; then any others that the fit measured. If there are
/// none, everything.
std::vector<int> entries_to_write(const Problem& problem) {
  const Written& written = *problem.model.written;
  std::vector<int> entries = problem.entries;
  const std::vector<std::string>& more =
      entries.empty() && !written.fitted() ? written.file->entries : written.measured;
  for (const std::string& name : more) {
    const int entry = written.file->entry_of(name);
    if (std::ranges::count(entries, entry) == 0) entries.push_back(entry);
  }
  return entries;
}

/// A searched model's forecast has the data's own names, and their inputs.
void restore_columns(const Problem& problem, const Dataset& data, Dataset& forecast) {
  forecast.state_names = data.state_names;
  forecast.input_names = data.input_names;
  const std::size_t width = problem.model.dynamics.inputs;
  for (std::size_t i = 0; i < forecast.trajectories.size(); ++i) {
    const std::vector<double>& inputs = problem.samples.runs[i].inputs;
    for (std::size_t at = problem.samples.lead * width; at < inputs.size(); ++at) {
      if (at % width < data.input_names.size())
        forecast.trajectories[i].inputs.push_back(inputs[at]);
    }
  }
}

/// The saved covariance, for this problem's weights. A new group's vary as the fitted groups' do.
Matrix covariance_for(const Problem& problem, const EquationModel& saved) {
  const Eigen::Index count = std::ssize(problem.origin);
  const ParameterTable& table = problem.model.dynamics.rhs.parameters;
  Matrix covariance = Matrix::Zero(count, count);
  for (int i = 0; i < count; ++i) {
    for (int j = 0; problem.origin[i] >= 0 && j < count; ++j) {
      if (problem.origin[j] >= 0)
        covariance(i, j) =
            saved.written->covariance[problem.origin[i] * saved.weight_count() + problem.origin[j]];
    }
    if (problem.origin[i] >= 0) continue;
    const ParameterBlock& fitted = saved.dynamics.rhs.parameters[&table.block_of(i) - table.data()];
    Spread values;
    for (int weight = fitted.offset; weight < fitted.end(); ++weight)
      values.add(saved.dynamics.weights[weight]);
    covariance(i, i) = values.squares / (values.count - 1);
  }
  return covariance;
}

/// Adds NAME_low and NAME_high after the other columns.
void add_band(Problem& problem, const EquationModel& saved, const Batch& batch,
              const Rollouts& paths, Dataset& forecast) {
  const Written& written = *saved.written;
  const auto widths =
      band_widths(problem.model.dynamics, problem.samples, batch, covariance_for(problem, saved),
                  written.start_deviation, written.quantile);
  const std::vector<int> entries = entries_to_write(problem);
  const auto edge = [&](double side) {
    return table_of(*written.file, forecast, problem.samples, shifted(paths.states, side, widths),
                    entries);
  };
  const Dataset low = edge(-1), high = edge(1);
  for (std::size_t i = 0; i < forecast.trajectories.size(); ++i) {
    const std::vector<double> curve = std::exchange(forecast.trajectories[i].states, {});
    std::vector<double>& rows = forecast.trajectories[i].states;
    for (std::size_t first = 0; first < curve.size(); first += entries.size()) {
      std::copy_n(&curve[first], entries.size(), std::back_inserter(rows));
      for (std::size_t at = first; at < first + entries.size(); ++at)
        rows.insert(rows.end(), {low.trajectories[i].states[at], high.trajectories[i].states[at]});
    }
  }
  for (const std::string& name : std::vector(forecast.state_names))
    forecast.state_names.insert(forecast.state_names.end(), {name + "_low", name + "_high"});
  if (written.undetermined)
    problem.warnings.emplace_back(
        "the band leaves out the parameters that the fit could not fix, and may be too narrow");
}

void check_band(const EquationModel& model) {
  if (!model.dynamics.domain->reads_tables())
    throw InputError("--band is for tables; leave it out");
  if (!model.written || !model.written->fitted())
    throw InputError(
        "--band needs the errors of a fitted equation file, or of a law that is not a polynomial; "
        "for a polynomial, fit the file from equations --as-file, or leave it out");
  if (model.written->quantile == 0 ||
      model.written->covariance.size() != model.weight_count() * model.weight_count())
    throw InputError(
        "this model has no band: its fit had too few measurements, or over 500 unknowns");
}

}  // namespace

void warn_of_guessed_starts(Problem& problem) {
  const EquationModel& model = problem.model;
  const std::size_t points = model.dynamics.domain->points(),
                    first = problem.samples.lead * problem.samples.width;
  for (std::size_t state = 0; state < model.state_names.size(); ++state) {
    const int entry = problem.witness[state];
    const auto missing = [&](const Run& run) {
      return entry < 0 || std::isnan(run.states[first + entry * points]);
    };
    if ((model.written && model.written->file->has_start[state]) ||
        std::ranges::none_of(problem.samples.runs, missing))
      continue;
    problem.warnings.push_back(
        fmt::format("the first row does not give {}, so it starts at {:g}{}; --warmup K estimates "
                    "it from the first K rows",
                    model.state_names[state], model.start[state],
                    !model.written || model.written->fitted() ? ", as in training" : ""));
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

Rollouts solve_runs(Problem& problem, const EquationModel& saved, const PredictOptions& options,
                    Batch& batch) {
  const Dynamics& dynamics = problem.model.dynamics;
  const Samples& samples = problem.samples;
  if (int& budget = problem.model.dynamics.stepping.budget;
      saved.written && !options.solver.max_steps)
    budget = std::max(budget, step_budget_for(samples));

  Objective objective(dynamics, samples, warm_up_loss(problem));
  // A start before the first row must lead to that row.
  const bool led_in = samples.lead > 0 && std::ranges::any_of(samples.runs, [](const Run& run) {
                        return run.times[1] > run.times[0];
                      });
  Rollouts paths;
  const auto solve = [&] {
    batch = batch_of(samples, whole_runs(samples));
    if (options.warmup > 1 || led_in)
      estimate_starts(objective, dynamics.weights, std::max(options.warmup, 1), batch);
    paths = objective.simulate(dynamics.weights, batch);
    return Evaluation{.failure = paths.failure, .stiff = paths.stiff};
  };
  solve_or_switch(problem, saved, options.solver, solve);
  // Without a fit, only a solution tells how small the states are.
  if (Stepping& stepping = problem.model.dynamics.stepping;
      problem.model.reads_columns() && !saved.written->fitted() && !options.solver.atol &&
      paths.failure.empty()) {
    const Stepping first = stepping;
    stepping.atol = atol_for(dynamics, paths);
    if (stepping.atol < first.atol && !solve().failure.empty()) {
      stepping = first;
      solve();
    }
  }

  // Written equations are trusted beyond their data, and a net is not.
  if (!saved.seen_low.empty() && (!dynamics.rhs.networks.empty() || saved.written->discovered)) {
    RangeWatch watch(problem);
    for (std::size_t i = 0; i < samples.runs.size(); ++i)
      watch.check(samples.runs[i], paths.states[i]);
  }
  return paths;
}

Forecast predict(const Model& model, const Dataset& data, const PredictOptions& options) {
  std::optional<Dataset> unwound;
  if (may_be_wound(data)) {  // as data in memory are, which have not been through `read_data`
    validate(data, true);
    unwound = data;
    if (data.options.angles.empty()) unwound->options.angles = model.data_options().angles;
    unwind_angles(*unwound);
  }
  Forecast forecast = unwound_forecast(model, unwound ? *unwound : data, options);
  wrap_angles(unwound ? *unwound : data, forecast.data);
  return forecast;
}

Forecast unwound_forecast(const Model& model, const Dataset& data, const PredictOptions& options) {
  check_options(options);
  const ThreadLimit threads(options.threads);
  const EquationModel& saved = equation_in(model);
  if (has_replicates(data) && (!saved.written || saved.written->discovered)) {
    validate(data, true);
    Forecast forecast = unwound_forecast(model, with_replicates_merged(data), options);
    repeat_for_replicates(data, forecast.data);
    return forecast;
  }
  if (options.band) check_band(saved);
  // The solver never sees a later state value, so it cannot depend on one.
  const std::size_t known_rows = std::max(options.warmup, 1);
  Problem problem(saved, data, options.solver, known_rows);
  const Samples& samples = problem.samples;
  if (options.warmup < 2) warn_of_guessed_starts(problem);
  if (options.until) extend_runs(problem, *options.until, std::max(data.width(), samples.width));
  Batch batch;
  const Rollouts paths = solve_runs(problem, saved, options, batch);
  const bool by_columns = problem.model.reads_columns();
  Forecast forecast{by_columns ? table_of(*saved.written->file, data, samples, paths.states,
                                          entries_to_write(problem))
                               : decoded(problem, data, paths)};
  if (by_columns && saved.written->discovered) restore_columns(problem, data, forecast.data);
  if (options.band) add_band(problem, saved, batch, paths, forecast.data);
  forecast.warnings = problem.warnings;
  forecast.failure = paths.failure;
  if (!paths.failure.empty() && by_columns && saved.written->fitted() && options.warmup < 2)
    forecast.failure +=
        ". A noisy first row can do that too, and --warmup K fits the start to K rows";
  return forecast;
}

}  // namespace neupde
