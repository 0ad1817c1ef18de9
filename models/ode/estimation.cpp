#include "models/ode/estimation.hpp"

#include <fmt/core.h>

#include <numeric>

#include "core/io/text.hpp"
#include "models/estimation/guesses.hpp"
#include "models/estimation/nets.hpp"
#include "models/ode/first_states.hpp"
#include "models/ode/ode_field.hpp"
#include "models/ode/uncertainty.hpp"
#include "models/ode/written_steps.hpp"
#include "models/selection/shooting.hpp"

namespace neupde {
namespace {

using threshold::search_rtol;

/// The last fit's solver errs by this share of the misfit, which leaves the parameters right to
/// about 1e-5 of their standard errors.
constexpr double final_rtol_share = 1e-7;
/// A guess that errs by less than this on the first windows needs no regression to improve it.
constexpr double good_guess = 0.1;
/// A window that magnifies a change in its start by this much is chaotic. A longer one is then kept
/// only if the misfit grows by less than the factor.
constexpr double chaotic_amplification = 100, tolerated_growth = 1.2;
/// Misfits within this share are those of one optimum; or, along a flat valley, as good as it.
constexpr double same_misfit = 1e-3, like_misfit = 0.01;
/// The search ends when so many attempts have reached the best optimum.
constexpr int confirmations = 4;

class Estimator {
 public:
  Estimator(EquationModel blank, const Dataset& data, const FitOptions& options, Monitor& monitor)
      : data_(data),
        options_(options),
        blank_(std::move(blank)),
        readings_(readings_for(blank_, data, true)),
        samples_(readings_.samples),
        protocol_{.options = options, .monitor = monitor, .persistent = true} {
    if (samples_.typical_interval() == 0)
      throw InputError(
          "all rows are at one time, and a rate of change needs at least two; check --time and "
          "--group");
    from_data_ = guess_from_data(*blank_.written->file, readings_);
    guess_latent_states(blank_);
    OutputSizes sizes{rate_scales(samples_)};
    for (const Spread& spread : state_spreads(samples_))
      sizes.readout.push_back(spread.deviation());
    suit_nets(blank_, samples_.runs.size(), variables_along(blank_.dynamics, samples_, 4000), sizes,
              options.training.seed);
    protocol_.weight = inverse_variances(state_spreads(samples_));
    // Free latent starts could mimic any law on short windows.
    const std::size_t latent = std::ranges::count(from_data_, false);
    protocol_.first_window = options.gradient.window.value_or(
        latent > 0
            ? std::max<std::size_t>(32, 8 * latent)
            : std::clamp<std::size_t>(rows_to_change(samples_, protocol_.weight, 1, 16), 4, 16));
  }

  Estimation run(bool restarts) {
    Candidate best = search(restarts);
    protocol_.monitor.begin_stage("converging", 0.8, 1);
    NoiseModel noise(
        readings_, options_.training,
        std::min(best.free.size(), blank_.written->file->parameters.size()) + from_data_.size());
    converge(best, noise);
    if (const auto blind = switching_parameters(best.dynamics()); !blind.empty()) {
      readings_.warnings.push_back(
          fmt::format("the fit cannot see how {} moves the switch of a sign, so no value or error "
                      "here is to be "
                      "trusted; write tanh(x/w) for sign(x), with a small constant w",
                      listed(blind)));
    }
    return {with_uncertainty(std::move(best), data_, readings_, noise), std::move(readings_)};
  }

 private:
  void set_solver(EquationModel& model, double rtol, int budget) const {
    suit_solver(model, samples_,
                options_.gradient.precision == Precision::f32 ? std::max(rtol, 1e-5) : rtol);
    model.dynamics.stepping.budget = budget;
    model.dynamics.stepping = stepping_with(model.dynamics, options_.gradient.solver);
  }

  /// The solver suits the states' ranges, and the latent states' guesses come from the solver.
  void guess_latent_states(EquationModel& model) {
    const int budget = searching_budget(samples_, 4000);
    set_solver(model, search_rtol, budget);
    if (std::ranges::count(from_data_, false) == 0) return;
    choose_scheme(model.dynamics, samples_, batch_of(samples_, whole_runs(samples_)),
                  options_.gradient);
    guess_by_model(model.dynamics, from_data_, samples_);
    set_solver(model, search_rtol, budget);
  }

  /// Fits the parameters to each interval's change in the smoothed states. No error can grow in so
  /// short a time, so this converges from far away.
  void regress_on_increments(Candidate& candidate) const {
    constexpr double most_intervals = 1000;
    Samples smoothed = samples_;
    for (Run& run : smoothed.runs) {
      for (std::size_t at = samples_.lead * samples_.width; at < run.states.size(); ++at) {
        if (at % samples_.width < from_data_.size()) run.states[at] = run.guesses[at];
      }
    }
    Dynamics& dynamics = candidate.dynamics();
    Objective objective(dynamics, smoothed, {protocol_.weight});
    const Batch all = batch_of(smoothed, spread_over(whole_runs(smoothed), 1, most_intervals));
    choose_scheme(dynamics, smoothed, all, options_.gradient);
    const Rollouts paths = objective.simulate(dynamics.weights, all);
    Batch batch;
    for (std::size_t i = 0; i < all.windows.size(); ++i) {
      const double* end = &paths.states[i][samples_.width];
      if (std::isfinite(std::accumulate(end, end + dynamics.width(), 0.0)))
        batch.add(smoothed, all.windows[i]);
    }
    if (batch.windows.empty()) return;
    regress_outer_weights(candidate, objective, batch, protocol_);
  }

  bool unbroken(const Candidate& candidate) const {
    return std::ranges::all_of(candidate.batch.windows,
                               [](const Window& window) { return window.first == 0; });
  }

  /// Towards one window for each trajectory, which is the least-squares fit proper, as far as chaos
  /// allows.
  void lengthen_windows(Candidate& candidate, const Shooting& shooting) const {
    const auto adopt = [&](Candidate longer, std::size_t window) {
      shooting.fit(longer, window);
      const bool as_good = longer.misfit <= tolerated_growth * candidate.misfit + 10 * search_rtol;
      if (!as_good && !(longer.misfit < threshold::lost_rollout &&
                        shooting.amplification(longer) < chaotic_amplification))
        return false;
      candidate = std::move(longer);
      return true;
    };
    const std::size_t longest = samples_.longest();
    // A model that already follows whole trajectories needs no lengths in between.
    if (!options_.gradient.window && !unbroken(candidate) && candidate.misfit < good_guess &&
        shooting.first_misfit(candidate, longest) < threshold::lost_window)
      adopt(candidate, longest);
    while (!options_.gradient.window && !unbroken(candidate) && std::isfinite(candidate.misfit)) {
      const std::size_t window = std::min(candidate.window * threshold::window_growth, longest);
      if (shooting.cut(candidate, window).windows.size() < candidate.batch.windows.size()) {
        if (adopt(candidate, window)) continue;
        return;
      }
      // Every longer window loses track at first; a model that is only rough may yet follow them.
      Candidate forced = candidate;
      forced.misfit = HUGE_VAL;
      if (shooting.amplification(candidate) > chaotic_amplification || !adopt(forced, window))
        return;
      if (window == longest) return;
    }
  }

  /// An unbroken fit that follows the data is better than any other; otherwise starts are charged.
  std::pair<bool, double> rank_of(const Candidate& candidate, double cells) const {
    const double starts = static_cast<double>(candidate.batch.windows.size() * from_data_.size());
    return {!(unbroken(candidate) && candidate.misfit < threshold::lost_rollout),
            std::log(candidate.misfit + search_rtol) + 0.5 * starts * std::log(cells) / cells};
  }

  /// Whether nothing is left to explain: no other optimum could then be told from this one.
  bool leaves_only_noise(const Candidate& candidate) const {
    constexpr std::size_t fewest = 30;
    if (candidate.misfit < 10 * search_rtol) return true;
    std::vector<Residual> residuals = residuals_of(candidate, samples_);
    NoiseModel(readings_, {}, 0).estimate(residuals);
    return candidate.misfit < threshold::lost_window && residuals.size() >= fewest &&
           serial_correlation(residuals) < std::min(0.1, 2 / std::sqrt(residuals.size()));
  }

  Candidate search(bool restarts) {
    const Shooting shooting(samples_, protocol_);
    const bool all_known = std::ranges::count(from_data_, false) == 0;
    const int attempts = most_attempts(blank_, shooting.cells());
    const Samples first_guesses = samples_;
    std::optional<Candidate> best;
    std::vector<double> first_misfits;  // of the attempts that went on to the best optimum
    std::string failure;
    for (int attempt = 0; attempt < attempts && std::ssize(first_misfits) < confirmations;
         ++attempt) {
      protocol_.monitor.begin_stage(
          attempt == 0 ? "from the guesses" : fmt::format("restart {}", attempt),
          0.8 * attempt / attempts, 0.8 * (attempt + 1) / attempts);
      Candidate candidate = candidate_of(blank_);
      samples_ = first_guesses;
      if (attempt > 0) {
        move_guesses(attempt, options_.training.seed, best ? &best->model : nullptr, from_data_,
                     candidate.model, samples_);
        guess_latent_states(candidate.model);
      }
      move_into_domain(candidate.dynamics(), samples_);
      // Each stage helps in most cases and misleads in some, so restarts go without them in turn.
      const bool near = attempt == 0 && candidate.expected.empty() &&
                        shooting.first_misfit(candidate, protocol_.first_window) < good_guess;
      if (all_known && attempt % 2 == 0 && !near) regress_on_increments(candidate);
      const bool whole = attempt % 4 == (all_known ? 3 : 1) && !options_.gradient.window;
      shooting.fit(candidate, whole ? samples_.longest() : protocol_.first_window);
      const double first = candidate.misfit;
      if (!std::isfinite(first)) {
        if (attempt == 0)
          failure = Objective(candidate.dynamics(), samples_)
                        .evaluate(candidate.dynamics().weights, candidate.batch)
                        .failure;
        continue;
      }
      if (std::ranges::any_of(first_misfits, [&](double seen) {
            return std::abs(first / seen - 1) < same_misfit;
          })) {
        first_misfits.push_back(first);
        continue;
      }
      lengthen_windows(candidate, shooting);
      const auto [broken, score] = rank_of(candidate, shooting.cells());
      const auto rival = best ? rank_of(*best, shooting.cells()) : std::pair(true, HUGE_VAL);
      if (std::pair(broken, score + same_misfit) < rival) {
        best = std::move(candidate);
        if (std::pair(broken, score + like_misfit) < rival) first_misfits.clear();
        first_misfits.push_back(first);
        if (!restarts || leaves_only_noise(*best)) break;
      } else if (std::pair(broken, score - like_misfit) < rival) {
        first_misfits.push_back(first);
      }
    }
    if (best) return *best;
    throw NumericalError(
        fmt::format("the equations could not be solved from the guesses ({}), nor from {} others "
                    "around them; check "
                    "the signs, the starts and the arguments of sqrt, log and /",
                    failure, attempts - 1));
  }

  /// Weighs each measurement by its noise on these paths. Returns the greatest relative change.
  double reweigh(const Candidate& candidate, const Rollouts& paths, NoiseModel& noise) {
    std::vector<Residual> residuals = residuals_of(candidate, paths, samples_);
    noise.estimate(residuals);
    return noise.weigh(residuals, true, samples_);
  }

  /// With an accurate solver, and each measurement weighted by its noise.
  void converge(Candidate& candidate, NoiseModel& noise) {
    const bool has_nets = !candidate.expected.empty();
    const int rounds = has_nets ? 3 : 60;
    const double tolerance = has_nets ? 1e-4 : 1e-11, rough = std::max(tolerance, 1e-6),
                 settled = has_nets        ? 0.05
                           : noise.huber() ? 1e-4
                                           : 1e-3,
                 misfit = candidate.misfit;
    Rollouts paths = candidate.paths_on(samples_);
    take_guesses_from(candidate.batch, paths, samples_);
    protocol_.weight.assign(samples_.width, 1);
    const Shooting shooting(samples_, protocol_);
    // While the weights of the cells still move, a rough optimum and the search's solver will do.
    for (int round = 0; !has_nets && misfit > 1000 * search_rtol && round < rounds; ++round) {
      if (reweigh(candidate, paths, noise) < settled) break;
      shooting.converge(candidate, rough);
      paths = candidate.paths_on(samples_);
    }
    candidate.misfit = misfit;  // in units of the data, and not of their noise
    paths = solve_finely(candidate);
    for (int round = 1; round <= rounds; ++round) {
      const bool last = reweigh(candidate, paths, noise) < settled || round == rounds;
      shooting.converge(candidate, last ? tolerance : rough);
      if (last) break;
      paths = candidate.paths_on(samples_);
    }
    constexpr double few_cells = 200;  // for which another digit costs next to nothing
    if (!has_nets && shooting.cells() < few_cells) shooting.converge(candidate, tolerance);
  }

  /// Gives the candidate a solver whose error is far below its misfit, and returns its paths.
  Rollouts solve_finely(Candidate& candidate) {
    const Dynamics searched = candidate.dynamics();
    const double finest = candidate.expected.empty() ? 1e-12 : 1e-8;
    set_solver(candidate.model, std::clamp(final_rtol_share * candidate.misfit, finest, 1e-8),
               step_budget_for(samples_));
    candidate.dynamics().stepping.scheme = searched.stepping.scheme;
    sharpen_switches(candidate);
    Rollouts paths = candidate.paths_on(samples_);
    if (paths.failure.empty()) return paths;
    candidate.dynamics() = searched;  // as at the very edge of a function's domain
    return candidate.paths_on(samples_);
  }

  /// Fixed steps cross a switch with an error of the first order, so they are halved until that is
  /// small.
  void sharpen_switches(Candidate& candidate) {
    constexpr int most_halvings = 5;
    constexpr double small_share = 0.03;
    Stepping& stepping = candidate.dynamics().stepping;
    if (stepping.adaptive() || stepping.substeps > 0) return;
    const std::vector<Spread> spreads = state_spreads(samples_);
    std::vector<Residual> coarse = residuals_of(candidate, samples_);
    for (int halving = 0; halving < most_halvings; ++halving) {
      stepping.max_step /= 2;
      const std::vector<Residual> fine = residuals_of(candidate, samples_);
      Spread changes;
      for (std::size_t i = 0; i < fine.size(); ++i)
        changes.add((fine[i].value - coarse[i].value) / spreads[fine[i].entry].deviation());
      if (changes.root_mean_square() <= small_share * candidate.misfit + search_rtol) {
        stepping.max_step *= 2;
        return;
      }
      coarse = fine;
    }
    readings_.warnings.emplace_back(
        "the solver's error is not far below the misfit; raise --substeps, or write tanh(x/w) for "
        "sign(x)");
  }

  const Dataset& data_;
  const FitOptions& options_;
  EquationModel blank_;
  Readings readings_;
  Samples& samples_;
  Protocol protocol_;
  std::vector<bool> from_data_;  ///< Whether the data alone give each state.
};

}  // namespace

EquationModel written_for(const Dataset& data, const FitOptions& options,
                          const std::string& source) {
  EquationModel blank = guessed_equations(source, std::make_shared<PointDomain>(), options);
  blank.columns = data.options;
  blank.columns.states.clear();
  blank.columns.inputs.clear();
  blank.compile_equations(data.trajectories.size(), options.training.seed);
  if (blank.weight_count() > most_lm_weights) {
    throw InputError(
        fmt::format("the equations have {} unknowns, and the limit is {}; use fewer groups, or a "
                    "smaller --hidden or --degree",
                    blank.weight_count(), most_lm_weights));
  }
  return blank;
}

Estimation estimate(EquationModel blank, const Dataset& data, const FitOptions& options,
                    Monitor& monitor, bool restarts) {
  return Estimator(std::move(blank), data, options, monitor).run(restarts);
}

}  // namespace neupde
