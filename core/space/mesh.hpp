// The grid on which a PDE is solved, and the network's variables at each of its points:
// the channels; each listed derivative of each channel; the derivative of each flux; then x and y,
// if they are asked for.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/simd/lanes.hpp"
#include "core/space/derivative.hpp"
#include "core/space/stencil.hpp"
#include "neupde/data.hpp"

namespace neupde {

/// By order, and x before y; none along an axis of one point.
std::vector<Derivative> derivatives_up_to(int order, bool mixed, const Grid& grid);

struct Edges {
  Ends x, y;

  Edges(Boundary all = Boundary::periodic) : x(all), y(all) {}
  Edges(Ends across, Ends along) : x(across), y(along) {}
  /// Left and right; and on a plane, bottom and top.
  std::vector<Boundary> sides(const Grid& grid) const;
  bool operator==(const Edges&) const = default;
};

/// The points on one of `Edges::sides`.
std::vector<std::size_t> points_on_side(const Grid& grid, std::size_t side);

/// What is added to a flux's central difference, so that a shock neither rings nor goes astray.
enum class Damping { limited, upwind, none };

/// A matrix along each axis, or none.
struct GridMatrix {
  std::optional<AxisMatrix> x, y;
};

struct Mesh {
  Grid grid;
  Edges boundary;
  bool cell_centred = false;  ///< As in GridAxis.
  int accuracy = 2;
  std::vector<Derivative> derivatives;
  bool space_dependent = false;
  std::vector<Derivative> fluxes;  ///< The derivative that is taken of each.
  Damping damping = Damping::limited;

  GridAxis x_axis() const { return axis(grid.nx, grid.dx, boundary.x, grid.x); }
  GridAxis y_axis() const { return axis(grid.ny, grid.dy, boundary.y, grid.y); }
  /// The same region, with other numbers of points along even axes.
  Mesh with_points(std::size_t nx, std::size_t ny) const;

  /// The variables that depend on the state.
  int features(int channels) const { return channels * (1 + static_cast<int>(derivatives.size())); }
  /// The derivative that a feature is of its channel.
  Derivative derivative_of(int feature, int channels) const {
    return feature < channels ? Derivative{} : derivatives[feature / channels - 1];
  }
  std::vector<std::string> variable_names(const std::vector<std::string>& channels) const;
  /// [x, y][point]; empty unless `space_dependent`.
  std::vector<double> coordinates() const;
  /// The points on the edges of this kind, in order.
  std::vector<std::size_t> points_on(Boundary kind) const;
  /// With `odd`, of values that change sign in a Neumann wall's mirror.
  GridMatrix matrix_of(Derivative derivative, bool odd = false) const;
  /// The largest factor by which a derivative's stencil amplifies a wave.
  double amplification(Derivative derivative) const;

 private:
  GridAxis axis(std::size_t points, double spacing, Ends ends,
                const std::vector<double>& nodes) const {
    return {static_cast<std::ptrdiff_t>(points),       spacing, ends,
            cell_centred && ends == Boundary::neumann, false,   nodes};
  }
};

/// D_x D_y on every channel; its transpose is D_y^T D_x^T.
/// Arrays are [channel][y][x].
template <class T>
class GridDerivative {
 public:
  GridDerivative(const Grid& grid, const GridMatrix& matrix, int channels);

  void apply(const T* in, T* out);
  void apply_transpose(const T* in, T* out);

 private:
  std::optional<Stencil<T>> along_x_, along_y_;
  Buffer<T> between_;
};

}  // namespace neupde
