#include "models/report/typeset.hpp"

#include "models/system/equation_syntax.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

/// How tightly a piece holds together, from the loosest.
enum class Binding { sum, negated, product, power, atom };

struct Piece {
  Formula formula;
  Binding binding = Binding::atom;
  bool minus_one = false;  ///< The parser writes -x as -1 * x.
  bool opens_with_digit = false;

  Formula at_least(Binding needed) const {
    return binding < needed ? formula.within("(", ")") : formula;
  }
};

Piece piece_for_operator(char sign, const Piece& a, const Piece& b) {
  const Formula minus = Formula::sign("\u2212");
  if (sign == '/') return {Formula::fraction(a.formula, b.formula), Binding::power, false, true};
  if (sign == '^') {
    return {Formula::power(a.at_least(Binding::atom), b.formula), Binding::power, false,
            a.opens_with_digit};
  }
  if (sign != '*') {
    const bool bare = sign == '+' && b.binding == Binding::sum;
    return {Formula::row({a.formula, sign == '+' ? Formula::sign("+") : minus,
                          bare ? b.formula : b.at_least(Binding::product)}),
            Binding::sum};
  }
  if (a.minus_one) return {Formula::row({minus, b.at_least(Binding::product)}), Binding::negated};
  return {Formula::row({a.at_least(Binding::negated),
                        Formula::sign(b.opens_with_digit ? "\u22c5" : " "),
                        b.at_least(Binding::product)}),
          a.binding == Binding::negated ? Binding::negated : Binding::product, false,
          a.opens_with_digit};
}

Piece piece_for_function(const std::string& name, const std::vector<Piece>& arguments) {
  std::vector<Formula> parts;
  for (const Piece& argument : arguments) {
    if (!parts.empty()) parts.push_back(Formula::sign(","));
    parts.push_back(argument.formula);
  }
  const Formula inside = Formula::row(parts);
  if (name == "sqrt") return {Formula::root(inside), Binding::power};
  if (name == "abs") return {inside.within("|", "|")};
  return {Formula::row({Formula::name(name), inside.within("(", ")")})};
}

Formula formula_of(const Expression& expression) {
  std::vector<Piece> stack;
  for (const ExpressionNode& node : expression) {
    const std::vector<Piece> arguments(stack.end() - node.arguments, stack.end());
    stack.resize(stack.size() - node.arguments);
    if (node.type == ExpressionNode::Type::number) {
      const Formula number = Formula::number(node.number);
      stack.push_back({number,
                       number.markup().starts_with("<mn>") ? Binding::atom : Binding::product,
                       node.number == -1, true});
    } else if (node.type == ExpressionNode::Type::name) {
      stack.push_back({Formula::name(node.name == "pi" ? "\u03c0" : node.name)});
    } else {
      stack.push_back(node.offsets.empty()
                          ? piece_for_operator(node.name[0], arguments[0], arguments[1])
                          : piece_for_function(node.name, arguments));
    }
  }
  return stack.back().formula;
}

}  // namespace

std::vector<Formula> typeset(const std::string& text) {
  using Type = Statement::Type;
  constexpr std::size_t most_characters = 10'000;
  std::vector<Statement> statements;
  try {
    if (text.size() <= most_characters) statements = parse_statements(text, "");
  } catch (const InputError&) {  // a column's name may be anything
    return {};
  }
  std::vector<Formula> lines;
  for (const Statement& line : statements) {
    if (line.type == Type::parameter || line.type == Type::constant || line.type == Type::noise)
      continue;
    Formula left = Formula::name(line.name + std::string(line.order, '\''));
    if (line.type == Type::start) {
      left = Formula::row(
          {left,
           (line.at_first_row ? Formula::name("start") : Formula::number(0)).within("(", ")")});
    }
    lines.push_back(Formula::row(
        {left, Formula::sign(line.type == Type::jump ? "+=" : "="), formula_of(line.value)}));
  }
  return lines;
}

}  // namespace neupde
