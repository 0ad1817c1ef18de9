#include "models/selection/search.hpp"

namespace neupde {

void Search::fit(Candidate& candidate, std::size_t window) const {
  candidate.on->shooting.fit(candidate, window);
  judge(candidate);
}

void Search::judge(Candidate& candidate) const {
  candidate.held_out = candidate.on->validation.held_out_error(candidate);
  candidate.rollout = candidate.on->validation.rollout_error(candidate);
  candidate.score = score_of(candidate);
}

// The mean logarithm of the two errors beyond the noise, and a charge by which the simpler model
// wins a tie: a little for each doubling of the weights, and Schwarz's criterion.
double Search::score_of(const Candidate& candidate) const {
  const auto log_excess = [&](double error) {
    const double noise = protocol_.noise;
    if (candidate.short_law) error = std::max(error - threshold::law_allowance, 0.0);
    return std::log(std::sqrt(std::max(error * error - noise, noise / 2)) + protocol_.floor);
  };
  const double weights = candidate.free.size() - candidate.discount;
  const double cells = candidate.on->shooting.cells();
  const double correlated = 1 - std::min(1.0, std::pow(candidate.misfit, 2) / candidate.variance);
  const double charge = (threshold::size_charge + threshold::correlated_size_charge * correlated) *
                            std::log(1 + weights) +
                        0.5 * weights * std::log(cells) / cells;
  const bool blows_up = protocol_.blows_up && protocol_.blows_up(candidate.dynamics());
  return (log_excess(candidate.held_out) + log_excess(candidate.rollout)) / 2 + charge -
         (candidate.short_law ? threshold::law_credit : 0) +
         (blows_up ? threshold::blow_up_charge : 0);
}

std::size_t Search::enter(const Candidate& candidate, bool hopeful) {
  tried_.push_back(hopeful ? on_best_windows(candidate) : candidate);
  if (candidate.short_law) tried_.back().score = score_of(tried_.back());
  return tried_.size() - 1;
}

// Longer windows pin the weights down better, until chaos or a wrong model makes them useless.
Candidate Search::on_best_windows(Candidate candidate) const {
  constexpr double fewer_windows = 0.7;  // or most have been cut back to the length they had
  const Shooting& shooting = candidate.on->shooting;
  const std::size_t longest = std::min(shooting.samples().longest(), threshold::longest_window);
  Candidate best = candidate;
  while (!protocol_.options.gradient.window && std::isfinite(candidate.misfit)) {
    const std::size_t window = std::min(candidate.window * threshold::window_growth, longest);
    if (shooting.cut(candidate, window).windows.size() >
        fewer_windows * candidate.batch.windows.size())
      break;
    fit(candidate, window);
    if (candidate.score < best.score + threshold::tied_score) best = candidate;
    if (candidate.score > best.score + threshold::clearly_worse_score) break;
  }
  return best;
}

std::optional<std::size_t> Search::best(const Filter& wanted) const {
  std::optional<std::size_t> found;
  for (std::size_t place = 0; place < tried_.size(); ++place) {
    if (wanted(place) && (!found || tried_[place].score < tried_[*found].score)) found = place;
  }
  return found;
}

Candidate Search::refitted(const Candidate& candidate, const Samples& samples,
                           bool same_runs) const {
  const Validation& validation = candidate.on->validation;
  const auto tolerated = [](double error) { return threshold::tolerated_refit * error + 1e-6; };
  const bool whole = candidate.window >= validation.training().longest() && same_runs &&
                     !protocol_.options.gradient.window;
  for (std::size_t window = whole ? samples.longest() : candidate.window;
       window >= std::min(protocol_.first_window, candidate.window);
       window /= threshold::window_growth) {
    Candidate refit = fitted_on(samples, window, candidate, same_runs), judged = refit;
    if (!same_runs) judged.batch = candidate.batch;
    refit.rollout = validation.rollout_error(judged);
    refit.score = score_of(refit);
    if (!std::isfinite(refit.misfit) || refit.rollout > tolerated(candidate.rollout)) break;
    // In chaos every rollout loses track, and a long window can drag the weights astray unseen.
    // Such a refit does worse on the held-out rows, although it has now seen them.
    if (!protocol_.free_starts ||
        validation.held_out_error(judged) <= tolerated(candidate.held_out))
      return refit;
  }
  return candidate;
}

Candidate Search::fitted_on(const Samples& samples, std::size_t window, Candidate refit,
                            bool same_runs) const {
  constexpr std::size_t rows_for_latent_starts = 64;
  if (protocol_.free_starts) {
    Objective objective(refit.dynamics(), samples, {protocol_.weight});
    if (!same_runs) refit.batch = {};
    refit.batch = starts_along(refit, objective, tile(samples, window).windows);
    if (refit.model.latent > 0) {
      estimate_starts(objective, refit.dynamics().weights, std::min(window, rows_for_latent_starts),
                      refit.batch);
    }
  }
  Shooting(samples, protocol_).fit(refit, window);
  return refit;
}

void Search::try_constant() {
  const ModelOptions& asked = protocol_.options.model;
  Candidate constant{.on = tried_[linear_].on,
                     .model = tried_[linear_].model,
                     .description = "constant",
                     .eligible = !asked.degree && !asked.skip && asked.hidden.value_or(0) == 0};
  std::fill(constant.dynamics().weights.begin(), constant.dynamics().weights.end(), 0);
  if (protocol_.limit_step) protocol_.limit_step(constant.model);
  fit(constant, protocol_.first_window);
  enter(constant);
}

Candidate Search::conclude(std::size_t linear) {
  linear_ = linear;
  try_constant();
  std::vector<bool> refit(tried_.size());
  Candidate winner;
  // A field's refit costs as much as its fit, and adds little to windows that are a sample anyway.
  for (std::size_t count = 0; count < (protocol_.free_starts ? threshold::finalists : 1); ++count) {
    const auto next = best([&](std::size_t i) { return tried_[i].eligible && !refit[i]; });
    if (!next) break;
    refit[*next] = true;
    Candidate& trial = tried_[*next];
    Candidate final = trial.window > 0 ? refitted(trial, trial.on->samples, true) : trial;
    trial.rollout = final.rollout;
    trial.score = final.score;
    if (count == 0 || final.score < winner.score)
      std::tie(chosen_, winner) = std::pair(*next, std::move(final));
  }
  return winner;
}

Outcome Search::outcome(const Candidate& winner) const {
  const Candidate& trial = tried_[chosen_];
  Outcome result{winner.model, winner.description,
                 trial.on->validation.forecasts(trial, tried_[linear_])};
  result.set_losses(winner.costs);
  for (const Candidate& c : tried_)
    result.trials.push_back({c.description, c.free.size(), c.held_out, c.rollout, c.score});
  result.chosen = chosen_;
  return result;
}

}  // namespace neupde
