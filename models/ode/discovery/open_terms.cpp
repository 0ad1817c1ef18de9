// The file is first fitted with a net g for each terms(...), which gives the states and the other
// parameters. Near that fit a rate is f + f_g (sum - g) + f_p dp, which is linear in the sum; so
// the same screening applies, with the columns of the parameters p as known ones.
#include "models/ode/discovery/open_terms.hpp"

#include <fmt/core.h>

#include <map>
#include <set>

#include "core/io/text.hpp"
#include "models/ode/discovery/integrals.hpp"
#include "models/ode/estimation.hpp"
#include "models/ode/first_states.hpp"
#include "models/terms/law.hpp"
#include "models/terms/reading.hpp"
#include "models/terms/screening.hpp"
#include "models/training/blueprint.hpp"

namespace neupde {
namespace {

bool is_open(const ExpressionNode& call) {
  return call.name == "terms";
}

/// The fit with nets, at the nodes of its integrals.
class Linearised {
 public:
  /// `path` is the fit whose states are the best known.
  Linearised(const Estimation& fit, const Estimation& path)
      : model_(fit.outcome.model),
        dynamics_(model_.dynamics),
        readings_(path.readings),
        integrals_(readings_.samples, dynamics_),
        nodes_(
            integrals_.nodes(slopes(path.outcome.model.dynamics)).leftCols(dynamics_.variables())),
        rates_(outputs_of(dynamics_.rhs, dynamics_.weights)),
        nets_(outputs_of(compile(*model_.written->file, static_cast<int>(readings_.labels.size()),
                                 model_.written->nets)
                             .nets,
                         dynamics_.weights)) {
    const std::vector<Spread> spreads = state_spreads(readings_.samples);
    Spread shares;  // of the noise in a measured column's deviation
    for (const int entry : readings_.entries)
      shares.add(noise_of(entry, spreads) / spreads[entry].deviation());
    for (int state = 0; state < dynamics_.states(); ++state) {
      // A latent state that is the rate of a measured one is measured through it.
      int entry = readings_.witness[state], order = 1;
      for (int other = 0; entry < 0 && other < dynamics_.states(); ++other) {
        if (dynamics_.rhs.outputs[other] == state && readings_.witness[other] >= 0)
          std::tie(entry, order) = std::pair(readings_.witness[other], 2);
      }
      Regression& own =
          equations_.emplace_back(integrals_.regression(entry >= 0 ? entry : state, order));
      const double share =
          entry >= 0 ? noise_of(entry, spreads) / spreads[entry].deviation() : shares.mean;
      for (Regression::Block& block : own.blocks) block.weights /= share + 1e-4;
      own.target /= share + 1e-4;
      own.noise /= std::pow(share + 1e-4, 2);
    }
  }

  /// The sums that may stand for a net, each with the values that the parameters then take.
  std::vector<std::pair<Sum, std::vector<double>>> sums_for(std::size_t net,
                                                            const ModelOptions& options) const {
    const std::vector<Architecture>& shapes = model_.written->nets;
    Eigen::Index first = 0;
    for (std::size_t k = 0; k < net; ++k) first += shapes[k].variables() + 1;
    const Nodes nodes{.values = nets_.middleCols(first, shapes[net].variables()),
                      .only_monomials = options.library == Library::polynomial,
                      .degree = options.degree};
    const Regression regression = regression_for(net, nets_.col(first + shapes[net].variables()));
    if (regression.target.size() < 8 || !nodes.values.allFinite() ||
        !regression.target.allFinite() || !regression.known.allFinite())
      return {{{}, dynamics_.weights}};

    std::vector<std::pair<Sum, std::vector<double>>> sums;
    TermValues values(nodes);
    for (const Law& law : screen(nodes, {regression})) {
      Vector rest = regression.target;
      for (const Term& term : law[0]) rest -= term.coefficient * regression.of(values.of(term));
      std::vector<double>& weights = sums.emplace_back(law[0], dynamics_.weights).second;
      if (regression.known.cols() == 0) continue;
      const Matrix change = least_squares(regression.known, rest);
      for (int i = 0; i < change.rows(); ++i)
        weights[i] = dynamics_.rhs.parameters.bounded(i, weights[i] + change(i, 0) * unit_of(i));
    }
    return sums;
  }

 private:
  double noise_of(int entry, const std::vector<Spread>& spreads) const {
    return model_.written->deviation[entry] *
           (model_.written->relative ? spreads[entry].root_mean_square() : 1);
  }
  double unit_of(int weight) const {
    return dynamics_.rhs.parameters.units(dynamics_.weights)[weight];
  }

  Integrals::Slopes slopes(const Dynamics& law) const {
    Integrals::Slopes slopes(dynamics_.states());
    Evaluator evaluator(law.rhs, law.weights);
    for (const Run& run : readings_.samples.runs) {
      std::vector<double> points;
      for (std::size_t row = 0; row < run.times.size(); ++row)
        append_variables(dynamics_, run, row, row, points);
      auto next = evaluator.outputs(points_in(points, dynamics_.variables())).begin();
      for (auto& state : slopes)
        state.emplace_back(next, next + std::ssize(run.times)), next += std::ssize(run.times);
    }
    return slopes;
  }

  Matrix outputs_of(const Program& program, const std::vector<double>& weights) const {
    Evaluator evaluator(program, weights);
    const Points points{nodes_.data(), static_cast<int>(nodes_.rows()),
                        static_cast<int>(nodes_.cols()), 1, nodes_.rows()};
    return Eigen::Map<const Matrix>(evaluator.outputs(points).data(), nodes_.rows(),
                                    std::ssize(program.outputs));
  }

  /// The change in the rates for a weight's unit.
  Matrix slope_in(int weight) const {
    constexpr double nudge = 1e-5;
    std::vector<double> up = dynamics_.weights, down = up;
    up[weight] += nudge * unit_of(weight);
    down[weight] -= nudge * unit_of(weight);
    return (outputs_of(dynamics_.rhs, up) - outputs_of(dynamics_.rhs, down)) / (2 * nudge);
  }

  /// The equations in which the net acts, one below another.
  Regression regression_for(std::size_t net, const Vector& value) const {
    const Program::Call& call = dynamics_.rhs.networks[net];
    const Matrix leverage =
        slope_in(call.first_weight + call.shape.b2().offset) / call.shape.scale[0];
    std::vector<Matrix> by_parameter(dynamics_.rhs.networks[0].first_weight);
    for (int i = 0; i < std::ssize(by_parameter); ++i) by_parameter[i] = slope_in(i);
    Regression all;
    for (int state = 0; state < dynamics_.states(); ++state) {
      if (leverage.col(state).isZero(0)) continue;
      const Regression& own = equations_[state];
      const Eigen::Index rows = own.target.size(), total = all.target.size() + rows;
      for (const auto& [first, weights] : own.blocks)
        all.blocks.push_back(
            {first, leverage.col(state).segment(first, weights.rows()).asDiagonal() * weights});
      all.noise += own.noise;
      all.target.conservativeResize(total);
      all.target.tail(rows) =
          own.target - own.of(rates_.col(state) - leverage.col(state).cwiseProduct(value));
      all.known.conservativeResize(total, std::ssize(by_parameter));
      for (int i = 0; i < all.known.cols(); ++i)
        all.known.col(i).tail(rows) = own.of(by_parameter[i].col(state));
    }
    return all;
  }

  const EquationModel& model_;
  const Dynamics& dynamics_;
  const Readings& readings_;
  Integrals integrals_;
  Matrix nodes_, rates_, nets_;
  std::vector<Regression> equations_;  ///< For each state.
};

/// The model's file with these sums in place of its terms(...), and its weights as the guesses.
WrittenLaw filled_in(const EquationModel& model, const Law& sums) {
  const std::shared_ptr<const EquationFile> guessed =
      std::make_shared<EquationFile>(text_with_values(model), "the equations");
  const std::string& text = guessed->text;
  std::vector<std::vector<std::string>> arguments;
  std::map<std::size_t, std::pair<std::size_t, std::size_t>>
      calls;  // by beginning: the end, the sum
  for (const ExpressionNode& call : guessed->nets) {
    if (!is_open(call)) continue;
    calls[call.offsets.front()] = {call.offsets.back(), arguments.size()};
    arguments.emplace_back();
    for (int i = 1; i <= call.arguments; ++i) {
      const std::string argument(
          trimmed(text.substr(call.offsets[i], call.offsets[i + 1] - call.offsets[i] - 1)));
      arguments.back().push_back(written_name(argument) == argument ? argument
                                                                    : "(" + argument + ")");
    }
  }
  WrittenLaw written = written_sums(sums, arguments, text);
  std::string filled;
  std::size_t copied = 0;
  for (const auto& [begin, call] : calls) {
    filled += text.substr(copied, begin - copied) + "(" + written.sums[call.second] + ")";
    copied = call.first;
  }
  written.text = filled + text.substr(copied) + written.parameters;
  return written;
}

void check_open_terms(const EquationFile& file) {
  for (const ExpressionNode& call : file.nets) {
    for (const ExpressionNode& other : file.nets) {
      if (is_open(call) && other.offsets[0] > call.offsets[0] &&
          other.offsets[0] < call.offsets.back())
        refuse_at(file.source, other.place,
                  other.name + "(...) cannot be an argument of terms(...)");
    }
  }
}

/// Fits the file with sums in place of its terms(...), and keeps the shortest description.
class OpenTerms {
 public:
  OpenTerms(const Estimation& with_nets, const Dataset& data, const FitOptions& options,
            Monitor& monitor)
      : with_nets_(with_nets),
        data_(data),
        options_(options),
        monitor_(monitor),
        tariff_(static_cast<double>(with_nets.readings.samples.intervals()),
                with_nets.outcome.model.state_names.size()) {}

  /// A net's solution is a rough curve to screen on, so the best sums' own has a turn too.
  Outcome run() {
    try_sums(with_nets_);
    if (!best_)
      throw NumericalError(
          "no sum of terms was found with which the equations can be solved; try net(...) in place "
          "of terms(...)");
    try_sums(Estimation(best_->fit));
    return best_->fit.outcome;
  }

 private:
  struct Filled {
    Law law;
    Estimation fit;
  };

  /// Twice the negative log-likelihood, discounted where the residuals are correlated.
  double deviance(const Estimation& fit) const {
    return 2 * credit_ * fit.outcome.figures[0].second;
  }
  double cost(const Filled& filled) const { return deviance(filled.fit) + tariff_.of(filled.law); }

  /// Each terms(...) in turn tries its sums, the shortest first, beside the best of the others'.
  void try_sums(const Estimation& path) {
    const Linearised linearised(with_nets_, path);
    const std::vector<ExpressionNode>& calls = with_nets_.outcome.model.written->file->nets;
    std::vector<std::vector<std::pair<Sum, std::vector<double>>>> found;
    Law first;
    for (std::size_t net = 0; net < calls.size(); ++net) {
      monitor_.pause("screening terms");
      if (!is_open(calls[net])) continue;
      auto& sums = found.emplace_back(linearised.sums_for(net, options_.model));
      first.push_back(sums[0].first);
      std::ranges::stable_sort(sums, {},
                               [&](const auto& sum) { return tariff_.of(Law{sum.first}); });
    }
    for (std::size_t k = 0; k < found.size(); ++k) {
      for (const auto& [sum, weights] : found[k]) {
        Law law = best_ ? best_->law : first;
        law[k] = sum;
        // The nets show how closely anything can fit.
        if (best_ && std::min(deviance(with_nets_), deviance(best_->fit)) + tariff_.of(law) >
                         cost(*best_) + tariff_.per_number)
          continue;
        try_pruned(law, weights);
      }
    }
  }

  void try_pruned(Law law, std::vector<double> weights) {
    while (tried_.insert(outlines_of(law)).second) {
      EquationModel guesses = with_nets_.outcome.model;
      std::copy_n(weights.begin(), known_weights(), guesses.dynamics.weights.begin());
      const WrittenLaw written = filled_in(guesses, law);
      std::optional<Filled> filled;
      try {
        filled = {law, estimate(written_for(data_, options_, written.text), data_, options_,
                                monitor_, false)};
      } catch (const NumericalError&) {
        return;  // another sum may yet be solved
      }
      const Outcome& outcome = filled->fit.outcome;
      credit_ = std::max(credit_, outcome.estimates->independence);
      weights = outcome.model.dynamics.weights;
      std::vector<double> worths;
      for (const Parameter& p : std::span(outcome.estimates->parameters).subspan(known_weights()))
        worths.push_back(
            std::isnan(p.standard_error) ? 0 : credit_ * std::pow(p.value / p.standard_error, 2));
      filled->law = written.with_values(law, std::span(weights).subspan(known_weights()));
      law = without_weakest(filled->law, written.with_values(law, worths), tariff_)
                .value_or(filled->law);
      if (!best_ || cost(*filled) < cost(*best_)) best_ = std::move(filled);
    }
  }

  int known_weights() const {
    return with_nets_.outcome.model.dynamics.rhs.networks[0].first_weight;
  }

  const Estimation& with_nets_;
  const Dataset& data_;
  const FitOptions& options_;
  Monitor& monitor_;
  Tariff tariff_;
  double credit_ = with_nets_.outcome.estimates->independence;
  std::set<std::vector<Outline>> tried_;
  std::optional<Filled> best_;
};

}  // namespace

Outcome fit_equations(const Dataset& data, const FitOptions& options, Monitor& monitor) {
  const EquationModel blank = written_for(data, options, options.model.equations);
  check_open_terms(*blank.written->file);
  const Estimation with_nets = estimate(blank, data, options, monitor);
  if (std::ranges::none_of(blank.written->file->nets, is_open)) return with_nets.outcome;

  Outcome best = OpenTerms(with_nets, data, options, monitor).run();
  best.estimates->found = reading_of(best.model).text;
  constexpr double much_closer = 2;
  for (std::size_t i = 0; i < best.estimates->noise.size(); ++i) {
    const auto& [column, misfit] = best.estimates->noise[i];
    if (const double ratio = misfit / with_nets.outcome.estimates->noise[i].second;
        ratio > much_closer)
      best.warnings.push_back(
          fmt::format("net(...) in place of terms(...) fits {} {:.2g} times as closely, so no "
                      "short sum may be right",
                      column, ratio));
  }
  return best;
}

}  // namespace neupde
