#include "core/space/mesh.hpp"

#include <algorithm>
#include <cmath>
#include <set>

namespace neupde {

std::vector<Derivative> derivatives_up_to(int order, bool mixed, const Grid& grid) {
  std::vector<Derivative> derivatives;
  for (int total = 1; total <= order; ++total) {
    for (int y = 0; y <= total; ++y) {
      const int x = total - y;
      if ((x > 0 && grid.nx == 1) || (y > 0 && grid.ny == 1) || (x > 0 && y > 0 && !mixed))
        continue;
      derivatives.push_back({x, y});
    }
  }
  return derivatives;
}

std::vector<Boundary> Edges::sides(const Grid& grid) const {
  if (grid.ny == 1) return {x.low, x.high};
  return {x.low, x.high, y.low, y.high};
}

std::vector<std::size_t> points_on_side(const Grid& grid, std::size_t side) {
  const bool across = side < 2;
  const std::size_t count = across ? grid.nx : grid.ny, place = side % 2 * (count - 1);
  std::vector<std::size_t> points;
  for (std::size_t i = 0; count > 1 && i < grid.points() / count; ++i)
    points.push_back(across ? i * grid.nx + place : place * grid.nx + i);
  return points;
}

Mesh Mesh::with_points(std::size_t nx, std::size_t ny) const {
  Mesh other = *this;
  other.grid.nx = nx;
  other.grid.ny = ny;
  if (nx != grid.nx) other.grid.dx *= 1.0 * x_axis().steps() / other.x_axis().steps();
  if (ny != grid.ny) other.grid.dy *= 1.0 * y_axis().steps() / other.y_axis().steps();
  if (x_axis().cell_centred) other.grid.x0 += (other.grid.dx - grid.dx) / 2;
  if (y_axis().cell_centred) other.grid.y0 += (other.grid.dy - grid.dy) / 2;
  return other;
}

std::vector<std::string> Mesh::variable_names(const std::vector<std::string>& channels) const {
  std::vector<std::string> names = channels;
  for (const auto [x, y] : derivatives) {
    for (std::string name : channels) {  // primes stay last, as in u_x'
      names.push_back(name.insert(name.find_last_not_of('\'') + 1,
                                  std::string("_").append(x, 'x').append(y, 'y')));
    }
  }
  for (std::size_t k = 0; k < fluxes.size(); ++k) names.push_back(flux_name(k));
  if (space_dependent && grid.nx > 1) names.emplace_back("x");
  if (space_dependent && grid.ny > 1) names.emplace_back("y");
  return names;
}

std::vector<double> Mesh::coordinates() const {
  std::vector<double> values;
  if (!space_dependent) return values;
  for (std::size_t point = 0; grid.nx > 1 && point < grid.points(); ++point)
    values.push_back(grid.x.empty() ? grid.x0 + grid.dx * (point % grid.nx)
                                    : grid.x[point % grid.nx]);
  for (std::size_t row = 0; grid.ny > 1 && row < grid.ny; ++row)
    values.insert(values.end(), grid.nx, grid.y.empty() ? grid.y0 + grid.dy * row : grid.y[row]);
  return values;
}

std::vector<std::size_t> Mesh::points_on(Boundary kind) const {
  const std::vector<Boundary> sides = boundary.sides(grid);
  std::set<std::size_t> found;
  for (std::size_t side = 0; side < sides.size(); ++side) {
    if (sides[side] == kind)
      std::ranges::copy(points_on_side(grid, side), std::inserter(found, found.end()));
  }
  return {found.begin(), found.end()};
}

GridMatrix Mesh::matrix_of(Derivative derivative, bool odd) const {
  const auto along = [&](GridAxis axis, int order) -> std::optional<AxisMatrix> {
    axis.odd = odd;
    if (order == 0) return {};
    return derivative_along(axis, order, accuracy);
  };
  return {along(x_axis(), derivative.x), along(y_axis(), derivative.y)};
}

// An uneven axis has no waves of its own, so there it is Gershgorin's bound.
double Mesh::amplification(Derivative derivative) const {
  const auto along = [&](int order, const GridAxis& axis) {
    if (order == 0) return 1.0;
    if (axis.nodes.empty()) return largest_symbol(order, accuracy) / std::pow(axis.spacing, order);
    const AxisMatrix matrix = derivative_along(axis, order, accuracy);
    double largest = 0;
    for (std::ptrdiff_t i = 0; i < axis.points; ++i) {
      double sum = 0;
      for (const auto& [column, weight] : matrix.row(i)) sum += std::abs(weight);
      largest = std::max(largest, sum);
    }
    return largest;
  };
  return along(derivative.x, x_axis()) * along(derivative.y, y_axis());
}

template <class T>
GridDerivative<T>::GridDerivative(const Grid& grid, const GridMatrix& matrix, int channels) {
  if (matrix.x) along_x_.emplace(*matrix.x, channels * grid.ny, 1);
  if (matrix.y) along_y_.emplace(*matrix.y, channels, grid.nx);
  if (along_x_ && along_y_) between_.resize(channels * grid.points());
}

template <class T>
void GridDerivative<T>::apply(const T* in, T* out) {
  if (along_y_) along_y_->apply(in, along_x_ ? between_.data() : out);
  if (along_x_) along_x_->apply(along_y_ ? between_.data() : in, out);
}

template <class T>
void GridDerivative<T>::apply_transpose(const T* in, T* out) {
  if (along_x_) along_x_->apply_transpose(in, along_y_ ? between_.data() : out);
  if (along_y_) along_y_->apply_transpose(along_x_ ? between_.data() : in, out);
}

template class GridDerivative<double>;
template class GridDerivative<float>;

}  // namespace neupde
