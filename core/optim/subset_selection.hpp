// The best few unknowns of a linear least-squares problem, for each count of them.
#pragma once

#include <vector>

#include "core/optim/linear_algebra.hpp"

namespace neupde {

struct Subset {
  std::vector<int> members;  ///< In increasing order.
  double squared_residual = HUGE_VAL;
};

/// From the full Gram matrix of M, that of [A b], where A is the listed columns of M and b = M
/// `combination`.
Matrix gram_with_target(const Matrix& gram, const std::vector<int>& columns,
                        const Vector& combination);

/// `gram` is [A b]^T [A b], in full. Entry k is the subset of k columns of A that was found to
/// leave the least of b, for k up to `most`: by forward selection and backward elimination, each
/// with exchanges. That is a local search; columns that depend on others may end the list early.
std::vector<Subset> best_subsets(const Matrix& gram, int most);

/// The subset with the least squared residual + charge * size.
const Subset& cheapest(const std::vector<Subset>& subsets, double charge);

/// Least squares on a subset's columns; the other coefficients are zero.
Vector coefficients_of(const Subset& subset, const Matrix& gram);

}  // namespace neupde
