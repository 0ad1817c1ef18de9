#include "models/terms/reading.hpp"

#include <fmt/core.h>

#include <map>
#include <sstream>

#include "core/io/text.hpp"
#include "core/optim/random.hpp"
#include "core/rhs/evaluator.hpp"
#include "models/terms/law.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

/// coefficient * above / below, where `below` is empty or begins with its slash.
struct Summand {
  double coefficient = 1;
  std::string above, below;
  bool divided = false;  ///< Whether the coefficient was written as a divisor, as in x/K.

  bool is_number() const { return above.empty() && below.empty(); }
  std::string term() const { return (above.empty() ? "1" : above) + below; }
};
using Summands = std::vector<Summand>;

std::string text_of(const Summands& sum) {
  std::string text;
  for (const Summand& part : sum) {
    if (part.coefficient == 0) continue;
    const double size = std::abs(part.coefficient);
    const std::string number = fmt::format("{:.6g}", size);
    text += part.coefficient < 0 ? (text.empty() ? "-" : " - ") : (text.empty() ? "" : " + ");
    text += part.above.empty() ? number + part.below
            : number == "1"    ? part.term()
            : part.divided     ? fmt::format("{}/{:.6g}", part.term(), 1 / size)
                               : number + "*" + part.term();
  }
  return text.empty() ? "0" : text;
}

/// In brackets, unless it has no operator outside its own.
std::string atom_of(const Summands& sum, std::string_view operators = " */^-") {
  std::string text = text_of(sum);
  int depth = 0;
  for (const char c : text) {
    depth += c == '(' || c == '[' ? 1 : c == ')' || c == ']' ? -1 : 0;
    if (depth == 0 && operators.find(c) != std::string_view::npos) return "(" + text + ")";
  }
  return text;
}

bool is_number(const Summands& sum) {
  return sum.size() == 1 && sum[0].is_number();
}

Summands scaled(Summands sum, double factor, bool divided = false) {
  for (Summand& part : sum) {
    part.divided =
        std::abs(factor) == 1 ? part.divided : divided && std::abs(part.coefficient) == 1;
    part.coefficient *= factor;
  }
  return sum;
}

Summand as_one(const Summands& sum) {
  return sum.size() == 1 ? sum[0] : Summand{1, atom_of(sum)};
}

Summands product_of(const Summands& left, const Summands& right) {
  if (is_number(right)) return scaled(left, right[0].coefficient);
  const auto has_number = [](const Summand& part) { return part.is_number(); };
  if (is_number(left) &&
      (right.size() != 2 || left[0].coefficient == 1 || std::ranges::any_of(right, has_number)))
    return scaled(right, left[0].coefficient);
  const Summand a = as_one(left), b = as_one(right);  // k*(y - x) stays as it is
  return {{a.coefficient * b.coefficient,
           a.above + (a.above.empty() || b.above.empty() ? "" : "*") + b.above, a.below + b.below}};
}

Summands applied(const std::string& function, std::vector<Summands> arguments) {
  Summands &left = arguments.front(), &right = arguments.back();
  if (function == "+" || function == "-") {
    for (const Summand& part : scaled(right, function == "+" ? 1 : -1)) left.push_back(part);
    return std::move(left);
  }
  if (function == "*") return product_of(left, right);
  if (function == "/") {
    return is_number(right) ? scaled(left, 1 / right[0].coefficient, true)
                            : product_of(left, {{1, "", "/" + atom_of(right, " */-")}});
  }
  if (function == "^") {
    if (is_number(left) && is_number(right))
      return {{std::pow(left[0].coefficient, right[0].coefficient)}};
    return text_of(right) == "1" ? left
                                 : Summands{{1, atom_of(left) + "^" + atom_of(right, " */^")}};
  }
  if (function == "dx" || function == "dy") {
    std::erase_if(left, [](const Summand& part) { return part.is_number(); });
    for (Summand& part : left) part = {part.coefficient, function + "(" + part.term() + ")"};
    return left.empty() ? Summands{{0}} : std::move(left);
  }
  std::string list;
  for (const Summands& argument : arguments) list += (list.empty() ? "" : ", ") + text_of(argument);
  return {{1, function + "(" + list + ")"}};
}

/// In a discovered law, max(x, 0) only keeps x within a function's domain.
Summands summands_of(const Expression& expression, const std::map<std::string, double>& values,
                     bool discovered) {
  std::vector<Summands> stack;
  for (const ExpressionNode& node : expression) {
    std::vector<Summands> arguments(std::make_move_iterator(stack.end() - node.arguments),
                                    std::make_move_iterator(stack.end()));
    stack.resize(stack.size() - node.arguments);
    const auto value = values.find(node.name);
    const auto varies = [](const Summand& part) { return !part.is_number(); };
    if (node.type == ExpressionNode::Type::number) {
      stack.push_back({{node.number}});
    } else if (node.type == ExpressionNode::Type::name) {
      stack.push_back(
          {value != values.end() ? Summand{value->second} : Summand{1, written_name(node.name)}});
    } else if (discovered && node.name == "max" && std::ranges::all_of(arguments[0], varies)) {
      stack.push_back(arguments[0]);
    } else {
      stack.push_back(applied(node.name, std::move(arguments)));
    }
  }
  return stack.back();
}

std::vector<double> rounded_weights(const EquationModel& model) {
  constexpr double errors = 3.5, least_share = 2e-4, most_share = 0.01;
  const Written& written = *model.written;
  std::vector<double> weights = model.dynamics.weights;
  for (std::size_t i = 0; written.discovered && i < weights.size(); ++i) {
    if (model.dynamics.rhs.parameters[i].name[0] != inner_constant_letter) continue;
    const double whole = std::round(weights[i]), size = std::abs(whole);
    const double error =
        written.covariance.empty() ? 0 : std::sqrt(written.covariance[i * (weights.size() + 1)]);
    if (size <= 8 && std::abs(weights[i] - whole) <=
                         std::clamp(errors * error, least_share * size, most_share * size))
      weights[i] = whole;
  }
  return weights;
}

/// As `Equations::distance`, on points within the range of the training data.
double distance_to(const std::vector<double>& weights, const EquationModel& model) {
  constexpr int count = 512;
  const Dynamics& dynamics = model.dynamics;
  if (weights == dynamics.weights || model.seen_low.empty()) return 0;
  Random random(0);
  std::vector<double> values;
  values.reserve(static_cast<std::size_t>(count) * dynamics.variables());
  for (int at = 0; at < count * dynamics.variables(); ++at)
    values.push_back(random.uniform(model.seen_low[at % dynamics.variables()],
                                    model.seen_high[at % dynamics.variables()]));
  const Points points = points_in(values, dynamics.variables());
  const std::vector<double> own = Evaluator(dynamics.rhs, dynamics.weights).outputs(points),
                            shown = Evaluator(dynamics.rhs, weights).outputs(points);
  double worst = 0;
  for (std::size_t first = 0; first < own.size(); first += count) {
    Spread gaps, rates;
    for (std::size_t at = first; at < first + count; ++at)
      gaps.add(shown[at] - own[at]), rates.add(own[at]);
    worst = std::fmax(worst, gaps.root_mean_square() / rates.root_mean_square());
  }
  return worst;
}

}  // namespace

Equations reading_of(const EquationModel& model) {
  const EquationFile& file = *model.written->file;
  const bool discovered = model.written->discovered;
  const std::vector<double> weights = rounded_weights(model);
  std::map<std::string, double> values;
  for (const ParameterBlock& block : model.dynamics.rhs.parameters) {
    if (block.physical && !block.per_trajectory) values[block.name] = weights[block.offset];
  }
  Equations reading{.distance = distance_to(weights, model)};
  for (const Statement& statement : file.statements) {
    const bool rate = statement.type == Statement::Type::rate;
    if (!rate && statement.type != Statement::Type::definition) continue;
    Summands sum = summands_of(statement.value, values, discovered);
    const std::string primes(statement.order, '\'');
    if (rate) {
      auto& terms = reading.terms.emplace_back(statement.name + primes.substr(1), 0).second;
      for (const Summand& part : sum) {
        const auto same =
            std::ranges::find(terms, part.term(), [](const auto& term) { return term.first; });
        if (same != terms.end()) same->second += part.coefficient;
        if (same == terms.end() && part.coefficient != 0)
          terms.emplace_back(part.term(), part.coefficient);
      }
    }
    // A discovered state with a written start is a link in a chain of lags, which a comment
    // describes.
    if (discovered && file.has_start[file.state_of(statement.name)]) continue;
    const bool partial = rate && discovered && !model.reads_columns();
    reading.text +=
        fmt::format("{}{} = {}\n", written_name(statement.name),
                    partial ? "_" + std::string(statement.order, 't') : primes, text_of(sum));
  }
  std::istringstream lines(discovered ? file.text : "");
  for (std::string line; std::getline(lines, line);) {
    const auto named =
        line.starts_with("# ") ? values.find(line.substr(line.rfind(' ') + 1)) : values.end();
    if (named != values.end())
      reading.text += fmt::format("{} = {:.6g}\n", line.substr(2), named->second);
  }
  return reading;
}

std::string text_with_values(const EquationModel& model) {
  const EquationFile& file = *model.written->file;
  std::string text;
  std::size_t copied = 0;
  for (std::size_t block = 0; model.written->fitted() && block < file.parameters.size(); ++block) {
    const Statement& statement = file.statements[file.parameters[block].statement];
    const ParameterBlock& values = model.dynamics.rhs.parameters[block];
    const double* first = &model.dynamics.weights[values.offset];
    text += fmt::format("{}{}", file.text.substr(copied, statement.begin - copied),
                        median_of({first, first + values.size()}));
    copied = statement.end;
  }
  text += file.text.substr(copied);
  if (!text.ends_with('\n')) text += '\n';
  if (file.per_group && model.written->fitted())
    text += "# A per-group value is the median of the groups'.\n";
  return text;
}

}  // namespace neupde
