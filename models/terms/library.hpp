// The terms from which a sum may be drawn, and their values in a linear regression.
#pragma once

#include <algorithm>
#include <optional>

#include "core/optim/linear_algebra.hpp"
#include "core/rhs/evaluator.hpp"
#include "models/terms/grammar.hpp"

namespace neupde {

/// Where the terms are evaluated, and which of them are allowed.
struct Nodes {
  Matrix values;  ///< [node][variable], in order of time.
  /// A variable that only a wave may take, as t is in a law that is not said to depend on it.
  int clock = -1;
  bool only_monomials = false;
  std::optional<int> degree;  ///< Of the monomials.
};

/// target = W (the sum at the nodes) + known (anything) + white noise
struct Regression {
  /// The next few rows of W, which are 0 but at the nodes from `first`.
  struct Block {
    Eigen::Index first;
    Matrix weights;  ///< [node][row]
  };
  std::vector<Block> blocks;
  Vector target;
  Matrix known;
  double noise = 0;  ///< The squares that the noise alone is expected to leave.
  /// The only variables that the sum may have, in increasing order; empty for any.
  std::vector<int> variables;

  bool admits(int variable) const {
    return variables.empty() || std::ranges::binary_search(variables, variable);
  }

  /// W values
  Vector of(const Vector& values) const;
  /// W^T rows
  Vector carried_back(const Vector& rows, Eigen::Index nodes) const;
};

/// Evaluates terms at the nodes, with the interpreter that runs any other program.
class TermValues {
 public:
  explicit TermValues(const Nodes& nodes);

  const Nodes& nodes() const { return nodes_; }
  Vector of(const Monomial& monomial) const;
  Vector of(const Factor& factor);
  Vector of(const Term& term) { return of(term.monomial).cwiseProduct(of(term.factor)); }
  /// The values of a factor's x.
  Vector argument_of(const Factor& factor) const;

 private:
  const Nodes& nodes_;
  std::vector<Evaluator> evaluators_;  ///< For each shape.
};

/// Every factor that suits the nodes, at each of its first constants, times some monomials. The
/// more variables there are, the lower the monomials' degree.
struct TermLibrary {
  std::vector<Factor> factors;
  std::vector<Monomial> monomials;
  std::vector<std::pair<int, int>> entries;  ///< The factor and the monomial of each column.
  Matrix columns;                            ///< In the regression, each of length 1.

  /// `pull` is the part of the target that a linear law leaves, carried back to the nodes.
  TermLibrary(TermValues& values, const Regression& regression, const Vector& pull);
  /// Adds these factors too, with the same monomials.
  void add(const std::vector<Factor>& more, TermValues& values, const Regression& regression);
  Term term(Eigen::Index column) const {
    return {monomials[entries[column].second], factors[entries[column].first]};
  }

  /// The constant, and the monomials up to a degree in the variables that vary.
  std::vector<Monomial> up_to(int degree) const;

 private:
  std::vector<Monomial> multipliers_of(const Factor& factor) const;

  const Nodes& nodes_;
  std::vector<int> varying_;
  int multiplier_degree_ = 0;
};

}  // namespace neupde
