// The grammar of equation files: text to statements. docs/equations.md describes it.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace neupde {

inline constexpr std::size_t longest_equation_file = 1 << 20;
inline constexpr int deepest_expression = 100;

/// From 1. A column counts characters, not bytes.
struct TextPlace {
  int line = 0, column = 0;
};

struct ExpressionNode {
  enum class Type { number, name, call };

  Type type;
  TextPlace place;
  double number = 0;
  std::string name;  ///< With its primes. A call's is that of a function or an operator.
  int arguments = 0;
  /// Of a function's call: where it begins in the text, and where each argument does. The last is
  /// its end. A comma or the closing bracket lies just before each of those but the first two.
  std::vector<std::size_t> offsets;
};

/// In postfix order: a call follows its arguments.
using Expression = std::vector<ExpressionNode>;

struct Statement {
  enum class Type { parameter, constant, definition, rate, start, observation, noise, jump };

  Type type = Type::definition;
  TextPlace place;   ///< Of the name.
  std::string name;  ///< A rate's is without its primes, which `order` counts.
  int order = 0;
  Expression value, low, high;
  bool per_group = false;
  bool at_first_row = false;       ///< Whether a start is S(start), and not S(0).
  std::size_t begin = 0, end = 0;  ///< Where `value` lies in the text.
};

/// `text` is UTF-8, with \n line ends. Throws InputError.
std::vector<Statement> parse_statements(std::string_view text, const std::string& source);

/// Throws an InputError that begins with the file, line and column.
[[noreturn]] void refuse_at(const std::string& source, TextPlace place, const std::string& message);

/// A name as a file would write it: in square brackets, unless it is a plain word.
std::string written_name(const std::string& name);

}  // namespace neupde
