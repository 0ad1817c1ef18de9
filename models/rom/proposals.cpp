#include "models/rom/proposals.hpp"

#include <fmt/core.h>

#include <numeric>

#include "models/ode/repertoire.hpp"
#include "models/rom/closure.hpp"
#include "models/rom/linear_model.hpp"
#include "models/rom/regressions.hpp"

namespace neupde {
namespace {

/// More snapshots than these add time, and hardly change the weights.
constexpr std::size_t searched_snapshots = 10'000;
/// A flow's energy is bounded, so amplitudes so many times their usual size have blown up; unless
/// they grow as DMD does, and DMD follows the data to within `steady_growth`.
constexpr double blown_up_size = 5, steady_growth = 0.05;
/// A closure of fewer intervals is a guess.
constexpr std::size_t fewest_closure_intervals = 10;
/// A closure may win only with this share of the linear models' least error on held-out rows, if
/// its long rollout is better than theirs, if all lose track, and if it is worse.
constexpr double gain_if_better = 0.8, gain_if_lost = 0.5, gain_if_worse = 0.25;
/// A rollout that loses track must still end this near the later rows, as a share of their size.
constexpr double near_the_data = 0.5;
/// A dense model's weights are not separate choices. So the score charges DMD nothing, and as for
/// one term of a law for each thing that is done to it.
constexpr double refining_charge = 1, closure_charge = 1;
constexpr int first_rollout_rows = 16;
/// A larger closure has little to gain from rollouts, and they would take most of the time.
constexpr std::size_t most_refined_in_closure = 160;

/// With no products, the ridge only steadies DMD. A flow that is projected on all its modes is
/// quadratic. The modes that are left out, and most reactions, add cubes; and the fewer modes lead,
/// the higher the degree that they need.
constexpr std::array<ClosureForm, 7> closure_forms{
    {{1}, {2}, {3, 0, 30}, {3}, {7, 2}, {3, 3}, {3, 4}}};

std::vector<double> path_along(const Dynamics& dynamics, const Run& run) {
  const Samples samples{dynamics.width(), {run}};
  return Objective(dynamics, samples)
      .simulate(dynamics.weights, batch_of(samples, whole_runs(samples)))
      .states.at(0);
}

std::string describe_closure(const ClosureForm& form, const Architecture& network,
                             const Prior& prior) {
  const std::string ridge = fmt::format("ridge {:g}, damping {:g}", prior.ridge, prior.damping);
  if (form.degree == 1) return "DMD with " + ridge;
  if (form.leaders > 0)
    return fmt::format("closure of degree {} in {} leading modes, {}", form.degree, form.leaders,
                       ridge);
  return fmt::format("closure of degree {} with {} products, {}", form.degree,
                     network.terms() - network.variables(), ridge);
}

class ModeProposer {
 public:
  ModeProposer(Search& search, const EquationModel& blank, const Evidence& evidence,
               const Protocol& protocol)
      : search_(search),
        blank_(blank),
        evidence_(evidence),
        protocol_(protocol),
        options_(protocol.options),
        training_(evidence.validation.training()),
        filled_{filled_in(training_), filled_in(evidence.samples)} {}

  void run() {
    protocol_.monitor.begin_stage("DMD", 0, 0.4);
    const Fits linear = try_linear();
    for (const Candidate& trial : search_.tried()) {
      if (!trial.eligible || protocol_.blows_up(trial.dynamics())) continue;
      linear_held_out_ = std::min(linear_held_out_, trial.held_out);
      linear_rollout_ = std::min(linear_rollout_, trial.rollout);
    }
    if (training_.intervals() < fewest_closure_intervals ||
        std::max(linear_held_out_, linear_rollout_) < threshold::negligible_error)
      return;
    protocol_.monitor.begin_stage("closures", 0.4, 0.9);
    try_closures(linear);
  }

 private:
  /// A regression on the training rows, and on all.
  using Fits = std::array<Dynamics, 2>;

  /// A form's regressions, and the variables that act in it.
  struct Family {
    ClosureForm form;
    std::vector<int> acting;
    Closure on_training, on_all;
  };
  struct Screened {
    const Family* family;
    Prior prior;
    double held_out, rollout;
  };

  bool beats_linear(double held_out, double rollout) const {
    const double gain = rollout < linear_rollout_    ? gain_if_better
                        : rollout == linear_rollout_ ? gain_if_lost
                                                     : gain_if_worse;
    return held_out < gain * linear_held_out_;
  }

  /// Whether the first run's rollout ends among its later rows, in whatever phase.
  bool ends_near_the_data(const Dynamics& dynamics) const {
    const Run& run = filled_[1].runs[0];
    const Matrix data = matrix_of_rows(run.states, training_.width),
                 path = matrix_of_rows(path_along(dynamics, run), training_.width);
    const Matrix gaps =
        data.bottomRows((data.rows() + 1) / 2).rowwise() - path.row(path.rows() - 1);
    return gaps.rowwise().norm().minCoeff() < near_the_data * dynamics.unit(0);
  }

  Dynamics with_steps(Dynamics dynamics) const {
    suit_steps(dynamics, blank_.interval, options_.gradient.solver);
    return dynamics;
  }

  /// Of dynamics that are already fitted, with their steps.
  Candidate candidate_of(const Dynamics& dynamics, double charge = 0) const {
    Candidate candidate{.on = &evidence_, .model = blank_, .window = protocol_.first_window};
    candidate.dynamics() = dynamics;
    candidate.free.resize(dynamics.weights.size());
    std::iota(candidate.free.begin(), candidate.free.end(), 0);
    candidate.discount = candidate.free.size() - charge;
    candidate.eligible = obeys({degree_of(dynamics.network().dictionary.back())}, options_.model);
    return candidate;
  }

  Candidate judged(const Fits& fits, const std::string& description, double charge) const {
    Candidate candidate = candidate_of(fits[0], charge);
    candidate.description = description;
    candidate.regress = [fits, training = &training_](Candidate& self, const Samples& samples) {
      self.dynamics() = fits[&samples == training ? 0 : 1];
    };
    search_.fit(candidate, candidate.window);
    return candidate;
  }

  /// Fits some weights to rollouts of each length in turn, on the training rows or on `all`. That
  /// last fit is not judged again, so it is undone if it blows up.
  Dynamics refined(const Dynamics& start, const std::vector<int>& free, bool all,
                   const std::vector<std::size_t>& windows) const {
    Candidate candidate = candidate_of(start);
    candidate.free = free;
    const Shooting shooting(filled_[all ? 1 : 0], protocol_);
    for (const std::size_t window : windows) shooting.fit(candidate, window);
    return all && protocol_.blows_up(candidate.dynamics()) ? start : candidate.dynamics();
  }

  /// Enters the regression refined on rollouts of the length that suits it. Only a winner
  /// is refined on all rows, and then from the regression on all rows.
  void try_refining(const Fits& fits, Candidate best, const std::vector<int>& free) {
    if (!affordable(fits[0], training_, free.size())) return;
    const std::string description = best.description + ", refined on rollouts";
    const double charge = best.free.size() - best.discount + refining_charge,
                 regressed = best.score;
    std::vector<std::size_t> windows, tried;
    Dynamics last = fits[0];
    for (std::size_t window = protocol_.first_window;; window *= threshold::window_growth) {
      last = refined(last, free, false, {window});
      tried.push_back(window);
      const Candidate longer = judged({last, last}, description, charge);
      if (windows.empty() || longer.score < best.score)
        std::tie(windows, best) = std::pair(tried, longer);
      if (options_.gradient.window || 2 * window >= training_.longest() ||
          longer.score > regressed + threshold::clearly_worse_score)
        break;
    }
    best.regress = [this, start = fits[1], free, windows](Candidate& self, const Samples&) {
      self.dynamics() = refined(start, free, true, windows);
    };
    best.eligible = best.eligible && beats_linear(best.held_out, best.rollout);
    search_.enter(best);
  }

  /// Returns the better regression.
  Fits try_linear() {
    Fits fits;
    for (std::size_t i = 0; i < fits.size(); ++i) {
      Dynamics dynamics = blank_.dynamics;
      set_linear(dynamics, Dmd(filled_[i]).rates());
      fits[i] = with_steps(dynamics);
    }
    Candidate dmd = judged(fits, "DMD", 0);
    search_.enter(dmd);
    const auto uneven = [&](const Run& run) {
      return std::ranges::adjacent_find(run.times, [&](double time, double next) {
               return std::abs(next - time - blank_.interval) > 1e-4 * blank_.interval;
             }) != run.times.end();
    };
    if (blank_.dynamics.inputs > 0 || std::ranges::any_of(filled_[1].runs, uneven)) {
      Fits timed = fits;
      for (std::size_t i = 0; i < fits.size(); ++i)
        fit_to_intervals(timed[i], filled_[i], protocol_);
      const Candidate second = judged(timed, "DMD on the true intervals", 0);
      search_.enter(second);
      if (second.score < dmd.score) std::tie(fits, dmd) = std::pair(timed, second);
    }
    try_refining(fits, dmd, dmd.free);
    return fits;
  }

  /// Adds those of a family's priors that forecast the held-out rows well enough.
  void screen(const Family& family, const Stepping& linear, std::vector<Screened>& screened) const {
    const Validation& validation = evidence_.validation;
    const bool led = family.form.leaders > 0;
    for (Prior prior : {Prior{.damping = 0.3}, {.damping = 1, .rotation = true}}) {
      for (int power = led ? 4 : 2; power <= 10; power += led ? 2 : 1) {
        prior.ridge = std::pow(10.0, -power);
        const Candidate trial = candidate_of(with_steps(family.on_training.fitted(prior)));
        // No data call for turns so much faster than DMD's, and they are slow to follow.
        if (trial.dynamics().stepping.max_step < std::min(linear.max_step, blank_.interval / 3) / 3)
          continue;
        const double held_out = validation.held_out_error(trial);
        if (!beats_linear(held_out, 0)) continue;
        if (const double rollout = validation.rollout_error(trial); beats_linear(held_out, rollout))
          screened.push_back({&family, prior, held_out, rollout});
      }
    }
  }

  /// Whether a closure stays with the data, and does no worse for being fitted to all of them.
  bool sound(const Fits& fits, double rollout) const {
    const double refitted = evidence_.validation.rollout_error(candidate_of(fits[1]));
    return refitted <= threshold::tolerated_refit * rollout &&
           (refitted < threshold::lost_rollout || ends_near_the_data(fits[1])) &&
           !protocol_.blows_up(fits[1]) && !protocol_.blows_up(fits[0]);
  }

  /// Without their ridge most products would run wild, so rollouts move only the linear terms; or,
  /// where few modes lead, their rates' terms up to the cubes, which set a cycle's size and period.
  static std::vector<int> weights_to_refine(const Family& family, const Architecture& network) {
    if (family.form.leaders == 0) return linear_weights(network);
    std::vector<int> weights;
    for (const int output : std::span(family.acting).first(family.form.leaders)) {
      weights.push_back(network.polynomial_weight(output, -1));
      for (const int term : family.acting)
        weights.push_back(network.polynomial_weight(output, term));
      for (int term = network.variables(); term < network.terms(); ++term) {
        if (degree_of(network.dictionary[term]) <= 3)
          weights.push_back(network.polynomial_weight(output, term));
      }
    }
    std::ranges::sort(weights);
    return weights;
  }

  void try_closures(const Fits& linear) {
    const Architecture& units = blank_.dynamics.network();
    std::deque<Family> families;
    std::vector<Screened> screened;
    std::vector<Monomial> before;
    for (const ClosureForm& form : closure_forms) {
      if (!obeys({form.degree}, options_.model) || form.leaders >= units.outputs()) continue;
      const std::vector<Monomial> terms = largest_products(units, training_, form);
      if (terms == std::exchange(before, terms) || degree_of(terms.back()) < form.degree) continue;
      const std::vector<int> acting = acting_variables(units, training_, form.leaders);
      families.push_back({form,
                          acting,
                          {linear[0], terms, acting, filled_[0]},
                          {linear[1], terms, acting, filled_[1]}});
      screen(families.back(), linear[0].stepping, screened);
    }
    std::ranges::stable_sort(screened, {}, [](auto& one) { return one.held_out * one.rollout; });

    std::vector<const Family*> entered;  // the best of each; and the best of all is refined
    for (const auto& [family, prior, held_out, rollout] : screened) {
      if (std::ranges::count(entered, family) > 0) continue;
      const Fits fits{with_steps(family->on_training.fitted(prior)),
                      with_steps(family->on_all.fitted(prior))};
      if (!sound(fits, rollout)) continue;
      const Architecture& network = fits[0].network();
      const Candidate closure =
          judged(fits, describe_closure(family->form, network, prior), closure_charge);
      search_.enter(closure);
      const std::vector<int> free = weights_to_refine(*family, network);
      if (entered.empty() && free.size() <= most_refined_in_closure)
        try_refining(fits, closure, free);
      entered.push_back(family);
    }
  }

  Search& search_;
  const EquationModel& blank_;
  const Evidence& evidence_;
  const Protocol& protocol_;
  const FitOptions& options_;
  const Samples& training_;
  std::array<Samples, 2> filled_;  ///< The training rows, and all.
  /// The least errors of the linear models that do not blow up.
  double linear_held_out_ = HUGE_VAL, linear_rollout_ = HUGE_VAL;
};

}  // namespace

std::function<bool(const Dynamics&)> blow_up_test(const Samples& samples) {
  const std::vector<Spread> spreads = state_spreads(samples);
  Run run = rows_of(samples.runs[0], 0, std::min(samples.runs[0].times.size(), searched_snapshots));
  run.states = run.complete();
  run.guesses.clear();
  const std::size_t rows = run.times.size(), width = samples.width,
                    inputs = run.inputs.size() / rows;
  const double span = run.times.back() - run.times.front(), size = size_of(spreads);
  for (std::size_t row = 1; row < rows; ++row) run.times.push_back(run.times[row] + span);
  for (std::size_t at = inputs; at < rows * inputs; ++at) run.inputs.push_back(run.inputs[at]);
  run.states.resize(run.times.size() * width);

  const auto reach_of = [=](const std::vector<double>& path) {
    double reach = 0;
    for (std::size_t at = 0; at < path.size(); ++at) {
      if (std::isnan(path[at])) return HUGE_VAL;
      reach = std::max(reach, std::abs(path[at] - spreads[at % width].mean));
    }
    return reach;
  };
  const Samples filled = filled_in(samples);
  const Dmd dmd(filled);
  double bound = blown_up_size * size;
  if (dmd.rollout_error(filled) < steady_growth)
    bound = std::max(bound, 2 * reach_of(dmd.forecast(run)));
  return [=](const Dynamics& dynamics) { return !(reach_of(path_along(dynamics, run)) < bound); };
}

std::optional<Outcome> search_on_modes(const Dataset& encoded, const Samples& samples,
                                       std::shared_ptr<const Domain> domain,
                                       const FitOptions& options, Monitor& monitor) {
  const EquationModel blank = blank_on_modes(encoded, samples, std::move(domain), options);
  std::vector<Spread> observed = state_spreads(samples);
  observed.resize(blank.observed());
  // Projection leaves little of the snapshots' noise, so windows start at the data, as forecasts
  // do.
  Protocol protocol{
      .options = options,
      .monitor = monitor,
      .weight = std::vector(samples.width, observed.size() / std::pow(size_of(observed), 2)),
      .free_starts = false,
      .first_window =
          static_cast<std::size_t>(options.gradient.window.value_or(first_rollout_rows)),
      .blows_up = blow_up_test(samples)};
  const Evidence evidence(stretches_of(samples, searched_snapshots), protocol);
  Search search(protocol);
  ModeProposer proposer(search, blank, evidence, protocol);
  proposer.run();  // and it must outlive the refit
  if (std::ranges::none_of(search.tried(), &Candidate::eligible)) return {};
  monitor.begin_stage("refitting on all the data", 0.9, 1);
  Candidate winner = search.conclude(0);
  remember_samples(winner.model, samples);
  return search.outcome(winner);
}

}  // namespace neupde
