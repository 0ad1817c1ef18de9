// The functions from which a law's terms are made. A term is a coefficient, times a monomial, times
// at most one factor: a shape from the table in grammar.cpp, on one to three variables.
//
// A shape's constants absorb the units of its variables, so that a change of unit changes no law.
// Only a difference and a norm take their variables to be in one unit.
#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "core/rhs/monomial.hpp"

namespace neupde {

/// The values that an argument takes in the data, in increasing order.
struct ArgumentRange {
  std::vector<double> sorted;

  double at(double share) const {
    return sorted[static_cast<std::size_t>(share * (sorted.size() - 1))];
  }
  double low() const { return sorted.front(); }
  double high() const { return sorted.back(); }
  double span() const { return high() - low(); }
  double size() const { return std::max(-low(), high()); }
};

using Constants = std::vector<double>;

struct Shape {
  /// Where it makes sense: anywhere; x above 0; well clear of 0; on both sides of 0.
  enum class Needs { nothing, positive, nonzero, both_signs };
  /// What it takes: a variable; that or a difference of two; two in order; two or three in a norm;
  /// or two of a few variables, with so many starts that no monomial multiplies it.
  enum class Takes { variable, difference, pair, norm, waves };

  /// In the syntax of equation files, with the arguments {x}, {y}, {z} and the constants {a}, {b}.
  std::string_view pattern;
  /// How each constant moves: s, a scale, by factors; p, a place, by shares of the span of x; n, a
  /// pure number, by steps.
  std::string_view constants;
  Needs needs = Needs::nothing;
  Takes takes = Takes::variable;
  /// Where the search for the constants begins.
  std::vector<Constants> (*starts)(const ArgumentRange& x, const ArgumentRange& y) = nullptr;
  /// How much rarer than the usual shapes it is in real laws, in the units of a deviance.
  double rarity = 0;
  /// The highest power of x that belongs to it, as in x/(K + x), and is free of any limit on
  /// degree.
  int numerator = 0;

  bool shifted_wave() const { return periodic() && constants == "sp"; }
  bool periodic() const { return pattern.starts_with("sin") || pattern.starts_with("cos"); }
  bool suits(const ArgumentRange& x) const;
};

std::span<const Shape> all_shapes();

struct Factor {
  int shape = -1;  ///< A place in `all_shapes`, or -1 for none.
  /// With more than the pattern has arguments, x is the first less the second.
  std::vector<int> variables;
  Constants constants;

  explicit operator bool() const { return shape >= 0; }
  bool of_difference() const {
    return all_shapes()[shape].takes == Shape::Takes::difference && variables.size() == 2;
  }
  bool operator==(const Factor&) const = default;
};

struct Term {
  Monomial monomial;
  Factor factor;
  double coefficient = 0;
};

using Sum = std::vector<Term>;
/// A sum for each equation. Equal factors are one factor, with one set of constants.
using Law = std::vector<Sum>;

/// What a sum is, its numbers aside: each term's shape, variables and monomial, in order.
using Outline = std::vector<std::vector<int>>;
Outline outline_of(const Sum& sum);
std::vector<Outline> outlines_of(const Law& law);

/// Description lengths, in the units of a deviance: Schwarz's charge for each fitted number, and
/// twice the logarithm of the number of choices.
struct Tariff {
  double per_number = 0, per_variable = 0;
  int clock = -1;  ///< A variable that the law was not said to depend on, and which costs more.

  Tariff(double rows, std::size_t variables, int time = -1);
  /// Of a coefficient and its monomial, beside this factor.
  double of(const Monomial& monomial, const Factor& beside) const;
  double of(const Factor& factor) const;
  /// Each factor is charged once, however many terms share it.
  double of(const Law& law) const;
};

/// The law less the term whose charge most exceeds its worth, if any does. `worths` is the law
/// with, for each coefficient, the rise in deviance without it: about (c / its standard error)^2.
std::optional<Law> without_weakest(const Law& law, const Law& worths, const Tariff& tariff);

}  // namespace neupde
