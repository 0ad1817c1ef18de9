#include "models/ode/discovery/discovery.hpp"

#include <fmt/core.h>

#include <map>
#include <numeric>
#include <set>

#include "core/io/text.hpp"
#include "models/ode/discovery/contest.hpp"
#include "models/ode/discovery/integrals.hpp"
#include "models/ode/first_states.hpp"
#include "models/ode/ode_field.hpp"
#include "models/ode/smoothing.hpp"
#include "models/ode/train_ode.hpp"
#include "models/ode/uncertainty.hpp"
#include "models/ode/written_steps.hpp"
#include "models/terms/reading.hpp"
#include "models/terms/screening.hpp"

namespace neupde {
namespace {

/// Screening costs the cube of the variables. Past the first, each equation is screened on a few of
/// them, and on all only once the polynomials have failed too.
constexpr std::size_t many_variables = 8, most_screened_variables = 24;
/// A polynomial with more terms is no rival to a law; and with more, it gets no error bars.
constexpr std::size_t most_rival_terms = 60, most_assessed_terms = 200;
/// Residuals with less correlation than this are noise.
constexpr double no_pattern = 0.1;
/// A forecast error that is small enough for a short law to earn its credit.
constexpr double follows_data = 0.15;
/// The terms in an equation that is still easy to read.
constexpr std::size_t short_sum = 4;

bool is_polynomial(const Candidate& candidate) {
  return !candidate.model.written && candidate.network().hidden == 0;
}

bool is_stiff(const Candidate& candidate) {
  return candidate.dynamics().stepping.scheme == Scheme::implicit;
}

std::string on_one_line(const std::string& lines) {
  std::string text;
  for (const char c : lines.substr(0, lines.size() - 1))
    text += c == '\n' ? std::string("; ") : std::string(1, c);
  return text;
}

/// Where a state reacts quickly, the spline's errors mislead the screening into a patchwork of
/// shapes. The patchwork's own solution is then a better curve to screen on.
std::size_t shapes_in(const Law& law) {
  std::set<int> shapes{-1};
  for (const Sum& sum : law) {
    for (const Term& term : sum) shapes.insert(term.factor.shape);
  }
  return shapes.size() - 1;
}

std::size_t terms_in(const Law& law) {
  std::size_t terms = 0;
  for (const Sum& sum : law) terms += sum.size();
  return terms;
}

bool earns_credit(const Candidate& judged, const Law& law) {
  return std::min(judged.held_out, judged.rollout) < follows_data &&
         terms_in(law) <= short_sum * law.size() && shapes_in(law) <= law.size() + 1;
}

/// In a law's variables, of which the last is always t.
Law polynomial_law(const Candidate& polynomial) {
  Law law = law_of(polynomial.model);
  for (Sum& sum : law) {
    for (Term& term : sum)
      term.monomial.resize(term.monomial.size() + (polynomial.dynamics().time_dependent ? 0 : 1));
  }
  return law;
}

/// A law that the search has tried as a polynomial stays one, so that its file is the first
/// release's.
Candidate as_tried(const Contender& contender, const Search& search) {
  const auto same = search.best([&](std::size_t i) {
    const Candidate& trial = search.tried()[i];
    return trial.eligible && is_polynomial(trial) && trial.free.size() <= most_rival_terms &&
           outlines_of(polynomial_law(trial)) == outlines_of(contender.law);
  });
  if (same) return search.tried()[*same];
  Candidate law = contender.candidate;
  law.description = fmt::format("{}law of {}", law.model.latent > 0 ? "second-order " : "",
                                counted(terms_in(contender.law), "term"));
  return law;
}

/// The samples as a law sees them. Its latent states are true derivatives; and a state that is
/// below 0 only by noise is kept above, where its roots and logarithms exist.
Samples samples_for_laws(Samples samples, std::size_t observed) {
  constexpr double deviations = 4, sliver = 1e-7;
  const std::vector<Spread> spreads = state_spreads(samples);
  for (std::size_t column = 0; column < samples.width; ++column) {
    const bool latent = column >= observed;
    const Spread& spread = spreads[column];
    if (!latent && (spread.low > 0 || spread.constant())) continue;
    const Smoothed smoothed = smooth_column(samples, column % observed, latent);
    const double least = sliver * (spread.high - spread.low);
    if (!latent &&
        (spread.low < -deviations * smoothed.noise - least || spread.high < -4 * spread.low))
      continue;
    for (std::size_t i = 0; i < samples.runs.size(); ++i) {
      for (std::size_t row = 0; row < samples.runs[i].times.size(); ++row) {
        double& guess = samples.runs[i].guesses[row * samples.width + column];
        guess = latent ? smoothed.slopes[i][row] : std::max(guess, least);
      }
    }
  }
  return samples;
}

class Discoverer {
 public:
  Discoverer(const Dataset& data, const FitOptions& options)
      : data_(data), options_(options), layout_{data.state_names, data.input_names} {}

  Discovery run(Monitor& monitor) {
    Additions additions{.conclude = std::bind_front(&Discoverer::conclude, this)};
    if (admits_laws(options_.model)) {
      additions.laws.after_polynomials = std::bind_front(&Discoverer::propose, this);
      if (options_.model.latent == 0 && data_.width() + data_.input_names.size() > many_variables)
        additions.laws.first = std::bind_front(&Discoverer::propose_apart, this);
    }
    Outcome outcome =
        search_at_a_point(data_, std::make_shared<PointDomain>(), options_, monitor, additions);
    return {std::move(outcome), pattern_};
  }

 private:
  /// First-order laws without latent states; second-order ones with as many as are observed.
  bool propose(Search& search, const EquationModel& blank, const Protocol& protocol) {
    const std::size_t observed = blank.observed(), variables = blank.seen_low.size();
    const auto leader = search.best([&](std::size_t i) {
      return search.tried()[i].eligible && is_polynomial(search.tried()[i]);
    });
    const Candidate* polynomial = leader && blank.latent == 0 ? &search.tried()[*leader] : nullptr;
    if ((blank.latent > 0 && std::cmp_not_equal(blank.latent, observed)) ||
        variables > most_screened_variables || !objection_to_names(blank).empty() ||
        (variables > many_variables && polynomial &&
         pattern_in(*polynomial, polynomial->on->shooting.samples()) < no_pattern))
      return false;

    if (polynomial && is_stiff(*polynomial) &&
        polynomial->rollout < 10 * threshold::negligible_error)
      return true;

    gather_evidence(search, blank, protocol);
    EquationModel like = blank;
    for (std::size_t state = observed; state < blank.state_names.size(); ++state)
      like.dynamics.rhs.variables[state].unit =
          state_spreads(evidence_->samples)[state].deviation();

    Contest contest = new_contest(like, protocol);
    const std::vector<Law> laws = screened(evidence_->shooting.samples(), blank, protocol.monitor);
    if (laws.empty()) return false;
    for (const Law& law : laws) contest.enter(law);
    if (polynomial && polynomial->free.size() <= most_rival_terms)
      contest.enter(polynomial_law(*polynomial), true);
    std::vector<Contender> close = contest.decide();
    if (close.empty()) return false;
    if (shapes_in(close[0].law) > 1 ? variables <= many_variables
                                    : close.size() > 1 && variables <= many_variables / 2) {
      Samples denoised = evidence_->shooting.samples();
      take_guesses_from(close[0].candidate, denoised);
      for (const Law& law : screened(denoised, blank, protocol.monitor)) contest.enter(law);
      close = contest.decide();
    }

    Candidate winner = as_tried(close[0], search);
    if (winner.model.written) search.fit(winner, winner.window);
    winner.short_law = polynomial && earns_credit(winner, close[0].law);
    const std::size_t place = close[0].incumbent && !winner.short_law
                                  ? *leader
                                  : search.enter(winner, winner.model.written.has_value());
    if (close.size() > 1) doubts_[place] = doubt_between(close[0], close[1]);
    return search.best([&](std::size_t i) { return search.tried()[i].eligible; }) == place &&
           (search.tried()[place].rollout < threshold::law_allowance ||
            pattern_in(winner, evidence_->shooting.samples()) < no_pattern);
  }

  /// With many variables: each equation's own few, its monomials in those, and then if need be its
  /// other terms. Shooting only confirms, prunes and completes them.
  bool propose_apart(Search& search, const EquationModel& blank, const Protocol& protocol) {
    constexpr std::size_t most_for_shapes = 5;
    if (!objection_to_names(blank).empty()) return false;
    gather_evidence(search, blank, protocol);
    const Samples& training = evidence_->shooting.samples();
    auto [nodes, regressions] = screening_on(training, blank, true);
    if (regressions.empty()) return false;
    const auto pause = [&] { protocol.monitor.pause("screening laws"); };
    narrow_down(nodes, regressions, pause);
    const auto few = [](const Regression& own) { return own.variables.size() <= most_for_shapes; };

    Contest contest = new_contest(blank, protocol);
    std::vector<Contender> close;
    bool settled = false;
    for (const bool shapes : {false, true}) {
      if (shapes && (settled || !std::ranges::all_of(regressions, few))) break;
      nodes.only_monomials = !shapes;
      protocol.monitor.begin_stage("a law with few variables in each equation", 0, 0.5);
      contest.enter(screen_apart(nodes, regressions, pause));
      close = contest.decide();
      for (int round = 0; round < 3 && !close.empty() && close[0].candidate.misfit < follows_data &&
                          contest.complete(close[0]);
           ++round)
        close = contest.decide();
      settled =
          !close.empty() && (close[0].candidate.misfit < threshold::law_allowance ||
                             is_noise_in_each_column(close[0].candidate, training, no_pattern));
    }
    if (close.empty()) return false;
    Candidate winner = as_tried(close[0], search);
    search.judge(winner);
    winner.short_law = earns_credit(winner, close[0].law);
    const std::size_t place = search.enter(winner, winner.rollout < threshold::lost_window);
    if (close.size() > 1) doubts_[place] = doubt_between(close[0], close[1]);
    return settled && winner.score < search.tried()[0].score;
  }

  void gather_evidence(const Search& search, const EquationModel& blank, const Protocol& protocol) {
    if (!evidence_)
      evidence_.emplace(samples_for_laws(search.tried()[0].on->samples, blank.observed()),
                        protocol);
  }

  /// The place of t among a law's variables, unless the law may depend on it freely.
  int clock_of(const EquationModel& blank) const {
    return options_.model.time_dependent ? -1 : blank.dynamics.variables();
  }

  Contest new_contest(const EquationModel& like, const Protocol& protocol) const {
    Contest::Names names{data_.state_names, data_.state_names, layout_};
    for (std::size_t i = 0; like.latent > 0 && i < like.observed(); ++i)
      names.variables.push_back(names.rated[i] += '\'');
    names.variables.insert(names.variables.end(), data_.input_names.begin(),
                           data_.input_names.end());
    names.variables.emplace_back("t");
    return {*evidence_, like, protocol, names, clock_of(like)};
  }

  /// With no regressions if the rows are too few.
  std::pair<Nodes, std::vector<Regression>> screening_on(const Samples& training,
                                                         const EquationModel& blank,
                                                         bool many = false) const {
    constexpr Eigen::Index fewest_rows = 12;
    const Integrals integrals(training, blank.dynamics, many);
    std::vector<Regression> regressions;
    for (std::size_t state = 0; state < blank.observed(); ++state) {
      if (regressions.emplace_back(integrals.regression(state, blank.latent > 0 ? 2 : 1))
              .target.size() < fewest_rows)
        return {};
    }
    return {Nodes{.values = integrals.nodes(
                      Integrals::smoothed_slopes(training, blank.dynamics.states())),
                  .clock = clock_of(blank),
                  .degree = options_.model.degree},
            std::move(regressions)};
  }

  std::vector<Law> screened(const Samples& training, const EquationModel& blank,
                            Monitor& monitor) const {
    const auto [nodes, regressions] = screening_on(training, blank);
    if (regressions.empty()) return {};
    return screen(nodes, regressions, [&] { monitor.pause("screening laws"); });
  }

  static std::string doubt_between(const Contender& winner, const Contender& rival) {
    return fmt::format(
        "the data cannot tell these two laws apart, so measure over a wider range. The first is "
        "kept, as {}:\n  {}\n  {}",
        rival.runs_away && !winner.runs_away ? "it stays bounded"
                                             : "it is the shorter or the closer",
        on_one_line(reading_of(winner.candidate.model).text),
        on_one_line(reading_of(rival.candidate.model).text));
  }

  /// The rows of some samples, as a table like the data.
  Dataset table_in(const Samples& samples) const {
    Dataset table{data_.time_name, data_.state_names, data_.input_names, {}, {}, data_.options};
    for (const Run& run : samples.runs) {
      Trajectory& own =
          table.trajectories.emplace_back(Trajectory{run.times, {}, run.inputs, run.label});
      for (std::size_t at = 0; at < run.states.size(); ++at) {
        if (at % samples.width < data_.width()) own.states.push_back(run.states[at]);
      }
    }
    return table;
  }

  // A polynomial's errors are those of the equation file that it makes, but it stays as it is.
  void conclude(const Candidate& winner, const Samples& samples, Outcome& outcome) {
    // On long windows, chaos leaves a pattern too.
    Candidate afresh = winner;
    afresh.window = 0;
    pattern_ = winner.rollout < threshold::law_allowance ? 0 : pattern_in(afresh, samples);
    const std::size_t warned = outcome.warnings.size();
    if (const auto doubt = doubts_.find(outcome.chosen); doubt != doubts_.end())
      outcome.warnings.push_back(doubt->second);
    if ((is_stiff(winner) || (samples.graded() && winner.rollout >= threshold::lost_window)) &&
        !options_.gradient.solver.scheme) {
      outcome.warnings.emplace_back(
          "stiffness is an obstacle to discovery: while fast states are in balance, different laws "
          "fit "
          "alike, so these terms may not be the true ones. If you know the law, give it with "
          "--equations");
    }
    const EquationModel& model = winner.model;
    if (!model.written && (!is_polynomial(winner) || winner.free.size() > most_assessed_terms ||
                           !objection_to_names(model).empty()))
      return;
    Candidate law = winner;
    if (!model.written)
      law.model = EquationModel::from_law(
          written_law(law_of(model), model.variable_names(), model.state_names).text, layout_,
          model);
    law.model.latent = 0;
    law.model.written->measured = data_.state_names;
    law.expected.clear();
    law.free.resize(law.model.weight_count());
    std::iota(law.free.begin(), law.free.end(), 0);
    const Dataset table = table_in(samples);
    Readings readings = readings_for(law.model, table, true);
    if (model.written) solve_accurately(law, readings.samples);
    NoiseModel noise(readings, options_.training, law.free.size());
    Outcome assessed = with_uncertainty(law, table, readings, noise);
    outcome.estimates = assessed.estimates;
    if (outcome.warnings.size() > warned)
      outcome.estimates->verdict = "other terms would fit as well, as the warning says";
    if (model.written) outcome.model = assessed.model;
  }

  /// A law is used far from its data, where the steps that suited those may not do.
  void solve_accurately(Candidate& law, Samples& samples) const {
    const Dynamics searched = law.dynamics();
    const SolverOptions& solver = options_.gradient.solver;
    if (solver.scheme || solver.substeps) return;
    take_guesses_from(law, samples);
    suit_solver(law.model, samples);
    Dynamics& dynamics = law.dynamics();
    dynamics.rhs = searched.rhs;
    dynamics.stepping = stepping_with(dynamics, solver);
    choose_scheme(dynamics, samples, law.batch, options_.gradient);
    if (!Objective(dynamics, samples).simulate(dynamics.weights, law.batch).failure.empty())
      dynamics = searched;
  }

  const Dataset& data_;
  const FitOptions& options_;
  Layout layout_;
  std::optional<Evidence> evidence_;
  std::map<std::size_t, std::string> doubts_;  ///< What to say if a trial wins, by its place.
  double pattern_ = 0;
};

}  // namespace

bool admits_laws(const ModelOptions& options) {
  return options.library.value_or(options.degree ? Library::polynomial : Library::automatic) ==
             Library::automatic &&
         options.hidden.value_or(0) == 0 && options.skip.value_or(Skip::full) == Skip::full;
}

Discovery discover(const Dataset& data, const FitOptions& options, Monitor& monitor) {
  return Discoverer(data, options).run(monitor);
}

}  // namespace neupde
