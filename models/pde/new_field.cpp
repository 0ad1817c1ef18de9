#include "models/pde/new_field.hpp"

#include <fmt/core.h>

#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/pde/edges.hpp"
#include "models/pde/train_pde.hpp"
#include "models/pde/velocities.hpp"
#include "models/pde/written_pde.hpp"

namespace neupde {
namespace {

/// Stencils of this order suit a grid that no fit has chosen them for, if it is uneven or has
/// edges.
constexpr int safe_accuracy = 4;

bool is_even(const Grid& grid) {
  return grid.x.empty() && grid.y.empty();
}

void put_guesses_on_grid(EquationModel& model, const Dataset& data, const SolverOptions& solver,
                         std::vector<std::string>& warnings) {
  check_grid(data.grid);
  const Edges edges = edges_for(data, {.gradient = {.solver = solver}}, warnings);
  const Repeats repeats = repeats_in(data, edges);
  const Grid grid = without_repeats({.grid = data.grid}, repeats).grid;
  const Mesh mesh{.grid = grid, .boundary = edges, .accuracy = is_even(grid) ? 10 : safe_accuracy};
  put_on_grid(model, {mesh, grid.nx, grid.ny, repeats}, data);
  if (!model.written->nets.empty())
    warnings.emplace_back("the equations have not been fitted, so each net gives 0");
}

/// A discovered law knows its coefficients only where it has seen them.
void require_same_places(const EquationModel& model, const Mesh& mesh) {
  if (!mesh.space_dependent || (model.written && !model.written->discovered)) return;
  const std::vector<double> places = mesh.coordinates();
  const std::vector<std::string> names = model.variable_names();
  const std::size_t points = mesh.grid.points(), axes = places.size() / points;
  for (std::size_t axis = 0; axis < axes; ++axis) {
    const int v = model.dynamics.driver_variable(0) - static_cast<int>(axes - axis);
    const auto [low, high] = std::ranges::minmax(std::span(places).subspan(axis * points, points));
    const double margin = 0.05 * (model.seen_high[v] - model.seen_low[v]);
    if (depends_on(model, v) &&
        (low < model.seen_low[v] - margin || high > model.seen_high[v] + margin)) {
      reject(
          "the model depends on {}, which it knows from {:g} to {:g}, and the data reach from {:g} "
          "to {:g}; "
          "check --dx and --dy, or fit it again there",
          names[v], model.seen_low[v], model.seen_high[v], low, high);
    }
  }
}

/// Returns whether the mesh has changed. A solver that was coarser than its data keeps its spacing.
bool move_to_grid(EquationModel& model, const Dataset& data, const SolverOptions& solver,
                  std::vector<std::string>& warnings) {
  const GridDomain old = grid_domain_of(model.dynamics);
  const Grid fitted = old.data_grid();
  if ((fitted.nx > 1) != (data.grid.nx > 1) || (fitted.ny > 1) != (data.grid.ny > 1))
    reject("the model's grid has {}, and the data's has {}; check --axes", describe(fitted),
           describe(data.grid));
  Mesh mesh = old.stored();
  if (!solver.boundary.empty()) mesh.boundary = edges_from(solver.boundary, data.grid);
  const bool same = same_grid(fitted, data.grid);
  if (same && mesh.boundary == old.stored().boundary) return false;

  check_grid(data.grid);
  const Repeats repeats = repeats_in(data, mesh.boundary, old.repeats());
  mesh.grid = without_repeats({.grid = data.grid}, repeats).grid;
  if (is_even(fitted) && !is_even(data.grid))
    mesh.accuracy = std::min(mesh.accuracy, safe_accuracy);
  require_same_places(model, mesh);
  const auto points = [&](const GridAxis& axis, double spacing) -> std::size_t {
    const double enough = std::max(std::ceil(axis.points * axis.spacing / spacing), 32.0);
    return old.coarsened() && axis.nodes.empty() ? std::min<double>(enough, axis.points)
                                                 : axis.points;
  };
  model.dynamics.domain =
      std::make_shared<GridDomain>(mesh, points(mesh.x_axis(), old.mesh().grid.dx),
                                   points(mesh.y_axis(), old.mesh().grid.dy), repeats);
  if (same) return true;
  warnings.push_back(
      fmt::format("the model was fitted on {}, and is solved on the data's {}; if that is a "
                  "surprise, check --axes, --dx and --dy",
                  describe(fitted), describe(data.grid)));
  return true;
}

/// [row][input], in the model's order: by name, or else as they stand. One that it ignores may be
/// absent.
std::vector<double> inputs_for(const EquationModel& model, const Dataset& data,
                               const Trajectory& run) {
  const std::vector<std::string>&wanted = model.input_names, &given = data.input_names;
  const auto is_given = [&](const std::string& name) {
    return std::ranges::count(given, name) > 0;
  };
  if (wanted.size() == given.size() && std::ranges::none_of(wanted, is_given)) return run.inputs;
  if (wanted.empty()) reject("the model takes no inputs; leave out --inputs");
  std::vector<double> rows(run.times.size() * wanted.size());
  for (std::size_t k = 0; k < wanted.size(); ++k) {
    const std::size_t column = std::ranges::find(given, wanted[k]) - given.begin();
    const int variable = model.dynamics.driver_variable(static_cast<int>(k));
    if (column == given.size() && depends_on(model, variable))
      reject("the model needs the input {}; give it against time with --inputs FILE",
             excerpt(wanted[k]));
    for (std::size_t row = 0; row < run.times.size(); ++row)
      rows[row * wanted.size() + k] = column < given.size()
                                          ? run.inputs[row * given.size() + column]
                                          : model.seen_low[variable];
  }
  return rows;
}

/// The rows that the solver may see, on its mesh.
Dataset known_part(const EquationModel& model, const Dataset& data, std::size_t known_rows) {
  const GridDomain& domain = grid_domain_of(model.dynamics);
  const std::vector<std::size_t> followed = domain.followed_points();
  Dataset head{data.time_name, data.state_names, model.input_names, data.grid, {}, data.options};
  for (const Trajectory& run : data.trajectories) {
    const std::size_t rows =
        followed.empty() ? std::min(known_rows, run.times.size()) : run.times.size();
    head.trajectories.push_back({{run.times.begin(), run.times.begin() + rows},
                                 {run.states.begin(), run.states.begin() + rows * data.width()},
                                 inputs_for(model, data, run),
                                 run.label});
  }
  Dataset encoded = domain.encode(head);
  for (Trajectory& run : encoded.trajectories) {
    for (std::size_t at = std::min(known_rows, run.times.size()) * encoded.width();
         at < run.states.size(); ++at) {
      if (!std::ranges::binary_search(followed, at % domain.points())) run.states[at] = NAN;
    }
  }
  return encoded;
}

}  // namespace

Samples take_field(EquationModel& model, const Dataset& data, const SolverOptions& solver,
                   std::size_t known_rows, std::vector<std::string>& warnings) {
  const bool guessed = model.reads_columns();
  if (guessed) put_guesses_on_grid(model, data, solver, warnings);
  const bool moved = !guessed && move_to_grid(model, data, solver, warnings);
  if (data.state_names.size() != model.observed()) {
    reject("the model has {}, and the data have {}; check --axes",
           counted(model.observed(), "channel"), data.state_names.size());
  }
  check_edges(data, grid_domain_of(model.dynamics).stored(), warnings);

  const Dataset known = known_part(model, data, known_rows);
  const std::vector<std::size_t> sources =
      model.latent > 0 ? sources_of_velocities(model.state_names) : std::vector<std::size_t>();
  const bool noisy =
      !sources.empty() && !guessed && model.written->deviation[0] > 1e-4 * model.dynamics.unit(0);
  Samples samples = with_velocities(known, sources, noisy && known_rows > 1);
  Samples rows = samples;  // the survey reads each run's inputs with its rows
  for (Run& run : rows.runs) run.inputs.resize(run.times.size() * model.input_names.size());
  Stepping& stepping = model.dynamics.stepping;
  if (guessed) {
    survey_written(model, rows);
    stepping = stepping_with(model.dynamics, {.rtol = 1e-7});
  }
  if (moved || model.written) {
    widen_support(model, rows);
    if (stepping.scheme != Scheme::implicit)
      stepping.max_step = std::min(stepping.max_step, stable_step(model));
  }
  for (std::size_t i = 0; i < samples.runs.size(); ++i) {
    Run& run = samples.runs[i];
    run.times = data.trajectories[i].times;
    run.states.resize(std::min(known_rows, run.times.size()) * samples.width);
    run.states.resize(run.times.size() * samples.width, NAN);
  }
  return samples;
}

}  // namespace neupde
