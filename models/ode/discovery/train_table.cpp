#include "models/ode/discovery/train_table.hpp"

#include <cmath>

#include "models/ode/discovery/fit_equations.hpp"
#include "models/ode/discovery/lags.hpp"
#include "models/ode/ode_field.hpp"
#include "models/ode/smoothing.hpp"
#include "models/ode/train_ode.hpp"
#include "models/training/paper_recipe.hpp"

namespace neupde {
namespace {

/// Residuals with this correlation show that something is missing. With this held-out error too, it
/// may be a state.
constexpr double clear_pattern = 0.5, poor_forecast = 0.1;
/// Latent states must halve the errors, and have so many rows for each observed state to do it on.
constexpr double latent_gain = 0.7;
/// But they need only tie with a forcing that nobody asked for.
constexpr double tied_with_forcing = 0.1;
constexpr std::size_t rows_for_latent = 50, most_positions = 3;

Outcome train_table_by_recipe(const Dataset& data, const FitOptions& options, Monitor& monitor) {
  Samples samples = make_samples(data, std::vector<double>(data.width() + options.model.latent));
  guess_latent_states(samples, data.width());
  const NetworkShape shape =
      shape_from(options.model, {.degree = 2, .hidden = 20, .skip = Skip::none});
  return train_by_paper_recipe(
      untrained_at_a_point(data, samples, std::make_shared<PointDomain>(), shape, options), shape,
      samples, {}, options, monitor);
}

/// Any steady oscillation can pass for a forcing in t.
bool forced_unasked(const Discovery& found, const FitOptions& options) {
  return found.outcome.model.dynamics.time_dependent && !options.model.time_dependent;
}

/// Keeps the trials of both, and the other's winner if it is clearly the better.
void weigh_against(Discovery other, Discovery& best, const FitOptions& options) {
  const bool frees = forced_unasked(best, options) && !forced_unasked(other, options);
  if (other.winner().score < best.winner().score - (frees ? -tied_with_forcing : latent_gain)) {
    std::swap(best, other);
    best.outcome.warnings.emplace_back(
        "no first-order law follows these columns, so latent states were added; --latent 0 forbids "
        "that");
  }
  best.outcome.trials.insert(best.outcome.trials.end(), other.outcome.trials.begin(),
                             other.outcome.trials.end());
}

}  // namespace

Outcome train_table(const Dataset& data, const FitOptions& options, Monitor& monitor) {
  if (!options.model.equations.empty()) return fit_equations(data, options, monitor);
  if (options.training.preset == Preset::paper)
    return train_table_by_recipe(data, options, monitor);

  Discovery best = discover(data, options, monitor);
  if (options.model.latent > 0 || !options.model.seek_latent || !admits_laws(options.model) ||
      make_samples(data).intervals() < rows_for_latent * data.width())
    return best.outcome;
  if (best.pattern > clear_pattern && !data.input_names.empty()) {
    if (auto lagged = discover_with_lag(data, options, monitor))
      weigh_against(std::move(*lagged), best, options);
  }
  const bool lost = best.pattern > clear_pattern &&
                    std::max(best.winner().held_out, best.winner().rollout) > poor_forecast;
  if ((lost || forced_unasked(best, options)) && data.width() <= most_positions) {
    FitOptions with_rates = options;
    with_rates.model.latent = static_cast<int>(data.width());
    Discovery second = discover(data, with_rates, monitor);
    for (Trial& trial : second.outcome.trials) trial.description += ", with latent states";
    weigh_against(std::move(second), best, options);
  }
  return best.outcome;
}

}  // namespace neupde
