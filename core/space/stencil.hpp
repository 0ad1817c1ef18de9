// Central finite differences along one axis of a grid, and their transposes.
//
// Along the axis a derivative is a banded matrix: one row of weights, shifted, but for a few rows
// at each end into which the boundary is folded. Its transpose has the same form.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "neupde/options.hpp"

namespace neupde {

/// The weights that give a derivative at 0 from values at `nodes`; exact for polynomials of a
/// degree below their count.
std::vector<double> difference_weights(std::span<const double> nodes, int derivative);

/// The integral from times[interval] to the next, as weights on the six nearest values.
struct IntervalRule {
  std::size_t first = 0;
  std::vector<double> weights;
};
IntervalRule interval_rule(std::span<const double> times, std::size_t interval);

/// The weights at -r, ..., r for unit spacing. `accuracy` is even.
std::vector<double> central_weights(int derivative, int accuracy);

/// The largest factor by which those weights amplify a wave.
double largest_symbol(int derivative, int accuracy);

/// One direction of a grid. Past its ends, values continue
///   periodic:  from the other end;
///   neumann:   as their mirror image;
///   dirichlet: as their image through the end point, u[-k] = 2 u[0] - u[k]. That is only of second
///              order, so stencils narrow towards the end rather than reach past it.
struct GridAxis {
  std::ptrdiff_t points = 1;
  double spacing = 1;
  Boundary boundary = Boundary::periodic;
  /// Whether a Neumann wall is half a step beyond the end point, rather than on it.
  bool cell_centred = false;

  /// The distance between the walls, or the period, in steps.
  std::ptrdiff_t steps() const {
    return boundary == Boundary::periodic || cell_centred ? points : points - 1;
  }
};

template <class T>
class Stencil {
 public:
  /// Acts on arrays [outer][axis.points][inner].
  Stencil(const GridAxis& axis, int derivative, int accuracy, std::ptrdiff_t outer,
          std::ptrdiff_t inner);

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
    std::vector<Row> first, last;  ///< The rows at each end that differ from it.
  };

 private:
  void multiply(const Band& band, const T* in, T* out) const;

  std::ptrdiff_t outer_, points_, inner_;
  Band matrix_, transpose_;
};

}  // namespace neupde
