#include "core/space/mesh.hpp"

#include <cmath>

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

Mesh Mesh::with_points(std::size_t nx, std::size_t ny) const {
  Mesh other = *this;
  other.grid.nx = nx;
  other.grid.ny = ny;
  if (nx != grid.nx) other.grid.dx *= 1.0 * x_axis().steps() / other.x_axis().steps();
  if (ny != grid.ny) other.grid.dy *= 1.0 * y_axis().steps() / other.y_axis().steps();
  if (cell_centred) {
    other.grid.x0 += (other.grid.dx - grid.dx) / 2;
    other.grid.y0 += (other.grid.dy - grid.dy) / 2;
  }
  return other;
}

std::vector<std::string> Mesh::variable_names(const std::vector<std::string>& channels) const {
  std::vector<std::string> names = channels;
  for (const auto [x, y] : derivatives) {
    for (const std::string& channel : channels)
      names.push_back((channel + '_').append(x, 'x').append(y, 'y'));
  }
  if (space_dependent && grid.nx > 1) names.emplace_back("x");
  if (space_dependent && grid.ny > 1) names.emplace_back("y");
  return names;
}

std::vector<double> Mesh::coordinates() const {
  std::vector<double> values;
  if (!space_dependent) return values;
  for (std::size_t point = 0; grid.nx > 1 && point < grid.points(); ++point)
    values.push_back(grid.x0 + grid.dx * (point % grid.nx));
  for (std::size_t row = 0; grid.ny > 1 && row < grid.ny; ++row)
    values.insert(values.end(), grid.nx, grid.y0 + grid.dy * row);
  return values;
}

std::vector<std::size_t> Mesh::held_points() const {
  const auto at_an_end = [](std::size_t i, std::size_t count) {
    return count > 1 && (i == 0 || i == count - 1);
  };
  std::vector<std::size_t> held;
  for (std::size_t point = 0; boundary == Boundary::dirichlet && point < grid.points(); ++point) {
    if (at_an_end(point % grid.nx, grid.nx) || at_an_end(point / grid.nx, grid.ny))
      held.push_back(point);
  }
  return held;
}

double Mesh::amplification(Derivative derivative) const {
  const auto along = [&](int order, double spacing) {
    return order == 0 ? 1 : largest_symbol(order, accuracy) / std::pow(spacing, order);
  };
  return along(derivative.x, grid.dx) * along(derivative.y, grid.dy);
}

template <class T>
GridDerivative<T>::GridDerivative(const Mesh& mesh, Derivative derivative, int channels) {
  const Grid& grid = mesh.grid;
  if (derivative.x > 0)
    along_x_.emplace(mesh.x_axis(), derivative.x, mesh.accuracy, channels * grid.ny, 1);
  if (derivative.y > 0)
    along_y_.emplace(mesh.y_axis(), derivative.y, mesh.accuracy, channels, grid.nx);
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
