#include "models/ode/train_ode.hpp"

#include "models/ode/ode_field.hpp"
#include "models/ode/search.hpp"
#include "models/ode/smoothing.hpp"
#include "models/training/paper_recipe.hpp"

namespace neupde {
namespace {

/// One over each state's variance; with a shared unit, over the observed states' mean variance.
std::vector<double> loss_weights(const std::vector<Spread>& spreads, std::size_t observed,
                                 bool shared_unit) {
  double mean_variance = 0;
  for (std::size_t state = 0; state < observed; ++state)
    mean_variance += std::pow(spreads[state].deviation(), 2) / observed;
  std::vector<double> weights;
  weights.reserve(spreads.size());
  for (const Spread& spread : spreads) {
    weights.push_back(shared_unit && weights.size() < observed ? 1 / mean_variance
                                                               : std::pow(spread.deviation(), -2));
  }
  return weights;
}

}  // namespace

Outcome train_at_a_point(const Dataset& encoded, std::shared_ptr<const Domain> domain,
                         const FitOptions& options, Monitor& monitor, bool states_share_a_unit) {
  const std::size_t observed = encoded.width();
  const bool by_paper = options.training.preset == Preset::paper;
  Samples samples = make_samples(encoded, std::vector<double>(observed + options.model.latent));
  const double noise = by_paper ? 0 : smooth_observations(samples, observed);
  guess_latent_states(samples, observed);
  const std::vector<Spread> spreads = state_spreads(samples);
  const Normalization usual = by_paper ? Normalization::uniform : Normalization::each;
  EquationModel model = blank_model(encoded, samples, std::move(domain), spreads,
                                    options.model.normalize.value_or(usual), options);
  if (!by_paper) {
    return search_for_model(model, samples, loss_weights(spreads, observed, states_share_a_unit),
                            noise, options, monitor);
  }
  const NetworkShape shape =
      shape_from(options.model, {.degree = 2, .hidden = 20, .skip = Skip::none});
  shape_network(model.dynamics, shape, options.training.seed);
  remember_samples(model, samples);
  Outcome outcome = train_by_paper_recipe(std::move(model), samples, {}, options, monitor);
  outcome.description = describe(shape);
  return outcome;
}

Outcome train_ode(const Dataset& data, const FitOptions& options, Monitor& monitor) {
  return train_at_a_point(data, std::make_shared<PointDomain>(), options, monitor, false);
}

}  // namespace neupde
