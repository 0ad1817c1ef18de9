#include "models/api/problem.hpp"

#include <fmt/core.h>

#include <numeric>
#include <set>

#include "core/io/text.hpp"
#include "models/api/kinds.hpp"
#include "models/data/flags.hpp"
#include "models/data/validate.hpp"
#include "models/estimation/parameter_errors.hpp"
#include "models/ode/written_steps.hpp"

namespace neupde {

Problem::Problem(const EquationModel& saved, const Dataset& data, const SolverOptions& solver,
                 std::size_t known_rows)
    : model(saved) {
  // An equation file that has not been fitted is of whichever kind the data are.
  const bool open = saved.written && !saved.written->fitted() && data.grid.points() > 1;
  const KindEntry& kind = entry_for(open ? Kind::pde : saved.dynamics.domain->kind());
  validate(data, saved.written && !kind.take);
  if (!solver.boundary.empty() && std::ranges::count(kind.own_flags, "boundary") == 0)
    throw InputError("--boundary is for a PDE, and this model is not one; leave it out");
  if (kind.take) {
    samples = kind.take(model, data, solver, known_rows, warnings);
    witness.resize(model.state_names.size());
    std::iota(witness.begin(), witness.end(), 0);
  } else if (saved.written) {
    Readings::operator=(readings_for(saved, data, false, known_rows));
    regroup(saved);
    model.dynamics.stepping.budget =
        std::max(model.dynamics.stepping.budget, step_budget_for(samples));
    if (!saved.written->fitted()) suit_solver(model, samples);
    if (!saved.written->fitted() && !saved.written->nets.empty())
      warnings.emplace_back("the equations have not been fitted, so each net gives 0");
  } else {
    encode(data, known_rows);
  }
  model.dynamics.stepping = stepping_with(model.dynamics, solver);
  model.dynamics.stepping.detect_stiffness = false;  // `solve_or_switch` sees to that
}

void Problem::encode(const Dataset& data, std::size_t known_rows) {
  const Domain& domain = *model.dynamics.domain;
  Dataset head{data.time_name, data.state_names, data.input_names, data.grid, {}, data.options};
  for (const Trajectory& whole : data.trajectories) {
    const std::size_t kept = std::min(known_rows, whole.times.size());
    head.trajectories.push_back({{whole.times.begin(), whole.times.begin() + kept},
                                 {whole.states.begin(), whole.states.begin() + kept * data.width()},
                                 {},
                                 whole.label});
  }
  const Dataset encoded = domain.encode(head);
  require_columns(model.observed() * domain.points(), model.input_names.size(), encoded);
  std::vector<double> fallback;
  for (const double value : model.start) fallback.insert(fallback.end(), domain.points(), value);
  samples = make_samples(encoded, fallback);
  for (std::size_t i = 0; i < samples.runs.size(); ++i) {
    Run& run = samples.runs[i];
    run.times = data.trajectories[i].times;
    run.inputs = data.trajectories[i].inputs;
    run.states.resize(run.times.size() * samples.width, NAN);
  }
  witness.resize(model.state_names.size());
  std::iota(witness.begin(), witness.end(), 0);
}

void Problem::regroup(const EquationModel& saved) {
  const std::vector<std::string>& groups = saved.written->groups;
  model.compile_equations(labels.size());
  std::set<std::string> strangers;
  for (std::size_t k = 0; k < saved.dynamics.rhs.parameters.size(); ++k) {
    const ParameterBlock &from = saved.dynamics.rhs.parameters[k],
                         &to = model.dynamics.rhs.parameters[k];
    const double* values = &saved.dynamics.weights[from.offset];
    for (int i = 0; i < to.size(); ++i) {
      int place = i;
      if (from.per_trajectory)
        place = from.size() == 1
                    ? 0
                    : static_cast<int>(std::ranges::find(groups, labels[i]) - groups.begin());
      const bool known_group = place < from.size();
      origin.push_back(known_group ? from.offset + place : -1);
      model.dynamics.weights[to.offset + i] =
          known_group ? values[place] : median_of({values, values + from.size()});
      if (!known_group) strangers.insert(labels[i]);
    }
  }
  if (strangers.empty()) return;
  warnings.push_back(
      fmt::format("the fit had no group {}, so each per-group parameter takes its median there",
                  listed({strangers.begin(), strangers.end()})));
}

GradientProblem::GradientProblem(const Model& saved, const Dataset& data,
                                 const GradientOptions& options)
    : Problem(equation_in(saved), data, (check_options(options), options.solver)),
      loss{.beta1 = options.beta1.value_or(0),
           .beta2 = options.beta2.value_or(0),
           .penalty = options.penalty} {
  if (samples.lead == 0) require_an_interval(data);
  if (model.reads_columns() && entries.empty())
    throw InputError(
        fmt::format("no column measures anything, so there is no loss; the equations have {}",
                    listed(model.written->file->entries)));
}

ParameterTable GradientProblem::named_blocks() const {
  const ParameterTable& table = model.dynamics.rhs.parameters;
  ParameterTable blocks;
  for (const ParameterBlock& block : table) {
    if (!block.per_trajectory) blocks.push_back(block);
    for (int weight = block.offset; block.per_trajectory && weight < block.end(); ++weight)
      blocks.push_back({{weight, 1, 1},
                        weight_name(table, weight, labels),
                        0,
                        false,
                        true,
                        block.scale,
                        block.low,
                        block.high});
  }
  return blocks;
}

void require_an_interval(const Dataset& data) {
  for (const Trajectory& trajectory : data.trajectories) {
    if (trajectory.times.size() > 1) return;
  }
  const std::string& label = data.trajectories.at(0).label;
  throw InputError(
      fmt::format("{} has only one row, and a rate of change needs at least two; give more rows, "
                  "or check --rows and --group",
                  label.empty() ? "the data" : label));
}

}  // namespace neupde
