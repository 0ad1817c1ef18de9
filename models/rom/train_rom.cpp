#include "models/rom/train_rom.hpp"

#include <fmt/core.h>

#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/ode/train_ode.hpp"
#include "models/rom/delays.hpp"
#include "models/rom/linear_model.hpp"
#include "models/rom/mode_domain.hpp"
#include "models/rom/proposals.hpp"
#include "models/rom/regressions.hpp"
#include "models/training/paper_recipe.hpp"
#include "models/training/refine.hpp"

namespace neupde {
namespace {

/// Errors on held-out rows that are worth a second search, and that make a model useless.
constexpr double rough_error = 0.02, poor_error = 0.2;
/// The forms of an ODE, which are sparse or have hidden units, are slow on more modes.
constexpr std::size_t most_modes_for_forms = 6;
/// A second search must divide a poor error by this much, or a rough one by this.
constexpr double clear_factor = 4, exact_factor = 30;
/// A state may be hidden if DMD misses such a share of each row's change.
constexpr double hidden_share = 0.1;
/// A channel is lost if the modes miss this share of its variation.
constexpr double lost_channel = 0.5;

Outcome train_rom_as_in_paper(const Dataset& encoded, const Samples& samples,
                              std::shared_ptr<const Domain> domain, const FitOptions& options,
                              Monitor& monitor) {
  const NetworkShape shape =
      shape_from(options.model, {.degree = 2, .hidden = 20, .skip = Skip::linear});
  EquationModel model = untrained_at_a_point(encoded, samples, std::move(domain), shape, options);
  if (shape.skip != Skip::none) set_linear(model.dynamics, linear_rates(samples));
  // The linear fit is already close, and the usual rate would throw it away.
  return train_by_paper_recipe(std::move(model), shape, samples, {.rate = 1e-3, .anneal = true},
                               options, monitor);
}

/// The relative L2 error of the fields that `amplitudes_of` each run give at its last time.
template <class Amplitudes>
double terminal_error(const Dataset& data, const Domain& domain, const Amplitudes& amplitudes_of) {
  double error = 0, size = 0;
  for (std::size_t run = 0; run < data.trajectories.size(); ++run) {
    const Trajectory& truth = data.trajectories[run];
    const std::vector<double> all = amplitudes_of(run);
    const std::vector<double> last =
        domain.decode({all.end() - all.size() / truth.times.size(), all.end()});
    for (std::size_t cell = 0; cell < last.size(); ++cell) {
      const double value = truth.states[truth.states.size() - last.size() + cell];
      if (std::isnan(value)) continue;
      error += std::pow(last[cell] - value, 2);
      size += value * value;
    }
  }
  return std::sqrt(error / size);
}

/// The root-mean-square error of each channel, over all times, as a share of its variation.
template <class Amplitudes>
std::vector<double> channel_errors(const Dataset& data, const Domain& domain,
                                   const Amplitudes& amplitudes_of) {
  std::vector<Spread> misses(data.state_names.size());
  for (std::size_t run = 0; run < data.trajectories.size(); ++run) {
    const std::vector<double> fields = domain.decode(amplitudes_of(run)),
                              &truth = data.trajectories[run].states;
    for (std::size_t first = 0; first < truth.size(); first += data.grid.points()) {
      Spread& miss = misses[first % data.width() / data.grid.points()];
      for (std::size_t at = first; at < first + data.grid.points(); ++at) {
        if (!std::isnan(truth[at]))
          miss.add(std::isfinite(fields[at]) ? fields[at] - truth[at] : HUGE_VAL);
      }
    }
  }
  std::vector<double> errors = channel_variations(data);
  for (std::size_t channel = 0; channel < errors.size(); ++channel) {
    const double miss = misses[channel].root_mean_square();
    errors[channel] = std::isnan(miss)      ? HUGE_VAL
                      : errors[channel] > 0 ? miss / errors[channel]
                                            : 0;
  }
  return errors;
}

/// Each run's amplitudes by the model, from its first row. Latent states are fitted to the run.
std::vector<std::vector<double>> forecast_amplitudes(const EquationModel& model,
                                                     const Dataset& encoded) {
  const Samples samples = make_samples(encoded, model.start);
  Objective objective(model.dynamics, samples,
                      {std::vector(samples.width, std::pow(model.dynamics.unit(0), -2))});
  Batch batch = batch_of(samples, whole_runs(samples));
  if (model.latent > 0 && samples.runs.size() > 1)
    estimate_starts(objective, model.dynamics.weights, threshold::longest_fitted_start, batch);
  std::vector<std::vector<double>> runs;
  for (const std::vector<double>& path : objective.simulate(model.dynamics.weights, batch).states) {
    runs.emplace_back();
    for (std::size_t at = 0; at < path.size(); at += samples.width)
      std::copy_n(&path[at], model.observed(), std::back_inserter(runs.back()));
  }
  return runs;
}

void add_field_errors(const Dataset& data, const Dataset& encoded, Outcome& outcome) {
  const Dynamics& dynamics = outcome.model.dynamics;
  const Samples samples = make_samples(encoded);
  const auto paths = forecast_amplitudes(outcome.model, encoded);
  const auto ours = [&](std::size_t run) { return paths[run]; };
  const auto projected = [&](std::size_t run) { return samples.runs[run].complete(); };
  const Dmd dmd(filled_in(samples));
  const auto add = [&](const char* name, const auto& amplitudes_of) {
    outcome.figures.emplace_back(name, terminal_error(data, *dynamics.domain, amplitudes_of));
  };
  add("terminal_error", ours);
  add("terminal_error_of_dmd", [&](std::size_t run) { return dmd.forecast(samples.runs[run]); });
  add("terminal_error_of_projection", projected);
  if (data.state_names.size() < 2) return;
  const std::vector<double> errors = channel_errors(data, *dynamics.domain, ours),
                            least = channel_errors(data, *dynamics.domain, projected);
  for (std::size_t channel = 0; channel < errors.size(); ++channel) {
    const std::string& name = data.state_names[channel];
    outcome.figures.emplace_back("error_of_channel_" + name, errors[channel]);
    if (least[channel] < lost_channel) continue;
    outcome.warnings.push_back(
        fmt::format("the modes leave an error of {:.2g} times the variation of channel {}; unless "
                    "that is noise, give more --modes",
                    least[channel], name));
  }
}

const Trial& winner_of(const Outcome& outcome) {
  return outcome.trials[outcome.chosen];
}

double error_of(const Outcome& outcome) {
  return std::max(winner_of(outcome).held_out, winner_of(outcome).rollout);
}

/// Keeps the trials of both, and the model of `other` if it `wins`.
void join_searches(Outcome& best, Outcome other, bool wins) {
  other.chosen += best.trials.size();
  best.trials.insert(best.trials.end(), other.trials.begin(), other.trials.end());
  other.trials = best.trials;
  if (wins) best = std::move(other);
}

/// With as many latent states as `lifted` has, which may be none.
Outcome search_with_latent(const Dataset& encoded, const Samples& lifted,
                           const std::shared_ptr<const Domain>& domain, FitOptions options,
                           Monitor& monitor) {
  options.model.latent = static_cast<int>(lifted.width - encoded.width());
  std::optional<Outcome> found;
  if (!options.model.time_dependent)
    found = search_on_modes(encoded, lifted, domain, options, monitor);
  return found ? *found
               : search_at_a_point(encoded, domain, options, monitor,
                                   {.shared_unit = true, .blows_up = blow_up_test(lifted)});
}

/// Returns whether they win, which takes dividing the error by `factor`.
bool try_latent_states(const Dataset& encoded, const Samples& lifted, double factor,
                       const std::shared_ptr<const Domain>& domain, const FitOptions& options,
                       Monitor& monitor, Outcome& best) {
  Outcome second = search_with_latent(encoded, lifted, domain, options, monitor);
  for (Trial& trial : second.trials) trial.description += ", with latent states";
  const bool wins = factor * error_of(second) < error_of(best);
  join_searches(best, std::move(second), wins);
  return wins;
}

void seek_latent_states(const Dataset& encoded, const std::shared_ptr<const Domain>& domain,
                        const FitOptions& options, Monitor& monitor, Outcome& best) {
  const Samples samples = filled_in(make_samples(encoded));
  const Dmd dmd(samples);
  // A map can change a mode's sign at each row. An equation needs a second state to turn it
  // through, which is 0 at every row.
  if (winner_of(best).rollout >
      clear_factor * (dmd.rollout_error(samples) + threshold::negligible_error)) {
    try_latent_states(encoded, make_samples(encoded, std::vector<double>(encoded.width() + 1)),
                      clear_factor / 2, domain, options, monitor, best);
  }
  if (error_of(best) <= rough_error || !(dmd.unexplained() > hidden_share)) return;
  const Samples lifted = with_delays(encoded, {});
  const bool poor = error_of(best) > poor_error;
  const Samples guessed = filled_in(lifted);
  const bool promising =
      lifted.width > samples.width &&
      Dmd(guessed).rollout_error(guessed) < error_of(best) / (poor ? 1 : clear_factor);
  if (promising && try_latent_states(encoded, lifted, poor ? clear_factor : exact_factor, domain,
                                     options, monitor, best)) {
    best.warnings.emplace_back(
        "a snapshot does not tell what follows it, so latent states were added; from another "
        "start, predict needs --warmup K; --latent 0 forbids them");
  }
}

Outcome search_for_rom(const Dataset& encoded, const std::shared_ptr<const Domain>& domain,
                       const FitOptions& options, Monitor& monitor) {
  const ModelOptions& asked = options.model;
  const Samples samples =
      asked.latent > 0 ? with_delays(encoded, asked.latent) : make_samples(encoded);
  if (samples.width != encoded.width() + asked.latent)
    reject("the runs are too short for --latent {}; give fewer, or more snapshots", asked.latent);
  Outcome best = search_with_latent(encoded, samples, domain, options, monitor);
  if (asked.latent > 0 || asked.time_dependent || asked.hidden.value_or(0) > 0 ||
      asked.skip.value_or(Skip::full) != Skip::full || asked.degree > 3)
    return best;

  if (asked.seek_latent) seek_latent_states(encoded, domain, options, monitor, best);
  if (samples.width <= most_modes_for_forms && error_of(best) > poor_error) {
    Outcome forms = search_at_a_point(encoded, domain, options, monitor,
                                      {.shared_unit = true, .blows_up = blow_up_test(samples)});
    const bool wins = !forms.held_out.empty() && !best.held_out.empty() &&
                      clear_factor * forms.held_out.back().model < best.held_out.back().model &&
                      winner_of(forms).rollout <= winner_of(best).rollout;
    join_searches(best, std::move(forms), wins);
  }
  return best;
}

}  // namespace

Outcome train_rom(const Dataset& data, const FitOptions& options, Monitor& monitor) {
  const bool paper = options.training.preset == Preset::paper;
  if (paper && options.model.latent > 0)
    reject("the paper's reduced model has no latent states; leave out --latent or --preset paper");
  const auto domain = std::make_shared<ModeDomain>(
      find_modes(data, options.model.modes, paper ? std::vector<double>() : channel_scales(data)));
  const Dataset encoded = domain->encode(data);
  Outcome outcome =
      paper ? train_rom_as_in_paper(encoded, make_samples(encoded), domain, options, monitor)
            : search_for_rom(encoded, domain, options, monitor);
  outcome.description += fmt::format(", on {}", counted(encoded.width(), "mode"));
  if (outcome.model.latent > 0)
    outcome.description += " and " + counted(outcome.model.latent, "latent state");
  add_field_errors(data, encoded, outcome);
  return outcome;
}

}  // namespace neupde
