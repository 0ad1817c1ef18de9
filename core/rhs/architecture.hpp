// The pointwise network's shape, and where each weight lies in the one block that holds them all:
//
//   n = 2 (v - low) / (high - low) - 1,   z = monomials of n,
//   out = scale (A0 z[:skip_terms] + A2 act(A1 z + b1) + b2)
#pragma once

#include <span>
#include <string>
#include <vector>

#include "core/rhs/polynomial.hpp"
#include "neupde/options.hpp"

namespace neupde {

inline constexpr double most_weights = 1e7;

/// A named row-major matrix among the weights; a bias is a single row.
struct WeightBlock {
  std::string name;
  int offset, rows, columns;
  bool is_bias = false;

  int size() const { return rows * columns; }
};

struct Architecture {
  Dictionary dictionary;
  std::vector<double> low, high;  ///< For each variable.
  std::vector<double> scale;      ///< For each output.
  int hidden = 0;
  int skip_terms = 0;
  Activation activation = Activation::tanh;

  int outputs() const { return static_cast<int>(scale.size()); }
  int terms() const { return dictionary.size(); }

  // Offsets of the blocks; A1 is first.
  int b1() const { return hidden * terms(); }
  int a2() const { return b1() + hidden; }
  int b2() const { return a2() + outputs() * hidden; }
  int a0() const { return b2() + outputs(); }
  int weight_count() const { return a0() + outputs() * skip_terms; }

  /// n = (v - centre) gain
  double centre(int variable) const { return low[variable] / 2 + high[variable] / 2; }
  double gain(int variable) const { return 2 / (high[variable] - low[variable]); }

  /// Those that are not empty. Throws InputError if there are too many weights.
  std::vector<WeightBlock> blocks() const;

  /// The formula above at one point, in plain scalar code.
  std::vector<double> evaluate(std::span<const double> weights, const double* variables) const;

  struct Features {
    std::vector<double> terms, units;
  };
  /// z and act(A1 z + b1) at one point.
  Features features(std::span<const double> weights, const double* variables) const;

  /// b2 + A0 z for one output, as a polynomial in n.
  Polynomial skip_polynomial(std::span<const double> weights, int output) const;
};

}  // namespace neupde
