// The file is first fitted with a net g for each terms(...), which gives the states and the other
// parameters. Near that fit a rate is f + f_g (sum - g) + f_p dp, which is linear in the sum; so
// the same screening applies, with the columns of the parameters p as known ones.
#include "models/ode/discovery/open_terms.hpp"

#include <fmt/core.h>

#include <map>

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

constexpr std::size_t most_fitted_sums = 6;

bool is_open(const ExpressionNode& call) {
  return call.name == "terms";
}

/// The fit with nets, at the nodes of its integrals.
class Linearised {
 public:
  explicit Linearised(const Estimation& fit)
      : model_(fit.outcome.model),
        dynamics_(model_.dynamics),
        readings_(fit.readings),
        integrals_(readings_.samples, dynamics_),
        nodes_(integrals_.nodes(slopes()).leftCols(dynamics_.variables())),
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
      const int entry = readings_.witness[state];
      Regression& own = equations_.emplace_back(integrals_.regression(entry >= 0 ? entry : state));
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

  Integrals::Slopes slopes() const {
    Integrals::Slopes slopes(dynamics_.states());
    Evaluator evaluator(dynamics_.rhs, dynamics_.weights);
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
std::string filled_in(EquationModel model, const Law& sums) {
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
  const WrittenLaw written = written_sums(sums, arguments, text);
  std::string filled;
  std::size_t copied = 0;
  for (const auto& [begin, call] : calls) {
    filled += text.substr(copied, begin - copied) + "(" + written.sums[call.second] + ")";
    copied = call.first;
  }
  return filled + text.substr(copied) + written.parameters;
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

/// Twice the negative log-likelihood, discounted where the residuals are correlated.
double deviance_of(const Estimation& fit, double credit) {
  return 2 * credit * fit.outcome.figures[0].second;
}

}  // namespace

Outcome fit_equations(const Dataset& data, const FitOptions& options, Monitor& monitor) {
  const EquationModel blank = written_for(data, options, options.model.equations);
  const EquationFile& file = *blank.written->file;
  check_open_terms(file);
  const Estimation with_nets = estimate(blank, data, options, monitor);
  if (std::ranges::none_of(file.nets, is_open)) return with_nets.outcome;

  const Linearised linearised(with_nets);
  std::vector<std::vector<std::pair<Sum, std::vector<double>>>> options_of;
  Law chosen;
  for (std::size_t net = 0; net < file.nets.size(); ++net) {
    monitor.pause("screening terms");
    if (is_open(file.nets[net]))
      chosen.push_back(options_of.emplace_back(linearised.sums_for(net, options.model))[0].first);
  }

  // Each terms(...) in turn tries its other sums, beside the best of the others'.
  std::vector<std::pair<Law, Estimation>> fits;
  const Tariff tariff(static_cast<double>(with_nets.readings.samples.intervals()),
                      file.states.size());
  const auto cost = [&](const std::pair<Law, Estimation>& fit) {
    double credit = 0;
    for (const auto& other : fits)
      credit = std::max(credit, other.second.outcome.estimates->independence);
    return deviance_of(fit.second, credit) + tariff.of(fit.first);
  };
  for (std::size_t k = 0; k < options_of.size(); ++k) {
    for (std::size_t i = k > 0 ? 1 : 0; i < std::min(most_fitted_sums, options_of[k].size()); ++i) {
      Law law = chosen;
      EquationModel guesses = with_nets.outcome.model;
      std::tie(law[k], guesses.dynamics.weights) = options_of[k][i];
      try {
        fits.emplace_back(law, estimate(written_for(data, options, filled_in(guesses, law)), data,
                                        options, monitor, false));
      } catch (const NumericalError&) {
        continue;  // another sum may yet be solved
      }
    }
    if (!fits.empty()) chosen = std::ranges::min_element(fits, {}, cost)->first;
  }
  if (fits.empty())
    throw NumericalError(
        "no sum of terms was found with which the equations can be solved; try net(...) in place "
        "of terms(...)");

  Outcome best = std::ranges::min_element(fits, {}, cost)->second.outcome;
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
