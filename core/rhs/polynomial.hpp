// Polynomials as people read them.
#pragma once

#include <map>
#include <span>
#include <string>

#include "core/rhs/monomial.hpp"

namespace neupde {

/// The dictionary's order: by degree, and then with the earlier variable first.
struct GradedOrder {
  bool operator()(const Monomial& left, const Monomial& right) const {
    const int left_degree = degree_of(left), right_degree = degree_of(right);
    return left_degree != right_degree ? left_degree < right_degree : left > right;
  }
};

using Polynomial = std::map<Monomial, double, GradedOrder>;

/// p(gain v + offset), as a polynomial in v. A coefficient that cancels to rounding is dropped.
Polynomial substitute(const Polynomial& p, std::span<const double> gain,
                      std::span<const double> offset);

/// "x*y^2", or "1".
std::string monomial_text(const Monomial& monomial, const std::vector<std::string>& names);

/// "2 - 0.5*x*y^2", with this many significant digits.
std::string polynomial_text(const Polynomial& p, const std::vector<std::string>& names,
                            int digits = 6);

}  // namespace neupde
