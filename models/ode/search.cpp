#include "models/ode/search.hpp"

#include <fmt/core.h>

#include <set>

#include "models/ode/first_guess.hpp"
#include "models/ode/leaders.hpp"
#include "models/ode/pruning.hpp"
#include "models/ode/repertoire.hpp"
#include "models/ode/validation.hpp"

namespace neupde {
namespace {

constexpr std::size_t searched_intervals = 10'000, refitted_intervals = 100'000,
                      longest_window = 4096;

constexpr std::size_t window_growth = 4, finalists = 3;

/// The least number of rows, as a power of two up to 16, over which the states change
/// by about their own deviation.
std::size_t memory_of(const Samples& samples, const std::vector<double>& weight) {
  std::size_t lag = 1;
  for (; lag < 16; lag *= 2) {
    Spread change;
    for (const Run& run : samples.runs) {
      for (std::size_t at = lag * samples.width; at < run.states.size(); ++at) {
        change.add((run.states[at] - run.states[at - lag * samples.width]) *
                   std::sqrt(weight[at % samples.width]));
      }
    }
    if (change.root_mean_square() > 1) break;
  }
  return lag;
}

class Search {
 public:
  Search(const EquationModel& blank, const Samples& samples, const std::vector<double>& weight,
         double noise, const FitOptions& options, Monitor& monitor)
      : blank_(blank),
        all_(samples),
        weight_(weight),
        options_(options),
        monitor_(monitor),
        searched_(stretches_of(samples, searched_intervals)),
        validation_(searched_, weight, blank.latent, blank.dynamics.time_dependent,
                    blank.latent == 0 && noise < 1e-5),
        shooting_(validation_.training(), weight, options, monitor),
        allowance_{shooting_.cells(), shooting_.affordable_weights(),
                   shooting_.second_order() ? 5 : 3},
        memory_(memory_of(searched_, weight)) {
    // Long enough to tell the dynamics from noise and from a free start; short enough to converge.
    const std::size_t usual = noise > 0.01 || blank.latent > 0 ? 32 : 8,
                      fewest = 2 + 2 * blank.latent;
    first_window_ = options.gradient.window.value_or(
        std::max(fewest, std::min({usual, 2 * memory_, validation_.training().longest() / 4})));
  }

  Outcome run() {
    const std::vector<Form> forms = repertoire(blank_, options_.model, allowance_);
    for (std::size_t i = 0; i < forms.size(); ++i) {
      monitor_.begin_stage(describe(Candidate{forms[i]}), 0.9 * i / forms.size(),
                           0.9 * (i + 1) / forms.size());
      if (promising(forms[i])) try_form(forms[i]);
    }
    monitor_.begin_stage("refitting on all the data", 0.9, 1);
    return conclude();
  }

 private:
  bool eligible(const Candidate& candidate) const {
    return obeys(candidate.form.shape, options_.model);
  }

  /// The best eligible candidate so far among those of which `wanted` holds.
  template <class Predicate>
  const Candidate* best_among(Predicate wanted) const {
    const Candidate* best = nullptr;
    for (const Candidate& candidate : tried_) {
      if (eligible(candidate) && wanted(candidate.form.shape) &&
          (!best || candidate.score < best->score))
        best = &candidate;
    }
    return best;
  }

  /// Not once the fit is exact; nor a costly form once leaders do well; nor a higher degree after
  /// two that gained nothing; nor more networks when the small ones, or their linear version, are
  /// well behind.
  bool promising(const Form& form) const {
    const Candidate* best = best_among([](const NetworkShape&) { return true; });
    if (!best) return true;
    if (best->pruned && best->held_out < 1e-6 && best->misfit < 1e-6) return false;
    if (form.led) return true;
    if (best->form.led && best->held_out < 0.1 && (form.costly || form.shape.hidden > 0))
      return false;
    if (form.shape.hidden == 0 && !form.cascade)
      return form.shape.degree <= best->form.shape.degree + 2;
    if (form.forced || (form.shape.hidden <= 8 && !form.cascade)) return true;
    if (form.cascade && form.shape.hidden > 0 && !stepping_stones_.empty() &&
        stepping_stones_.back().score > tried_.front().score + 0.3)
      return false;
    const Candidate* network =
        best_among([](const NetworkShape& shape) { return shape.hidden > 0; });
    return !network ||
           network->score <= best->score + (best->pruned && best->held_out < 0.05 ? 0 : 0.3);
  }

  /// A regression, slowed down until it does not blow up on the first windows. Returns its misfit.
  double regress_safely(Candidate& candidate, std::size_t most_per_output) const {
    regress_on_changes(candidate, shooting_.samples(), most_per_output);
    std::vector<double>& weights = candidate.dynamics.weights;
    for (int attempt = 0;; ++attempt) {
      const double misfit = shooting_.first_misfit(candidate, first_window_);
      if (misfit < 10 || attempt == 40) return misfit;
      for (std::size_t i = candidate.dynamics.network.a2(); i < weights.size(); ++i)
        weights[i] /= 2;
    }
  }

  /// A first guess and the window to fit it on: a regression, or the last polynomial if that fits
  /// better. With latent states it is always the polynomial, on longer windows, because on short
  /// ones a flexible model turns the free latent starts into a second input.
  std::pair<Candidate, std::size_t> first_guess(const Form& form) const {
    if (form.led) {
      Candidate led = led_candidate(blank_, form, shooting_.samples());
      regress_safely(led, SIZE_MAX);
      return {led, first_window_};
    }
    Candidate guess = fresh_candidate(blank_, form, options_.training.seed);
    const std::size_t long_window = options_.gradient.window.value_or(8 * first_window_);
    if (form.cascade && form.shape.hidden == 0) {
      chain_lags(guess, static_cast<int>(blank_.observed()), memory_ * blank_.interval);
      return {guess, long_window};
    }
    const bool whole = form.shape.hidden > 0 || form.shape.degree == 1 ||
                       guess.free.size() <= 2 * allowance_.weights;
    const double misfit = regress_safely(
        guess, whole
                   ? SIZE_MAX
                   : std::max<std::size_t>(allowance_.weights / blank_.state_names.size() / 2, 4));
    for (auto parent = stepping_stones_.rbegin(); parent != stepping_stones_.rend(); ++parent) {
      Candidate heir = guess;
      if (parent->form.cascade != form.cascade || (form.forced && blank_.latent == 0) ||
          !inherit(heir, *parent))
        continue;
      if (!whole && heir.free.size() > 2 * allowance_.weights) break;
      if (blank_.latent > 0) return {heir, std::min(parent->window, long_window)};
      if (shooting_.first_misfit(heir, first_window_) < misfit) return {heir, first_window_};
      break;
    }
    return {guess, first_window_};
  }

  /// Longer windows cannot save a form that shows no promise on short ones: leaders that do not
  /// lead; or, beside a sparse law, a network with many times its misfit or a degree that fits no
  /// better than the one before.
  bool hopeless(const Candidate& candidate) const {
    if (candidate.form.led) return candidate.misfit > 0.3;
    const Candidate* best = best_among([](const NetworkShape&) { return true; });
    if (!best || !best->pruned) return false;
    if (!candidate.form.prunable()) return candidate.misfit > 3 * best->misfit;
    return best->held_out < 0.1 && blank_.latent == 0 && !candidate.form.forced &&
           candidate.misfit > 0.98 * stepping_stones_.back().misfit;
  }

  void try_form(const Form& form) {
    auto [candidate, window] = first_guess(form);
    shooting_.fit(candidate, window);
    for (int round = 0; round < 2 && shooting_.refine_steps(candidate); ++round)
      shooting_.fit(candidate, window);
    judge(candidate);
    tried_.push_back(hopeless(candidate) ? candidate : lengthen_windows(candidate));
    if (!form.prunable() || !std::isfinite(candidate.misfit)) return;
    if (blank_.latent > 0) candidate = tried_.back();
    if (!form.forced) stepping_stones_.push_back(candidate);
    if (eligible(candidate) && candidate.free.size() <= most_lm_weights) try_pruning(candidate);
  }

  void try_pruning(const Candidate& dense) {
    const std::size_t first = tried_.size();
    for (Candidate& sparse : pruned_versions(dense, shooting_)) {
      if (!try_sparse(sparse, dense)) break;
    }
    if (first == tried_.size()) return;
    // A sparse model can follow longer windows, on which the evidence for each term is stronger.
    Candidate reopened =
        *std::min_element(tried_.begin() + first, tried_.end(),
                          [](const auto& a, const auto& b) { return a.score < b.score; });
    if (reopened.window <= dense.window || !(reopened.misfit < 3 * dense.misfit)) return;
    reopened.free = dense.free;
    reopened.variance = std::min(reopened.variance, dense.variance);
    if (auto versions = pruned_versions(reopened, shooting_); !versions.empty())
      try_sparse(versions.front(), dense);
  }

  /// Returns whether a still sparser version is worth trying.
  bool try_sparse(Candidate& sparse, const Candidate& dense) {
    if (!supports_.insert(terms_of(sparse)).second) return true;
    shooting_.fit(sparse, sparse.window);
    if (!std::isfinite(sparse.misfit)) {  // dropping terms upset it; start again from short windows
      sparse.batch = {};
      regress_safely(sparse, SIZE_MAX);
      shooting_.fit(sparse, first_window_);
    }
    judge(sparse);
    const bool too_sparse = sparse.score > dense.score + 0.7 && sparse.misfit > 2 * dense.misfit;
    tried_.push_back(too_sparse ? sparse : lengthen_windows(sparse));
    return !too_sparse;
  }

  /// The (output, term) pairs of a polynomial, which name it whatever its dictionary's degree.
  static std::vector<std::pair<int, int>> terms_of(const Candidate& sparse) {
    const Architecture& network = sparse.dynamics.network;
    std::vector<std::pair<int, int>> terms;
    for (const int weight : sparse.free) {
      const int at = weight - network.a0();
      terms.push_back(at < 0 ? std::pair(weight - network.b2(), -1)
                             : std::pair(at / network.skip_terms, at % network.skip_terms));
    }
    return terms;
  }

  /// Longer windows pin the weights down better, until chaos or a wrong model makes them useless.
  Candidate lengthen_windows(Candidate candidate) const {
    Candidate best = candidate;
    const std::size_t longest = std::min(shooting_.samples().longest(), longest_window);
    while (!options_.gradient.window && std::isfinite(candidate.misfit)) {
      const std::size_t window = std::min(candidate.window * window_growth, longest);
      if (shooting_.cut(candidate, window).windows.size() > 0.7 * candidate.batch.windows.size())
        break;
      shooting_.fit(candidate, window);
      judge(candidate);
      if (candidate.score < best.score + 0.01) best = candidate;
      if (candidate.score > best.score + 1) break;
    }
    return best;
  }

  void judge(Candidate& candidate) const {
    candidate.held_out = validation_.held_out_error(candidate);
    candidate.rollout = validation_.rollout_error(candidate);
    candidate.score = score_of(candidate);
  }

  /// The simpler model wins ties. Correlated residuals are weaker evidence than their count
  /// suggests, so they widen what counts as a tie.
  double score_of(const Candidate& candidate) const {
    const double weights = candidate.free.size(), cells = shooting_.cells();
    const double correlated = 1 - std::min(1.0, std::pow(candidate.misfit, 2) / candidate.variance);
    const double charge = (0.03 + 0.09 * correlated) * std::log(1 + weights) +
                          0.5 * weights * std::log(cells) / cells;
    return mean_log_error(candidate.held_out, candidate.rollout) + charge;
  }

  /// The same windows over more rows. It is kept unless its rollouts are clearly worse.
  Candidate refitted(const Candidate& candidate, const Samples& samples, bool same_runs) const {
    const bool whole = candidate.window >= shooting_.samples().longest();
    std::size_t window =
        whole && same_runs && !options_.gradient.window ? samples.longest() : candidate.window;
    for (; window >= std::min(first_window_, candidate.window); window /= window_growth) {
      Candidate refit = fitted_on(samples, window, candidate, same_runs), judged = refit;
      if (!same_runs) judged.batch = candidate.batch;
      refit.rollout = validation_.rollout_error(judged);
      refit.score = score_of(refit);
      if (!std::isfinite(refit.misfit) || refit.rollout > 1.5 * candidate.rollout + 1e-6) break;
      // In chaos every rollout loses track, and a long window can drag the weights astray unseen.
      // Such a refit does worse on the held-out rows, although it has now seen them.
      if (validation_.held_out_error(judged) <= 1.5 * candidate.held_out + 1e-6) return refit;
    }
    return candidate;
  }

  Candidate fitted_on(const Samples& samples, std::size_t window, Candidate refit,
                      bool same_runs) const {
    Objective objective(refit.dynamics, samples, {weight_});
    if (!same_runs) refit.batch = {};
    refit.batch = starts_along(refit, objective, tile(samples, window).windows);
    if (blank_.latent > 0)
      estimate_starts(objective, refit.dynamics.weights, std::min<std::size_t>(window, 64),
                      refit.batch);
    Shooting(samples, weight_, options_, monitor_).fit(refit, window);
    return refit;
  }

  Outcome conclude() {
    std::vector<std::size_t> order;
    for (std::size_t i = 0; i < tried_.size(); ++i) {
      if (eligible(tried_[i])) order.push_back(i);
    }
    std::stable_sort(order.begin(), order.end(),
                     [&](auto a, auto b) { return tried_[a].score < tried_[b].score; });
    order.resize(std::min(order.size(), finalists));
    std::size_t chosen = order.at(0);
    Candidate winner;
    for (const std::size_t i : order) {
      Candidate refit = refitted(tried_[i], searched_, true);
      tried_[i].rollout = refit.rollout;
      tried_[i].score = refit.score;
      if (i == order[0] || refit.score < winner.score)
        std::tie(chosen, winner) = std::pair(i, std::move(refit));
    }

    Outcome outcome{blank_, describe(winner),
                    validation_.forecasts(tried_[chosen], tried_.front())};
    remember(winner, outcome.model);
    if (searched_.intervals() < all_.intervals())
      winner = refitted(winner, stretches_of(all_, refitted_intervals), false);
    outcome.model.dynamics = winner.dynamics;
    if (winner.pruned)
      renormalise(outcome.model.dynamics, blank_.dynamics.network.low,
                  blank_.dynamics.network.high);
    outcome.losses.y = winner.costs;
    for (std::size_t i = 0; i < winner.costs.size(); ++i) outcome.losses.x.push_back(i);
    for (const Candidate& c : tried_)
      outcome.trials.push_back({describe(c), c.free.size(), c.held_out, c.rollout, c.score});
    outcome.chosen = chosen;
    return outcome;
  }

  /// The fitted states are the best that is known of the true ones, latent ones included.
  void remember(const Candidate& winner, EquationModel& model) const {
    Samples fitted = searched_;
    Objective objective(winner.dynamics, searched_);
    const Rollouts paths = objective.simulate(winner.dynamics.weights, winner.batch);
    for (std::size_t i = 0; paths.failure.empty() && i < paths.states.size(); ++i) {
      const Window& window = winner.batch.windows[i];
      std::copy(paths.states[i].begin(), paths.states[i].end(),
                &fitted.runs[window.run].guesses[window.first * fitted.width]);
    }
    remember_samples(model, fitted);
    const std::vector<Spread> spreads = state_spreads(fitted);
    for (std::size_t state = model.observed(); state < spreads.size(); ++state) {
      model.seen_low[state] = spreads[state].low;
      model.seen_high[state] = spreads[state].high;
    }
  }

  const EquationModel& blank_;
  const Samples& all_;
  const std::vector<double>& weight_;
  const FitOptions& options_;
  Monitor& monitor_;
  Samples searched_;
  Validation validation_;
  Shooting shooting_;
  Allowance allowance_;
  std::size_t memory_, first_window_;
  std::vector<Candidate> tried_, stepping_stones_;
  std::set<std::vector<std::pair<int, int>>> supports_;
};

}  // namespace

Outcome search_for_model(const EquationModel& blank, const Samples& samples,
                         const std::vector<double>& weight, double noise, const FitOptions& options,
                         Monitor& monitor) {
  return Search(blank, samples, weight, noise, options, monitor).run();
}

}  // namespace neupde
