// The shape of the paper's network, and where each of its weights lies:
//
//   n = 2 (v - low) / (high - low) - 1,   z = monomials of n,
//   out = scale (A0 z[:skip_terms] + A2 act(A1 z + b1) + b2)
#pragma once

#include <span>

#include "core/rhs/parameters.hpp"
#include "core/rhs/polynomial.hpp"
#include "neupde/options.hpp"

namespace neupde {

inline constexpr double most_weights = 1e7;

struct Architecture {
  std::vector<Monomial> dictionary;
  std::vector<double> low, high;  ///< For each variable.
  std::vector<double> scale;      ///< For each output.
  int hidden = 0;
  int skip_terms = 0;
  Activation activation = Activation::tanh;

  int variables() const { return static_cast<int>(low.size()); }
  int outputs() const { return static_cast<int>(scale.size()); }
  int terms() const { return static_cast<int>(dictionary.size()); }

  Slice a1() const { return {0, hidden, terms()}; }
  Slice b1() const { return {a1().end(), 1, hidden}; }
  Slice a2() const { return {b1().end(), outputs(), hidden}; }
  Slice b2() const { return {a2().end(), 1, outputs()}; }
  Slice a0() const { return {b2().end(), outputs(), skip_terms}; }
  int weight_count() const { return a0().end(); }
  /// Whether the output is linear in a weight.
  bool in_last_layer(int weight) const { return weight >= a2().offset; }
  bool in_polynomial(int weight) const { return weight >= b2().offset; }
  /// The weight of a term in an output's polynomial part; term -1 is the constant.
  int polynomial_weight(int output, int term) const {
    return term < 0 ? b2().at(0, output) : a0().at(output, term);
  }

  /// n = (v - centre) gain
  double centre(int variable) const { return low[variable] / 2 + high[variable] / 2; }
  double gain(int variable) const { return 2 / (high[variable] - low[variable]); }

  /// The blocks that are not empty. Throws InputError if there are too many weights.
  ParameterTable blocks() const;

  /// scale (b2 + A0 z) for one output, as a polynomial in v.
  Polynomial polynomial(std::span<const double> weights, int output) const;
  /// A polynomial in v as one in n, in units of an output's scale.
  Polynomial normalised(const Polynomial& rate, int output) const;
  /// b2 + A0 z for one output, as a polynomial in n.
  Polynomial skip_polynomial(std::span<const double> weights, int output) const;
};

}  // namespace neupde
