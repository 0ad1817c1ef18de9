#include "models/pde/step_choice.hpp"

#include "core/solver/sparsity.hpp"
#include "models/training/objective.hpp"

namespace neupde {

// A start is the roughest state of a diffusion, and later rows may have grown fronts.
StepChoice::StepChoice(const Dataset& data, const std::vector<Spread>& spreads,
                       const Resolution& resolution, const SolverOptions& options)
    : snapshots_{.state_names = data.state_names, .grid = data.grid},
      weight_(inverse_variances(spreads)),
      resolution_(resolution),
      options_(options) {
  constexpr std::size_t count = 4;
  for (std::size_t k = 0; k < count; ++k) {
    const Trajectory& run = data.trajectories[k * data.trajectories.size() / count];
    const std::size_t row = k * (run.times.size() - 1) / (count - 1);
    const std::span values(&run.states[row * data.width()], data.width());
    if (std::ranges::all_of(values, [](double value) { return std::isnan(value); })) continue;
    snapshots_.trajectories.push_back({{run.times[row]}, {values.begin(), values.end()}});
  }
}

void StepChoice::apply(EquationModel& model) const {
  // Tangents factorise at every stage, so the saving on plain steps must be large.
  constexpr double saving = 3, most_steps = 64, usual_adaptive_steps = 4;
  Stepping& stepping = model.dynamics.stepping;
  if (options_.scheme == Scheme::implicit)  // only to estimate the work by
    return limit_step(model, model.interval / usual_adaptive_steps, options_);
  const bool open = !options_.scheme && !options_.substeps && !stepping.adaptive();
  if (open) stepping = {.budget = stepping.budget, .detect_stiffness = true};
  limit_step(model, stable_step(model), options_);

  const double affordable = model.interval / stepping.max_step / saving;
  if (!open || !(affordable >= least_implicit_price)) return;
  const double price = implicit_price(model.dynamics.field<double>()->sparsity());
  if (const int steps = accurate_steps(model, std::min(affordable / price, most_steps))) {
    stepping = {.scheme = Scheme::implicit, .budget = stepping.budget};
    limit_step(model, model.interval / (steps - 0.5), options_);
  }
}

int StepChoice::accurate_steps(const EquationModel& model, double most) const {
  // In units of each channel's deviation, over one interval.
  constexpr double least_error = 1e-6, share_of_noise = 0.01;
  if (most < 1 || snapshots_.trajectories.empty()) return 0;
  const GridDomain& domain = grid_domain_of(model.dynamics);
  const Grid& grid = domain.mesh().grid;
  Samples samples = make_samples(domain.filtered(
      snapshots_, resolution_.noisy() ? resolution_.signal : Bandwidth{grid.nx, grid.ny}));
  for (Run& run : samples.runs) {
    run.times.push_back(run.times[0] + model.interval);
    run.states.resize(2 * samples.width, NAN);
  }
  Dynamics dynamics = model.dynamics;
  Objective objective(dynamics, samples);
  const auto simulate = [&](int steps) {
    dynamics.stepping = {.scheme = Scheme::implicit, .substeps = steps};
    return objective.simulate(dynamics.weights, batch_of(samples, whole_runs(samples))).states;
  };
  const double allowed = std::max(least_error, share_of_noise * std::sqrt(resolution_.noise));
  auto coarse = simulate(1);
  for (int steps = 1; steps <= most; steps *= 2) {
    auto fine = simulate(2 * steps);
    double squares = 0;
    for (std::size_t i = 0; i < fine.size(); ++i) {
      for (std::size_t at = samples.width; at < fine[i].size(); ++at)
        squares +=
            weight_[at % samples.width / grid.points()] * std::pow(fine[i][at] - coarse[i][at], 2);
    }
    if (std::sqrt(squares / (fine.size() * samples.width)) <= allowed) return steps;
    if (steps >= 4 && !std::isfinite(squares)) break;  // it blows up however it is stepped
    coarse = std::move(fine);
  }
  return 0;
}

}  // namespace neupde
