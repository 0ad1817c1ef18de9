#include "models/pde/train_pde.hpp"

#include <fmt/core.h>

#include "core/io/reject.hpp"
#include "models/pde/edges.hpp"
#include "models/pde/fronts.hpp"
#include "models/pde/pde_candidate.hpp"
#include "models/training/paper_recipe.hpp"

namespace neupde {
namespace {

void check_pde(const Dataset& data, const ModelOptions& options, Preset preset) {
  check_grid(data.grid);
  if (options.latent > 0 &&
      (std::cmp_not_equal(options.latent, data.state_names.size()) || preset == Preset::paper)) {
    reject(
        "a PDE's only latent states are its channels' velocities; for a law of second order in "
        "time, "
        "give --latent {} with --preset auto",
        data.state_names.size());
  }
  if (options.accuracy.value_or(2) % 2 == 1)
    reject("--accuracy is {}; give an even number", *options.accuracy);
  if (const std::size_t blank = cells_never_seen(data).size(); blank > 0) {
    reject(
        "{} cells are NaN in every snapshot, and a PDE needs the whole grid; crop them "
        "away, or use --kind rom, which takes them as a mask",
        blank);
  }
}

/// An untrained network says little about how stiff the data are, and a regression says much.
double step_for_regressed_law(const GridDomain& domain, const Samples& samples, const Dataset& data,
                              const FitOptions& options) {
  const Mesh& mesh = domain.mesh();
  const bool timed = options.model.time_dependent;
  const std::vector<Spread> spreads = state_spreads(samples, mesh.grid.points());
  const WeakForm form(samples, mesh, likely_terms(mesh, samples, timed, 2), timed,
                      resolve(samples, mesh, spreads));
  return stable_step(
      candidate_for(form.sparse_law(1).law, 0, domain, samples, data, options).model);
}

Outcome train_pde_as_in_paper(const Dataset& data, const Edges& edges, const FitOptions& options,
                              Monitor& monitor) {
  const ModelOptions& given = options.model;
  const auto domain = std::make_shared<GridDomain>(
      Mesh{.grid = data.grid,
           .boundary = edges,
           .accuracy = given.accuracy.value_or(2),
           .derivatives =
               derivatives_up_to(given.order.value_or(2), given.mixed.value_or(false), data.grid),
           .space_dependent = given.space_dependent});
  const Samples samples = make_samples(domain->encode(data));
  EquationModel model = blank_pde(data, samples, domain, options);
  const NetworkShape shape = shape_from(
      given, {.degree = 2, .hidden = 50, .skip = Skip::none, .activation = Activation::elu});
  shape_network(model.dynamics, shape, options.training.seed);
  if (!options.gradient.solver.substeps) {
    limit_step(
        model,
        std::min(stable_step(model), step_for_regressed_law(*domain, samples, data, options)), {});
  }
  return train_by_paper_recipe(std::move(model), shape, samples, {.window = 2, .batch = 16},
                               options, monitor);
}

}  // namespace

void check_grid(const Grid& grid) {
  constexpr std::size_t fewest_points = 5;
  const auto too_short = [](std::size_t points) { return points > 1 && points < fewest_points; };
  if (grid.points() == 1 || too_short(grid.nx) || too_short(grid.ny)) {
    reject(
        "the grid has {} x {} points, and a PDE needs at least {} along each axis; check --axes, "
        "where c marks an axis of channels",
        grid.nx, grid.ny, fewest_points);
  }
}

Outcome train_pde(const Dataset& data, const FitOptions& options, Monitor& monitor) {
  check_pde(data, options.model, options.training.preset);
  const auto train = !options.model.equations.empty()           ? estimate_pde
                     : options.training.preset == Preset::paper ? train_pde_as_in_paper
                                                                : search_for_pde;
  std::vector<std::string> warnings;
  const Edges edges = edges_for(data, options, warnings);
  const Repeats repeats = repeats_in(data, edges);
  Outcome outcome = repeats.x || repeats.y
                        ? train(without_repeats(data, repeats), edges, options, monitor)
                        : train(data, edges, options, monitor);
  outcome.warnings.insert(outcome.warnings.begin(), warnings.begin(), warnings.end());
  if (outcome.model.dynamics.fluxes) outcome.matchable = without_fronts(data, edges);
  if (outcome.matchable) {
    outcome.warnings.emplace_back(
        "the field has fronts that are too steep for its grid; every scheme smears them in its own "
        "way, so the cells in them were neither fitted nor judged");
  }
  if (!repeats.x && !repeats.y) return outcome;

  const GridDomain& domain = grid_domain_of(outcome.model.dynamics);
  const Grid& solved = domain.mesh().grid;
  outcome.model.dynamics.domain =
      std::make_shared<GridDomain>(domain.stored(), solved.nx, solved.ny, repeats);
  outcome.warnings.push_back(
      fmt::format("the last point along {} repeats the first, so the period is taken to end there",
                  !repeats.y   ? "x"
                  : !repeats.x ? "y"
                               : "x and y"));
  return outcome;
}

}  // namespace neupde
