// One direction of a grid, and finite differences along it as banded matrices.
#pragma once

#include <cstddef>
#include <functional>
#include <map>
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

/// Whether the values on such an edge are given, and not solved for.
inline bool is_held(Boundary edge) {
  return edge == Boundary::dirichlet || edge == Boundary::data;
}

/// Of an axis. Both are periodic, or neither is.
struct Ends {
  Boundary low, high;

  Ends(Boundary both = Boundary::periodic) : low(both), high(both) {}
  Ends(Boundary first, Boundary last) : low(first), high(last) {}
  bool periodic() const { return low == Boundary::periodic; }
  int held() const { return (is_held(low) ? 1 : 0) + (is_held(high) ? 1 : 0); }
  bool operator==(const Ends&) const = default;
};

/// One direction of a grid. Past its ends, values continue
///   periodic: from the other end;
///   neumann:  as their mirror image;
///   held:     as their image through the end point, u[-k] = 2 u[0] - u[k]. That is only of second
///             order, so stencils narrow towards the end rather than reach past it.
struct GridAxis {
  std::ptrdiff_t points = 1;
  double spacing = 1;  ///< The mean, if there are `nodes`.
  Ends boundary;
  /// Whether a Neumann wall is half a step beyond the end point, rather than on it.
  bool cell_centred = false;
  /// Whether the values change sign in a Neumann wall's mirror, as a gradient's do.
  bool odd = false;
  std::vector<double> nodes;  ///< Empty if the steps are even.

  /// The distance between the walls, or the period, in steps.
  std::ptrdiff_t steps() const { return boundary.periodic() || cell_centred ? points : points - 1; }
  /// Of a point, or of its image past an end; from any origin.
  double position(std::ptrdiff_t point) const;
};

/// A banded matrix that acts along an axis, with the ends folded in. Face i lies between points i
/// and i + 1.
struct AxisMatrix {
  using Row = std::map<std::ptrdiff_t, double>;  ///< Weights by column.

  GridAxis axis;
  int radius = 0;
  std::function<Row(std::ptrdiff_t)> row;
};

/// Fornberg's weights on the nearest points.
AxisMatrix derivative_along(const GridAxis& axis, int derivative, int accuracy);

/// At each face: the difference of this order about the face that is `shift` further on, as if the
/// steps were all this face's; divided by that step if `per_length`.
AxisMatrix face_differences(const GridAxis& axis, int order, int shift, bool per_length = false);

/// At each point: what its two faces carry, over the width of its cell. Nothing crosses a wall.
AxisMatrix face_divergence(const GridAxis& axis);

}  // namespace neupde
