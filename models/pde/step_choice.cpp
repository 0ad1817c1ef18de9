#include "models/pde/step_choice.hpp"

#include "core/solver/sparsity.hpp"
#include "models/selection/thresholds.hpp"
#include "models/training/objective.hpp"

namespace neupde {

// A start is the roughest state of a diffusion, and later rows may have grown fronts.
StepChoice::StepChoice(const Dataset& data, const std::vector<Spread>& spreads,
                       const Resolution& resolution, const SolverOptions& options)
    : intervals_{.state_names = data.state_names, .grid = data.grid},
      weight_(inverse_variances(spreads)),
      resolution_(resolution),
      options_(options) {
  constexpr std::size_t count = 4;
  for (std::size_t k = 0; k < count; ++k) {
    const Trajectory& run = data.trajectories[k * data.trajectories.size() / count];
    if (run.times.size() < 2) continue;
    const std::size_t row = k * (run.times.size() - 2) / (count - 1), width = data.width();
    const std::span values(&run.states[row * width], 2 * width);
    if (std::ranges::all_of(values.first(width), [](double x) { return std::isnan(x); })) continue;
    const auto inputs =
        std::span(run.inputs).subspan(row * data.input_names.size(), 2 * data.input_names.size());
    intervals_.trajectories.push_back({{run.times[row], run.times[row + 1]},
                                       {values.begin(), values.end()},
                                       {inputs.begin(), inputs.end()}});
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
  if (!open || model.latent > 0 || !(affordable >= least_implicit_price)) return;
  const double price = implicit_price(model.dynamics.field<double>()->sparsity());
  if (const int steps = accurate_steps(model, std::min(affordable / price, most_steps))) {
    stepping = {.scheme = Scheme::implicit, .budget = stepping.budget};
    limit_step(model, model.interval / (steps - 0.5), options_);
  }
}

int StepChoice::accurate_steps(const EquationModel& model, double most) const {
  // The steps' error adds up over the rows, and much of the model's gap to the data does not.
  constexpr double share_of_misfit = 0.003, greatest_error = 1e-4;
  if (most < 1 || intervals_.trajectories.empty()) return 0;
  const GridDomain& domain = grid_domain_of(model.dynamics);
  const Grid& grid = domain.mesh().grid;
  const Samples samples = make_samples(domain.filtered(
      intervals_, resolution_.noisy() ? resolution_.signal : Bandwidth{grid.nx, grid.ny}));
  Dynamics dynamics = model.dynamics;
  Objective objective(dynamics, samples);
  const auto simulate = [&](int steps) {
    dynamics.stepping = {.scheme = Scheme::implicit, .max_step = 1.01 * model.interval / steps};
    return objective.simulate(dynamics.weights, batch_of(samples, whole_runs(samples))).states;
  };
  // In units of each channel's deviation. The data's missing cells count for nothing.
  const auto distance = [&](const auto& rows, const auto& other) {
    double squares = 0;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      for (std::size_t at = samples.width; at < 2 * samples.width; ++at) {
        if (std::isnan(samples.runs[i].states[at])) continue;
        squares +=
            weight_[at % samples.width / grid.points()] * std::pow(rows[i][at] - other[i][at], 2);
      }
    }
    return std::sqrt(squares / (rows.size() * samples.width));
  };
  std::vector<std::vector<double>> data;
  for (const Run& run : samples.runs) data.push_back(run.states);
  auto coarse = simulate(1);
  for (int steps = 1; steps <= most; steps *= 2) {
    auto fine = simulate(2 * steps);
    const double misfit = distance(fine, data), error = distance(fine, coarse);
    if (error < std::clamp(share_of_misfit * misfit, threshold::exact_misfit, greatest_error))
      return steps;
    if (steps >= 4 && !std::isfinite(misfit)) break;  // it blows up however it is stepped
    coarse = std::move(fine);
  }
  return 0;
}

}  // namespace neupde
