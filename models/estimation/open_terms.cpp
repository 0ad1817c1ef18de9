// The file is first fitted with a net g for each terms(...), which gives the states and the other
// parameters. Near that fit a rate is f + f_g (sum - g) + f_p dp, which is linear in the sum; so
// the same screening applies, with the columns of the parameters p as known ones.
#include "models/estimation/open_terms.hpp"

#include <fmt/core.h>

#include <map>
#include <set>

#include "core/io/text.hpp"
#include "models/terms/law.hpp"
#include "models/terms/reading.hpp"
#include "models/terms/screening.hpp"

namespace neupde {
namespace {

bool is_open(const ExpressionNode& call) {
  return call.name == "terms";
}

/// The fit with nets, at the nodes of its integrals.
class Linearised {
 public:
  Linearised(const EquationModel& model, WeakEquations weak)
      : model_(model),
        dynamics_(model.dynamics),
        weak_(std::move(weak)),
        densities_(densities(dynamics_.weights)),
        nets_(
            outputs_of(compile(*model.written->file, static_cast<int>(model.written->groups.size()),
                               model.written->nets)
                           .nets,
                       dynamics_.weights, weak_.nodes)) {}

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
  double unit_of(int weight) const {
    return dynamics_.rhs.parameters.units(dynamics_.weights)[weight];
  }

  static Matrix outputs_of(const Program& program, const std::vector<double>& weights,
                           const Matrix& nodes) {
    Evaluator evaluator(program, weights);
    const Points points{nodes.data(), static_cast<int>(nodes.rows()),
                        static_cast<int>(nodes.cols()), 1, nodes.rows()};
    return Eigen::Map<const Matrix>(evaluator.outputs(points).data(), nodes.rows(),
                                    std::ssize(program.outputs));
  }

  /// What the regressions integrate, as [node][part][state]: the rates less their fluxes, and then
  /// each flux times its factor in them, which is taken to vary little in space.
  Matrix densities(const std::vector<double>& weights) const {
    Matrix rates = outputs_of(dynamics_.rhs, weights, weak_.nodes);
    if (!dynamics_.fluxes) return rates;
    const Matrix fluxes = outputs_of(*dynamics_.fluxes, weights, weak_.nodes);
    const std::vector<std::string> names = model_.variable_names();
    Matrix all = rates.replicate(1, 1 + fluxes.cols());
    for (Eigen::Index k = 0; k < fluxes.cols(); ++k) {
      Matrix nodes = weak_.nodes;
      nodes.col(std::ranges::find(names, flux_name(k)) - names.begin()).setOnes();
      all.middleCols((k + 1) * rates.cols(), rates.cols()) =
          fluxes.col(k).asDiagonal() * (outputs_of(dynamics_.rhs, weights, nodes) - rates);
    }
    return all;
  }

  /// The change in the densities for a weight's unit.
  Matrix slope_in(int weight) const {
    constexpr double nudge = 1e-5;
    std::vector<double> up = dynamics_.weights, down = up;
    up[weight] += nudge * unit_of(weight);
    down[weight] -= nudge * unit_of(weight);
    return (densities(up) - densities(down)) / (2 * nudge);
  }

  Vector integral_of(const Matrix& values, int state) const {
    Vector sum = Vector::Zero(weak_.states[state][0].target.size());
    for (Eigen::Index column = state; const Regression& part : weak_.states[state])
      sum += part.of(values.col(std::exchange(column, column + dynamics_.states())));
    return sum;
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
      const std::vector<Regression>& parts = weak_.states[state];
      const Matrix own = leverage(Eigen::all, Eigen::seqN(state, parts.size(), dynamics_.states()));
      if (own.isZero(0)) continue;
      for (std::size_t b = 0; b < parts[0].blocks.size(); ++b) {
        auto& [first, weights] = all.blocks.emplace_back(parts[0].blocks[b]);
        weights.setZero();
        for (Eigen::Index p = 0; p < own.cols(); ++p)
          weights +=
              own.col(p).segment(first, weights.rows()).asDiagonal() * parts[p].blocks[b].weights;
      }
      const Eigen::Index rows = parts[0].target.size(), total = all.target.size() + rows;
      all.noise += parts[0].noise;
      all.target.conservativeResize(total);
      all.target.tail(rows) =
          parts[0].target - integral_of(densities_ - value.asDiagonal() * leverage, state);
      all.known.conservativeResize(total, std::ssize(by_parameter));
      for (int i = 0; i < all.known.cols(); ++i)
        all.known.col(i).tail(rows) = integral_of(by_parameter[i], state);
    }
    return all;
  }

  const EquationModel& model_;
  const Dynamics& dynamics_;
  WeakEquations weak_;
  Matrix densities_, nets_;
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
  OpenTerms(const FittedFile& with_nets, const FileFitter& fitter, std::size_t intervals,
            const FitOptions& options, Monitor& monitor)
      : with_nets_(with_nets),
        fitter_(fitter),
        options_(options),
        monitor_(monitor),
        tariff_(static_cast<double>(intervals), with_nets.outcome.model.state_names.size()) {}

  /// A net's solution is a rough curve to screen on, so the best sums' own has a turn too.
  Outcome run() {
    try_sums(with_nets_.weak_equations(with_nets_.outcome.model));
    if (!best_)
      throw NumericalError(
          "no sum of terms was found with which the equations can be solved; try net(...) in place "
          "of terms(...)");
    try_sums(best_->fit.weak_equations(with_nets_.outcome.model));
    return best_->fit.outcome;
  }

 private:
  struct Filled {
    Law law;
    FittedFile fit;
  };

  /// Discounted where the residuals are correlated.
  double deviance(const FittedFile& fit) const { return credit_ * fit.deviance; }
  double cost(const Filled& filled) const { return deviance(filled.fit) + tariff_.of(filled.law); }

  /// Each terms(...) in turn tries its sums, the shortest first, beside the best of the others'.
  void try_sums(WeakEquations weak) {
    if (weak.states.empty()) return;
    const Linearised linearised(with_nets_.outcome.model, std::move(weak));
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
        filled = {law, fitter_(written.text, false)};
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

  const FittedFile& with_nets_;
  const FileFitter& fitter_;
  const FitOptions& options_;
  Monitor& monitor_;
  Tariff tariff_;
  double credit_ = with_nets_.outcome.estimates->independence;
  std::set<std::vector<Outline>> tried_;
  std::optional<Filled> best_;
};

}  // namespace

Outcome fit_file(const FileFitter& fitter, std::size_t intervals, const FitOptions& options,
                 Monitor& monitor) {
  const std::shared_ptr<const EquationFile> file = equation_file_in(options.model.equations);
  check_open_terms(*file);
  const FittedFile with_nets = fitter(options.model.equations, true);
  if (std::ranges::none_of(file->nets, is_open)) return with_nets.outcome;

  Outcome best = OpenTerms(with_nets, fitter, intervals, options, monitor).run();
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
