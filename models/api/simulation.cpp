#include "neupde/simulation.hpp"

#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "core/rhs/interpreter.hpp"
#include "models/api/predict.hpp"
#include "models/data/axes.hpp"
#include "models/data/flags.hpp"
#include "models/ode/ode_field.hpp"
#include "models/pde/grid_domain.hpp"
#include "models/rom/mode_domain.hpp"

namespace neupde {
namespace {

const EquationModel& ordinary_equation_in(const Model& model) {
  const EquationModel& equation = equation_in(model);
  if (equation.dynamics.domain->points() > 1)
    reject("this model is a PDE, which has no rates without its grid; predict solves it");
  if (equation.written && !equation.written->file->fluxes.empty())
    reject("dx and dy are for a field; give one to predict, with --kind pde");
  return equation;
}

void require_one_each(std::size_t count, const std::vector<std::string>& names, const char* noun) {
  if (count == names.size()) return;
  reject("the model has {}{}, and was given {}", counted(names.size(), noun),
         names.empty() ? "" : " (" + listed(names) + ")", count);
}

/// The run as a table that the model can read, whose first row is the start. An equation file takes
/// its inputs as plain columns, since the gaps in them say where there is no jump.
Dataset table_for(const EquationModel& model, const Trajectory& run) {
  Dataset table{.state_names = model.state_names, .input_names = model.input_names};
  Trajectory& rows = table.trajectories.emplace_back(Trajectory{run.times, {}, {}, run.label});
  const bool by_name = model.written && !model.written->discovered;
  table.state_names.resize(model.written && !by_name ? model.written->measured.size()
                                                     : model.observed());
  const std::size_t states = table.state_names.size(), inputs = model.input_names.size();
  if (by_name) {
    std::ranges::move(std::exchange(table.input_names, {}), std::back_inserter(table.state_names));
  } else {
    rows.inputs = run.inputs;
  }
  rows.states.assign(run.times.size() * table.width(), NAN);
  std::copy_n(run.states.begin(), std::min(states, run.states.size()), rows.states.begin());
  for (std::size_t at = 0; by_name && at < run.inputs.size(); ++at)
    rows.states[at / inputs * table.width() + states + at % inputs] = run.inputs[at];
  return table;
}

/// Takes away the row at which written starts are set, and puts `start` in the first of the others.
void start_from(const std::vector<double>& start, Samples& samples) {
  Run& run = samples.runs[0];
  if (std::exchange(samples.lead, 0) > 0) run = rows_of(run, 1, run.times.size());
  std::ranges::copy(start, (run.guesses.empty() ? run.states : run.guesses).begin());
}

}  // namespace

Variables variables_of(const Model& model) {
  const EquationModel& equation = equation_in(model);
  const std::optional<Written>& written = equation.written;
  Variables names{.states = equation.state_names,
                  .measured = equation.state_names,
                  .inputs = equation.input_names,
                  .time_dependent = equation.dynamics.time_dependent,
                  .written = written.has_value()};
  names.measured.resize(equation.observed());
  if (written) {
    const std::vector<std::string>& entries = written->file->entries;
    if (entries.size() > names.states.size())
      names.measured.assign(entries.begin() + std::ssize(names.states), entries.end());
    if (written->fitted()) names.measured = written->measured;
    if (written->file->per_group) names.groups = written->groups;
  }
  const Domain* domain = equation.dynamics.domain.get();
  if (const auto* field = dynamic_cast<const GridDomain*>(domain)) names.grid = field->data_grid();
  if (const auto* reduced = dynamic_cast<const ModeDomain*>(domain)) {
    names.grid = reduced->modes().grid;
    names.measured = equation.columns.states;
    for (std::size_t c = names.measured.size(); c < reduced->modes().channels; ++c)
      names.measured.push_back(channel_name(c));
  }
  return names;
}

struct Rates::Workspace {
  Model model;
  const EquationModel& equation = ordinary_equation_in(model);
  const Dynamics& dynamics = equation.dynamics;
  Interpreter<double, single_lane> interpreter{dynamics.rhs, dynamics.variables()};
  Buffer<double> variables = Buffer<double>(round_up(dynamics.variables(), pack_lanes<double>)),
                 tape = Buffer<double>(interpreter.tape_size()), rates = variables;
};

Rates::Rates(const Model& model) : work_(new Workspace{model}) {
  work_->interpreter.set_weights(work_->dynamics.weights);
}

Rates::~Rates() = default;

void Rates::operator()(double t, std::span<const double> x, std::span<const double> u,
                       std::span<double> rates, std::size_t group) {
  const EquationModel& model = work_->equation;
  require_one_each(x.size(), model.state_names, "state");
  require_one_each(rates.size(), model.state_names, "state");
  require_one_each(u.size(), model.input_names, "input");
  double* next = std::ranges::copy(u, std::ranges::copy(x, work_->variables.data()).out).out;
  if (model.written && model.written->file->per_group) {
    if (group >= std::max<std::size_t>(model.written->groups.size(), 1))
      reject("the model has no group number {}", group);
    *next = static_cast<double>(group);
  }
  if (model.dynamics.time_dependent) work_->variables[model.dynamics.variables() - 1] = t;
  work_->interpreter.forward(work_->variables.data(), work_->tape.data(), work_->rates.data());
  std::copy_n(work_->rates.data(), rates.size(), rates.data());
}

Forecast simulate(const Model& model, const Trajectory& run, const PredictOptions& options) {
  check_options(options);
  if (options.warmup > 0 || options.until || options.band)
    reject("--warmup, --until and --band are for predict; leave them out");
  EquationModel saved = ordinary_equation_in(model);
  saved.dynamics.domain = std::make_shared<PointDomain>();  // modes are then plain states
  const std::size_t rows = run.times.size(), states = saved.state_names.size();
  if (rows == 0) reject("there are no times; give at least the start's");
  if (!run.states.empty()) require_one_each(run.states.size(), saved.state_names, "state");
  if (!std::ranges::all_of(run.states, [](double value) { return std::isfinite(value); }))
    reject("the start is not finite; give a number for each of {}", listed(saved.state_names));
  require_one_each(run.inputs.size() / rows, saved.input_names, "input");
  if (run.inputs.size() % rows != 0) reject("give the inputs at each of the {} times", rows);

  if (!run.states.empty() && saved.written && saved.written->file->starts_at_zero) {
    const auto file = std::make_shared<EquationFile>(*saved.written->file);
    file->starts_at_first_row = std::exchange(file->starts_at_zero, false);  // 0 means nothing now
    saved.written->file = file;
  }
  Problem problem(saved, table_for(saved, run), options.solver, 1);
  if (run.states.empty()) {
    warn_of_guessed_starts(problem);
  } else {
    start_from(run.states, problem.samples);
  }
  Batch batch;
  const Rollouts paths = solve_runs(problem, saved, options, batch);
  Forecast forecast{{.state_names = saved.state_names}, problem.warnings, paths.failure};
  const std::size_t width = problem.samples.width;
  forecast.data.trajectories = {{run.times, observed_part(paths.states[0], width, states)}};
  std::vector<double>& values = forecast.data.trajectories[0].states;
  values.erase(values.begin(), values.begin() + problem.samples.lead * states);
  return forecast;
}

}  // namespace neupde
