// Least squares on the terms of one sum. The coefficients are linear, and are projected out; the
// constants inside the terms follow by Gauss-Newton steps (Kaufman's variable projection).
#pragma once

#include "models/terms/library.hpp"

namespace neupde {

struct FittedSum {
  Sum terms;
  Matrix columns;  ///< Each term's, in the regression, without its coefficient.
  /// The change in the fit for a step in each free constant.
  Matrix tangents;
  double squares = HUGE_VAL;  ///< Of the residuals.
  Vector worth;               ///< By how much each term's removal would raise that.
};

class Projection {
 public:
  Projection(TermValues& values, const Regression& regression);

  /// These factors keep their constants, which another equation has set.
  std::vector<Factor> borrowed;

  /// Appends a term to a fit, which must then be solved again.
  void append(const Term& term, FittedSum& fit);
  static FittedSum without(FittedSum fit, Eigen::Index term);
  /// Sets the coefficients. Leaves infinite squares if the terms are not independent.
  void solve(FittedSum& fit) const;
  /// Sets the constants too.
  void settle(FittedSum& fit);

  /// An orthonormal basis of all that the fit can do by small changes, the known columns included.
  Matrix reach_of(const FittedSum& fit) const;
  /// The target, less what the known columns explain.
  const Vector& target() const { return target_; }

 private:
  /// A constant of the first term that has its factor.
  struct Freedom {
    std::size_t term, constant;
    double unit;
  };

  std::vector<Freedom> freedoms_of(const Sum& terms) const;
  Vector column_of(const Term& term);
  FittedSum moved(FittedSum fit, std::span<const Freedom> freedoms, const Vector& steps);

  TermValues& values_;
  const Regression& regression_;
  Matrix known_;
  Vector target_;
};

}  // namespace neupde
