// The functions that a program may apply, each with its value y = f(a, b) and its slopes in its
// arguments, `slopes(a, b, y)`. The slopes are both rules:
//
//   tangent:  dy = f_a da + f_b db          reverse:  a_bar += f_a y_bar,  b_bar += f_b y_bar
//
// A slope that is not finite, as sqrt's is at 0, is taken as 0. NaN passes through every value.
#pragma once

#include <array>
#include <string_view>
#include <tuple>

#include "core/simd/elementary.hpp"

namespace neupde {

struct Spelling {
  std::string_view name;  ///< In an equation file.
  int arity;
  std::string_view c, python = c;
};

namespace function {

using cell::one;
using cell::where;

/// A solution that runs into 0, as a draining tank's does, overshoots it by a hair. Under a root
/// that counts as 0.
inline auto settled(auto a) {
  return a < 0 && a > -1e-12F ? decltype(a){} : a;
}

struct Product {
  static constexpr Spelling spelling{"*", 2, "{0} * {1}"};
  static auto value(auto a, auto b) { return a * b; }
  static auto slopes(auto a, auto b, auto) { return std::array{b, a}; }
};

struct Sum {
  static constexpr Spelling spelling{"+", 2, "{0} + {1}"};
  static auto value(auto a, auto b) { return a + b; }
  static auto slopes(auto a, auto, auto) { return std::array{one(a), one(a)}; }
};

struct Difference {
  static constexpr Spelling spelling{"-", 2, "{0} - {1}"};
  static auto value(auto a, auto b) { return a - b; }
  static auto slopes(auto a, auto, auto) { return std::array{one(a), -one(a)}; }
};

struct Quotient {
  static constexpr Spelling spelling{"/", 2, "{0} / {1}"};
  static auto value(auto a, auto b) { return a / b; }
  static auto slopes(auto, auto b, auto y) { return std::array{1 / b, -y / b}; }
};

struct Power {
  static constexpr Spelling spelling{"^", 2, "pow({0}, {1})"};
  static auto value(auto a, auto b) { return cell::pow(b * (1 - b) > 0 ? settled(a) : a, b); }
  static auto slopes(auto a, auto b, auto y) {
    return std::array{a == 0 ? where(b == 1, a) : b * y / a, y * cell::log(a)};
  }
};

struct Sine {
  static constexpr Spelling spelling{"sin", 1, "sin({0})"};
  static auto value(auto a, auto) { return cell::sin(a); }
  static auto slopes(auto a, auto, auto) { return std::array{cell::cos(a)}; }
};

struct Cosine {
  static constexpr Spelling spelling{"cos", 1, "cos({0})"};
  static auto value(auto a, auto) { return cell::cos(a); }
  static auto slopes(auto a, auto, auto) { return std::array{-cell::sin(a)}; }
};

struct Tangent {
  static constexpr Spelling spelling{"tan", 1, "tan({0})"};
  static auto value(auto a, auto) { return cell::tan(a); }
  static auto slopes(auto, auto, auto y) { return std::array{1 + y * y}; }
};

struct Exponential {
  static constexpr Spelling spelling{"exp", 1, "exp({0})"};
  static auto value(auto a, auto) { return cell::exp(a); }
  static auto slopes(auto, auto, auto y) { return std::array{y}; }
};

struct Logarithm {
  static constexpr Spelling spelling{"log", 1, "log({0})"};
  static auto value(auto a, auto) { return cell::log(a); }
  static auto slopes(auto a, auto, auto) { return std::array{1 / a}; }
};

struct SquareRoot {
  static constexpr Spelling spelling{"sqrt", 1, "sqrt({0})"};
  static auto value(auto a, auto) { return cell::sqrt(settled(a)); }
  static auto slopes(auto, auto, auto y) { return std::array{1 / (2 * y)}; }
};

struct HyperbolicTangent {
  static constexpr Spelling spelling{"tanh", 1, "tanh({0})"};
  static auto value(auto a, auto) { return cell::tanh(a); }
  static auto slopes(auto, auto, auto y) { return std::array{1 - y * y}; }
};

struct Magnitude {
  static constexpr Spelling spelling{"abs", 1, "fabs({0})"};
  static auto value(auto a, auto) { return a < 0 ? -a : a; }
  static auto slopes(auto a, auto, auto) { return std::array{where(a > 0, a) - where(a < 0, a)}; }
};

struct Sign {
  static constexpr Spelling spelling{"sign", 1, "1.0 * ({0} > 0) - ({0} < 0)"};
  static auto value(auto a, auto) { return where(a > 0, a) - where(a < 0, a) + 0 * a; }
  static auto slopes(auto a, auto, auto) { return std::array{decltype(a){}}; }
};

struct Minimum {
  static constexpr Spelling spelling{"min", 2, "fmin({0}, {1})", "min({0}, {1})"};
  static auto value(auto a, auto b) { return (b < a ? b : a) + 0 * b; }
  static auto slopes(auto a, auto b, auto) { return std::array{where(a <= b, a), where(b < a, a)}; }
};

struct Maximum {
  static constexpr Spelling spelling{"max", 2, "fmax({0}, {1})", "max({0}, {1})"};
  static auto value(auto a, auto b) { return (b > a ? b : a) + 0 * b; }
  static auto slopes(auto a, auto b, auto) { return std::array{where(a >= b, a), where(b > a, a)}; }
};

/// b where a is not 0, and else 0, even if b is not a number there. No equation file names it.
struct Gate {
  static constexpr Spelling spelling{"(gate)", 2, "{0} != 0 ? {1} : 0.0",
                                     "{1} if {0} != 0 else 0.0"};
  static auto value(auto a, auto b) { return a != 0 ? b : decltype(b){}; }
  static auto slopes(auto a, auto, auto) { return std::array{decltype(a){}, where(a != 0, a)}; }
};

}  // namespace function

/// An instruction names its function by its place here. The product must stay first.
using Functions = std::tuple<function::Product, function::Sum, function::Difference,
                             function::Quotient, function::Power, function::Sine, function::Cosine,
                             function::Tangent, function::Exponential, function::Logarithm,
                             function::SquareRoot, function::HyperbolicTangent, function::Magnitude,
                             function::Sign, function::Minimum, function::Maximum, function::Gate>;

/// An array with `describe(f)` for each function f.
constexpr auto for_each_function(auto describe) {
  return std::apply([&](auto... f) { return std::array{describe(f)...}; }, Functions());
}

inline constexpr auto spellings = for_each_function([](auto f) { return f.spelling; });

/// The place of the function of this name, or -1.
constexpr int function_named(std::string_view name) {
  for (int place = 0; place < static_cast<int>(spellings.size()); ++place) {
    if (spellings[place].name == name) return place;
  }
  return -1;
}

}  // namespace neupde
