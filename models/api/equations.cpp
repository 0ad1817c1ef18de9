#include <fmt/core.h>

#include "core/io/text.hpp"
#include "core/optim/random.hpp"
#include "core/optim/subset_selection.hpp"
#include "core/rhs/evaluator.hpp"
#include "models/system/contents.hpp"
#include "models/terms/law.hpp"
#include "models/terms/reading.hpp"

namespace neupde {
namespace {

/// Reads each output of a network as a polynomial, on points where the network is to be trusted.
class PolynomialReader {
 public:
  explicit PolynomialReader(const EquationModel& model)
      : dynamics_(model.dynamics), points_(model.support) {
    const Architecture& network = dynamics_.network();
    const int variables = network.variables();
    Random random(0);
    while (model.support.empty() && points_.size() < 512U * variables) {
      const std::size_t v = points_.size() % variables;
      points_.push_back(random.uniform(model.seen_low[v], model.seen_high[v]));
    }
    // Along one trajectory many polynomials agree; a little way off it they do not.
    for (std::size_t at = 0; at < model.support.size(); ++at) {
      points_[at] += random.uniform(-0.02, 0.02) *
                     (model.seen_high[at % variables] - model.seen_low[at % variables]);
    }
    rates_ = rates_at(points_);
    if (network.hidden > 0) prepare_regression();
  }

  /// In the data's own variables.
  Polynomial read(int output) const {
    return dynamics_.network().hidden > 0 ? regressed(output) : exact(output);
  }

  double distance(const Polynomial& p, int output) const {
    Vector gap = rates_.col(output);
    for (const auto& [monomial, coefficient] : p) gap -= coefficient * values_of(monomial);
    return gap.isZero(0) ? 0 : gap.stableNorm() / rates_.col(output).stableNorm();
  }

 private:
  Matrix rates_at(const std::vector<double>& values) const {
    const Points points = points_in(values, dynamics_.variables());
    Evaluator evaluator(dynamics_.rhs, dynamics_.weights);
    return Eigen::Map<const Matrix>(evaluator.outputs(points).data(), points.rows,
                                    dynamics_.states());
  }

  /// Of a monomial in (v - shift) at each point.
  Vector values_of(const Monomial& monomial, const std::vector<double>& shift = {}) const {
    Vector values = Vector::Ones(rates_.rows());
    for (std::size_t at = 0; at < points_.size(); ++at) {
      const std::size_t v = at % monomial.size();
      if (monomial[v] > 0)
        values[at / monomial.size()] *=
            std::pow(points_[at] - (shift.empty() ? 0 : shift[v]), monomial[v]);
    }
    return values;
  }

  /// The skip term multiplied out, without the terms that are only rounding.
  Polynomial exact(int output) const {
    Polynomial p = dynamics_.network().polynomial(dynamics_.weights, output);
    std::erase_if(p, [&](const auto& term) {
      return std::abs(term.second) * values_of(term.first).stableNorm() <=
             1e-9 * rates_.col(output).stableNorm();
    });
    return p;
  }

  /// The network's own terms, and all up to the third degree if the points can tell them apart.
  void prepare_regression() {
    const Architecture& network = dynamics_.network();
    const int variables = network.variables();
    const double cubic_terms = (variables + 1.0) * (variables + 2) * (variables + 3) / 6;
    Polynomial chosen{{Monomial(variables, 0), 0}};
    for (const Monomial& term : network.dictionary) {
      if (chosen.size() < 500) chosen[term];
    }
    for (const Monomial& term :
         monomials_up_to(variables, cubic_terms < rates_.rows() / 2.0 ? 3 : 1))
      chosen[term];
    for (int v = 0; v < variables; ++v)
      origin_.push_back(std::abs(network.centre(v) * network.gain(v)) > 12 ? network.centre(v) : 0);
    columns_.resize(rates_.rows(), static_cast<Eigen::Index>(chosen.size()) + 1);
    for (const auto& [term, unused] : chosen) {
      columns_.col(static_cast<Eigen::Index>(terms_.size())) = values_of(term, origin_);
      terms_.push_back(term);
    }
  }

  /// Whether the output stays the same when one variable is moved.
  bool ignores(int output, int variable) const {
    std::vector<double> moved = points_;
    for (std::size_t at = variable; at < moved.size(); at += dynamics_.variables())
      moved[at] += 0.1 * dynamics_.unit(variable);
    return rates_at(moved).col(output) == rates_.col(output);
  }

  /// A term is kept if it removes two fifths of the squared gap, until the gap is a thousandth.
  /// Less will do when no short polynomial comes close.
  Polynomial regressed(int output) const {
    constexpr int most_terms_read = 12;
    Matrix columns = columns_;
    columns.rightCols(1) = rates_.col(output);
    // Along a trajectory, an oscillating state can pass for a forcing in t.
    for (int v = 0; v < dynamics_.variables(); ++v) {
      if (!ignores(output, v)) continue;
      for (Eigen::Index j = 0; j < std::ssize(terms_); ++j) {
        if (terms_[j][v] > 0) columns.col(j).setZero();
      }
    }
    const Vector sizes = columns.colwise().norm().cwiseMax(1e-300);
    Matrix gram = Matrix::Zero(columns.cols(), columns.cols());
    add_gram(columns * sizes.cwiseInverse().asDiagonal(), gram);
    gram = gram.selfadjointView<Eigen::Lower>();

    const std::vector<Subset> subsets = best_subsets(gram, most_terms_read);
    const auto best_at = [&](double charge) {
      const auto cost = [&](const Subset& s) {
        return std::log(s.squared_residual + 1e-6) + charge * s.members.size();
      };
      return *std::min_element(subsets.begin(), subsets.end(),
                               [&](const auto& a, const auto& b) { return cost(a) < cost(b); });
    };
    const Subset best = best_at(best_at(0.5).squared_residual < 0.1 ? 0.5 : 0.15);
    const Vector coefficients = coefficients_of(best, gram);
    Polynomial p;
    for (const int member : best.members)
      p[terms_[member]] = coefficients[member] * sizes[sizes.size() - 1] / sizes[member];
    std::vector<double> back;
    for (const double origin : origin_) back.push_back(-origin);
    return substitute(p, std::vector<double>(back.size(), 1), back);
  }

  const Dynamics& dynamics_;
  std::vector<double> points_, origin_;
  Matrix rates_, columns_;
  std::vector<Monomial> terms_;
};

/// Enough that rounding them does not spoil a sum whose terms cancel.
int digits_for(const Polynomial& p, const PolynomialReader& reader, int output) {
  int digits = 6;
  for (const double exact = reader.distance(p, output); digits < 17; ++digits) {
    Polynomial rounded = p;
    for (auto& [monomial, coefficient] : rounded)
      coefficient = std::strtod(fmt::format("{:.{}g}", coefficient, digits).c_str(), nullptr);
    if (reader.distance(rounded, output) <= 1.01 * exact + 2e-5) break;
  }
  return digits;
}

}  // namespace

Equations equations(const Model& model) {
  const EquationModel& equation = equation_in(model);
  if (equation.written) {
    Equations reading = reading_of(equation);
    if (!equation.written->discovered) reading.text = text_with_values(equation);
    return reading;
  }
  const std::vector<std::string> names = equation.variable_names();
  std::vector<std::string> shown;
  shown.reserve(names.size());
  for (const std::string& name : names) {
    const bool plain = std::none_of(name.begin(), name.end(), [](char c) {
      return std::string_view(" +-*/^").find(c) != std::string_view::npos;
    });
    shown.push_back(plain && !name.empty() && !is_digit(name[0]) ? printable(name)
                                                                 : "[" + printable(name) + "]");
  }

  const PolynomialReader reader(equation);
  Equations result;
  for (int output = 0; output < equation.dynamics.states(); ++output) {
    const Polynomial p = reader.read(output);
    auto& terms = result.terms.emplace_back(names[output], 0).second;
    for (const auto& [monomial, coefficient] : p)
      terms.emplace_back(monomial_text(monomial, names), coefficient);
    result.distance = std::max(result.distance, reader.distance(p, output));
    result.text += fmt::format("{}{} = {}\n", shown[output],
                               equation.dynamics.domain->points() > 1 ? "_t" : "'",
                               polynomial_text(p, shown, digits_for(p, reader, output)));
  }
  return result;
}

std::string equation_file(const Model& model) {
  const EquationModel& equation = equation_in(model);
  const std::vector<Program::Call>& networks = equation.dynamics.rhs.networks;
  if (equation.written ? !networks.empty() : networks[0].shape.hidden > 0) {
    throw InputError(
        "the model has a network, whose weights an equation file cannot hold; fit with --hidden 0, "
        "or use export");
  }
  std::string flags = equation.dynamics.domain->fitting_flags();
  if (equation.dynamics.hold == Hold::previous)
    flags += flags.empty() ? "--input-hold previous" : " --input-hold previous";
  const std::string head = flags.empty() ? "" : "# Fit with " + flags + ".\n";
  if (equation.written)
    return (equation.written->file->text.starts_with(head) ? "" : head) +
           text_with_values(equation);
  if (const std::string objection = objection_to_names(equation); !objection.empty())
    throw InputError(objection);
  return head + written_law(law_of(equation), equation.variable_names(), equation.state_names).text;
}

}  // namespace neupde
