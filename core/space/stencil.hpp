// Applies a banded matrix along one axis of an array, and its transpose.
//
// Along an even axis a derivative is a banded matrix: one row of weights, shifted, but for a few
// rows at each end into which the boundary is folded. Its transpose has the same form. On an uneven
// axis every row is its own.
#pragma once

#include "core/space/axis.hpp"

namespace neupde {

template <class T>
class Stencil {
 public:
  /// Acts on arrays [outer][axis.points][inner].
  Stencil(const AxisMatrix& matrix, std::ptrdiff_t outer, std::ptrdiff_t inner);

  /// out = D in. The arrays need no alignment, and must not overlap.
  void apply(const T* in, T* out) const { multiply(matrix_, in, out); }
  /// out = D^T in.
  void apply_transpose(const T* in, T* out) const { multiply(transpose_, in, out); }

  struct Tap {
    std::ptrdiff_t offset;
    T weight;
  };
  using Row = std::vector<Tap>;
  struct Band {
    Row usual;
    std::vector<Row> first, last;           ///< The rows at each end that differ from it.
    std::vector<std::vector<T>> diagonals;  ///< In place of `usual`, along an uneven line.
  };

 private:
  void multiply(const Band& band, const T* in, T* out) const;

  std::ptrdiff_t outer_, points_, inner_;
  Band matrix_, transpose_;
};

}  // namespace neupde
