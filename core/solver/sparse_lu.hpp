// LU factorisations, with pivoting, of matrices that share one symmetric pattern.
#pragma once

#include <memory>

#include "core/solver/vector_field.hpp"

namespace neupde {

class SparseLu {
 public:
  virtual ~SparseLu() = default;

  /// Column j has an entry in each row that the pattern lists for j, and `values` are those in
  /// turn.
  virtual void factorize(std::span<const double> values) = 0;
  /// b = A^-1 b, or A^-T b. A singular A gives values that are not finite.
  virtual void solve(std::span<double> b, bool transposed) = 0;
};

/// Within a band, if the unknowns have an order in which no entry is more than `widest_band` from
/// the diagonal, as on a line or a small grid. Otherwise by Eigen's supernodal LU.
std::unique_ptr<SparseLu> make_sparse_lu(const Sparsity& sparsity, int widest_band = 160);

}  // namespace neupde
