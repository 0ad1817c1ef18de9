// The grid on which a PDE is solved, and the network's variables at each of its points:
// the channels; each listed derivative of each channel; then x and y, if they are asked for.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/simd/lanes.hpp"
#include "core/space/stencil.hpp"
#include "neupde/data.hpp"

namespace neupde {

inline constexpr int highest_derivative = 4;

/// How often to differentiate along each axis.
struct Derivative {
  int x = 0, y = 0;

  int order() const { return x + y; }
  bool operator==(const Derivative&) const = default;
};

/// By order, and x before y; none along an axis of one point.
std::vector<Derivative> derivatives_up_to(int order, bool mixed, const Grid& grid);

struct Mesh {
  Grid grid;
  Boundary boundary = Boundary::periodic;
  bool cell_centred = false;  ///< As in GridAxis.
  int accuracy = 2;
  std::vector<Derivative> derivatives;
  bool space_dependent = false;

  GridAxis x_axis() const { return axis(grid.nx, grid.dx); }
  GridAxis y_axis() const { return axis(grid.ny, grid.dy); }
  /// The same region, with other numbers of points.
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
  /// The points that a Dirichlet boundary holds still.
  std::vector<std::size_t> held_points() const;
  /// The largest factor by which a derivative's stencil amplifies a wave.
  double amplification(Derivative derivative) const;

 private:
  GridAxis axis(std::size_t points, double spacing) const {
    return {static_cast<std::ptrdiff_t>(points), spacing, boundary, cell_centred};
  }
};

/// One derivative of every channel: D_x D_y, whose transpose is D_y^T D_x^T.
/// Arrays are [channel][y][x].
template <class T>
class GridDerivative {
 public:
  GridDerivative(const Mesh& mesh, Derivative derivative, int channels);

  void apply(const T* in, T* out);
  void apply_transpose(const T* in, T* out);

 private:
  std::optional<Stencil<T>> along_x_, along_y_;
  Buffer<T> between_;
};

}  // namespace neupde
