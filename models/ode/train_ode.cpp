#include "models/ode/train_ode.hpp"

#include "models/ode/first_guess.hpp"
#include "models/ode/first_states.hpp"
#include "models/ode/smoothing.hpp"

namespace neupde {
namespace {

/// More rows than these add time, and hardly change the choice or the weights.
constexpr std::size_t searched_intervals = 10'000, refitted_intervals = 100'000;
/// Noise, as a share of the deviation, that is only rounding; and that needs longer windows.
constexpr double rounding_noise = 1e-5, heavy_noise = 0.01;

/// One over each state's variance; with a shared unit, over their mean variance.
std::vector<double> loss_weights(const std::vector<Spread>& spreads, bool shared_unit) {
  double mean_variance = 0;
  for (const Spread& spread : spreads)
    mean_variance += std::pow(spread.deviation(), 2) / spreads.size();
  return shared_unit ? std::vector(spreads.size(), 1 / mean_variance) : inverse_variances(spreads);
}

/// The fitted states are the best that is known of the true ones, latent ones included.
void remember_fitted_states(Candidate& winner) {
  EquationModel& model = winner.model;
  Samples fitted = winner.on->samples;
  take_guesses_from(winner, fitted);
  remember_samples(model, fitted);
  const std::vector<Spread> spreads = state_spreads(fitted);
  for (std::size_t state = model.observed(); state < spreads.size(); ++state) {
    model.seen_low[state] = spreads[state].low;
    model.seen_high[state] = spreads[state].high;
  }
}

}  // namespace

Outcome search_at_a_point(const Dataset& encoded, std::shared_ptr<const Domain> domain,
                          const FitOptions& options, Monitor& monitor, const Additions& additions) {
  const std::size_t latent = options.model.latent;
  Samples samples = make_samples(encoded, std::vector<double>(encoded.width() + latent));
  const double noise = smooth_observations(samples, encoded.width(), options.training);
  guess_latent_states(samples, encoded.width());
  const std::vector<Spread> spreads = state_spreads(samples);
  EquationModel blank = blank_model(encoded, samples, std::move(domain), spreads,
                                    options.model.normalize.value_or(Normalization::each), options);

  if (samples.graded() && !options.gradient.solver.substeps && !options.gradient.solver.scheme)
    blank.dynamics.stepping = searching_steps(blank.dynamics, samples, options.gradient.solver);

  Protocol protocol{.options = options,
                    .monitor = monitor,
                    .weight = loss_weights(
                        spreads, additions.shared_unit || options.training.noise == Noise::equal),
                    .exact = latent == 0 && noise < rounding_noise,
                    .blows_up = additions.blows_up};
  const Evidence evidence(stretches_of(samples, searched_intervals), protocol);
  const std::size_t memory = rows_to_change(evidence.samples, protocol.weight, 1, 16);
  // Long enough to tell the dynamics from noise and from a free start; short enough to converge.
  const std::size_t usual = noise > heavy_noise || latent > 0 ? 32 : 8;
  protocol.first_window = options.gradient.window.value_or(std::max(
      2 + 2 * latent, std::min({usual, 2 * memory, evidence.validation.training().longest() / 4})));

  Search search(protocol);
  const std::size_t linear =
      propose_forms(search, blank, evidence, protocol, memory, additions.laws);
  monitor.begin_stage("refitting on all the data", 0.9, 1);
  Candidate winner = search.conclude(linear);
  const bool network = !winner.model.written;
  if (network) remember_fitted_states(winner);
  Samples fitted_on = winner.on->samples;
  if (fitted_on.intervals() < samples.intervals()) {
    Samples more = stretches_of(samples, refitted_intervals);
    Candidate refit = search.refitted(winner, more, false);
    if (refit.batch.starts != winner.batch.starts) fitted_on = std::move(more);
    winner = std::move(refit);
  }
  const Architecture& ranges = blank.dynamics.network();
  if (network && (winner.network().low != ranges.low || winner.network().high != ranges.high))
    renormalise(winner.dynamics(), ranges.low, ranges.high);  // pruning centres them on zero
  Outcome outcome = search.outcome(winner);
  if (additions.conclude) additions.conclude(winner, fitted_on, outcome);
  return outcome;
}

EquationModel untrained_at_a_point(const Dataset& encoded, const Samples& samples,
                                   std::shared_ptr<const Domain> domain, const NetworkShape& shape,
                                   const FitOptions& options) {
  EquationModel model =
      blank_model(encoded, samples, std::move(domain), state_spreads(samples),
                  options.model.normalize.value_or(Normalization::uniform), options);
  shape_network(model.dynamics, shape, options.training.seed);
  remember_samples(model, samples);
  return model;
}

}  // namespace neupde
