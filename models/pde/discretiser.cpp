#include "models/pde/discretiser.hpp"

#include <fmt/core.h>

#include "models/estimation/nets.hpp"
#include "models/pde/edges.hpp"
#include "models/pde/fronts.hpp"
#include "models/pde/velocities.hpp"
#include "models/pde/written_pde.hpp"

namespace neupde {
namespace {

/// Points times steps, in the rollouts that judge a candidate and in the kept model's forecast.
constexpr double work_to_judge = 2e7, work_to_predict = 1e7;
/// An error that is this share of a constant forecast's is as good as none: stencils err as much.
constexpr double negligible_share = 2e-3;

double floor_on(const Evidence& on, const std::vector<Window>& windows) {
  return negligible_share * on.validation.constant_error(windows) + 1e-10;
}

/// Enough for stencils to be accurate on the signal's shortest wave.
std::size_t points_for(std::size_t waves, const GridAxis& axis) {
  const std::size_t fewest = axis.boundary.held() > 0 ? 64 : 32, points = axis.points;
  const std::size_t enough = round_up(std::max<std::size_t>(1.6 * waves, fewest), 8);
  return enough < 0.8 * points && axis.nodes.empty() ? enough : points;
}

/// Wide stencils are unstable where the steps change abruptly.
int highest_accuracy(const std::vector<double>& nodes) {
  constexpr double gently = 1.3;
  for (std::size_t i = 2; i < nodes.size(); ++i) {
    const double growth = (nodes[i] - nodes[i - 1]) / (nodes[i - 1] - nodes[i - 2]);
    if (growth > gently || growth < 1 / gently) return 4;
  }
  return nodes.empty() ? 10 : 6;
}

}  // namespace

MeshChoice choice_of(const Discretisation& on) {
  const Mesh& mesh = on.domain.mesh();
  return {mesh.accuracy, mesh.cell_centred, mesh.grid.nx, mesh.grid.ny, mesh.damping};
}

std::string describe_mesh(const Dynamics& dynamics) {
  const Mesh& mesh = grid_domain_of(dynamics).mesh();
  const bool damped =
      mesh.damping != Damping::none && std::ranges::count(mesh.fluxes, 1, &Derivative::order) > 0;
  return fmt::format("{}stencils of order {} on {}{} {}",
                     !damped                           ? ""
                     : mesh.damping == Damping::upwind ? "upwind fluxes and "
                                                       : "limited fluxes and ",
                     mesh.accuracy, mesh.grid.nx,
                     mesh.grid.ny > 1 ? fmt::format(" x {}", mesh.grid.ny) : "",
                     mesh.cell_centred ? "cells" : "points");
}

Discretiser::Discretiser(const Dataset& data, const Edges& edges, std::vector<std::string> states,
                         const FitOptions& options, Monitor& monitor)
    : data_(data),
      states_(std::move(states)),
      stored_{.grid = data.grid,
              .boundary = edges,
              .derivatives = derivatives_up_to(options.model.order.value_or(highest_derivative),
                                               options.model.mixed.value_or(true), data.grid),
              .space_dependent = options.model.space_dependent},
      spreads_(state_spreads(make_samples(data), data.grid.points())),
      resolution_(resolve(make_samples(data), stored_, spreads_)),
      steps_(data, spreads_, resolution_, options.gradient.solver),
      protocol_{.options = options,
                .monitor = monitor,
                .weight = inverse_variances(spreads_),
                .free_starts = false,
                .first_window =
                    static_cast<std::size_t>(options.gradient.window.value_or(resolution_.memory)),
                .limit_step = [this](EquationModel& model) { steps_.apply(model); }} {
  const Samples raw = make_samples(data);
  for (const Run& run : raw.runs)
    fronts_.push_back(cells_in_fronts(run, stored_, spreads_, resolution_.deviations));
  if (has_fronts()) resolution_.signal = {data.grid.nx, data.grid.ny};  // or they would ring
  const double interval = raw.typical_interval();
  for (std::size_t state = spreads_.size();
       const std::size_t source : sources_of_velocities(states_)) {
    protocol_.weight.resize(++state,
                            protocol_.weight[source] * std::pow(interval * resolution_.memory, 2));
  }
}

bool Discretiser::has_fronts() const {
  return !std::ranges::all_of(fronts_, &std::vector<bool>::empty);
}

MeshChoice Discretiser::coarsest() const {
  MeshChoice choice =
      finest(std::min(highest_accuracy(stored_.grid.x), highest_accuracy(stored_.grid.y)));
  choice.nx = points_for(resolution_.signal.x, stored_.x_axis());
  choice.ny = points_for(resolution_.signal.y, stored_.y_axis());
  return choice;
}

MeshChoice Discretiser::finest(int accuracy, Damping damping) const {
  return {protocol_.options.model.accuracy.value_or(accuracy), resolution_.cell_centred,
          stored_.grid.nx, stored_.grid.ny, damping};
}

std::optional<MeshChoice> Discretiser::other_wall(MeshChoice choice) const {
  choice.cell_centred = !choice.cell_centred;
  if (stored_.boundary.x == Boundary::neumann || stored_.boundary.y == Boundary::neumann)
    return choice;
  return {};
}

const Discretisation& Discretiser::on(const MeshChoice& choice) {
  if (const auto known = std::ranges::find(meshes_, choice, choice_of); known != meshes_.end())
    return *known;
  Mesh mesh = stored_;
  std::tie(mesh.accuracy, mesh.cell_centred, mesh.damping) =
      std::tie(choice.accuracy, choice.cell_centred, choice.damping);
  const GridDomain domain(mesh, choice.nx, choice.ny);
  return meshes_.emplace_back(domain, samples_of(data_, domain), protocol_);
}

void Discretiser::keep_only(const Discretisation& kept) {
  meshes_.remove_if([&](const Discretisation& other) { return &other != &kept; });
}

Samples Discretiser::samples_of(const Dataset& data, const GridDomain& domain) const {
  const Grid& grid = domain.mesh().grid;
  const Bandwidth kept = resolution_.noisy() ? resolution_.signal : Bandwidth{grid.nx, grid.ny};
  Samples samples =
      with_velocities(domain.filtered(with_clean_edges(data, stored_, resolution_), kept),
                      sources_of_velocities(states_), resolution_.noisy());
  for (std::size_t i = 0; i < fronts_.size(); ++i) {
    Run& run = samples.runs[i];
    if (!fronts_[i].empty()) run.guesses = run.complete();
    for (std::size_t at = 0; at < fronts_[i].size(); ++at) {
      if (fronts_[i][at]) run.states[at / data.width() * samples.width + at % data.width()] = NAN;
    }
  }
  return samples;
}

Candidate Discretiser::written_candidate(EquationModel model, const Discretisation& on) const {
  const FitOptions& options = protocol_.options;
  put_on_grid(model, on.domain, data_);
  survey_written(model, on.samples);
  OutputSizes sizes{rate_scales(on.samples, on.domain.points())};
  sizes.fluxes.assign(model.written->file->fluxes.size(),
                      sizes.rates.back() * resolution_.length_x);
  suit_nets(model, 1, model.support, sizes, options.training.seed);
  Dynamics& dynamics = model.dynamics;
  dynamics.stepping = {.max_step =
                           model.interval / (options.gradient.solver.substeps.value_or(1) - 0.01)};
  dynamics.stepping = stepping_with(dynamics, options.gradient.solver);
  limit_step(model, stable_step(model), options.gradient.solver);
  Candidate candidate = candidate_of(model);
  candidate.on = &on;
  return candidate;
}

double Discretiser::work_of(Candidate candidate) const {
  steps_.apply(candidate.model);
  return candidate.work();
}

void Discretiser::plan_judging(const Candidate& typical) {
  const Evidence& on = *typical.on;
  protocol_.budget =
      std::max(2.0, std::min<double>(work_to_judge / work_of(typical), on.samples.intervals()));
  protocol_.horizon = std::min<std::size_t>(4 * resolution_.memory, protocol_.budget);
  protocol_.floor = floor_on(on, on.validation.rollouts());
  protocol_.noise =  // what filtering leaves
      resolution_.noise * resolution_.signal.x * resolution_.signal.y / stored_.grid.points();
}

bool Discretiser::misses_at_short_range(const Candidate& candidate, double floors) const {
  if (!std::isfinite(candidate.misfit)) return true;
  const Evidence& on = *candidate.on;
  const std::vector<Window> windows = spread_over(
      whole_runs(on.samples), (resolution_.memory + 1) / 2,
      std::min<double>(threshold::work_in_a_batch / candidate.work(), on.samples.intervals()));
  return on.validation.error_on(candidate, windows) >
         std::hypot(floors * floor_on(on, windows), std::sqrt(3 * protocol_.noise));
}

Candidate Discretiser::on_finest_mesh(const Candidate& fitted) {
  constexpr double few_steps = 32;
  const Mesh& mesh = grid_domain_of(fitted.dynamics()).stored();
  const Grid &all = stored_.grid, &own = mesh_of(fitted).domain.mesh().grid;
  const auto error = [](const Candidate& candidate, const Window& window) {
    return candidate.on->validation.error_on(candidate, {window});
  };
  const Window first = fitted.on->validation.rollouts().front();
  const Window whole = spread_over(whole_runs(fitted.on->samples), SIZE_MAX, 1).front();
  for (double share = 1;; share *= 0.8) {
    const std::size_t nx = std::max<std::size_t>(own.nx, share * all.nx),
                      ny = std::max<std::size_t>(own.ny, share * all.ny);
    if (nx == own.nx && ny == own.ny) return fitted;
    Candidate finer = fitted;
    finer.dynamics().domain = std::make_shared<GridDomain>(mesh, nx, ny);
    protocol_.limit_step(finer.model);
    if (finer.work() > few_steps * finer.dynamics().width() &&
        finer.work() * fitted.on->samples.longest() > work_to_predict) {
      continue;
    }
    finer.on = &on({mesh.accuracy, mesh.cell_centred, nx, ny, mesh.damping});
    finer.description.replace(finer.description.rfind(", ") + 2, std::string::npos,
                              describe_mesh(finer.dynamics()));
    if (error(finer, first) <=
            threshold::tolerated_refit * error(fitted, first) + protocol_.floor &&
        error(finer, whole) <= threshold::astray + error(fitted, whole)) {
      return finer;
    }
  }
}

}  // namespace neupde
