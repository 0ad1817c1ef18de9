#include "core/space/axis.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

namespace neupde {
namespace {

int stencil_radius(int derivative, int accuracy) {
  return (derivative - 1) / 2 + accuracy / 2;
}

/// Adds weight u[column] to a row, in terms of the points that exist.
void fold_into(AxisMatrix::Row& row, const GridAxis& axis, std::ptrdiff_t column, double weight) {
  const std::ptrdiff_t last = axis.points - 1;
  while (column < 0 || column > last) {
    const std::ptrdiff_t end = column < 0 ? 0 : last, outward = column < 0 ? -1 : 1;
    if (axis.boundary.periodic()) {
      column -= outward * axis.points;
      continue;
    }
    const bool held = is_held(column < 0 ? axis.boundary.low : axis.boundary.high);
    column = 2 * end - column + (axis.cell_centred ? outward : 0);
    if (!held && !axis.odd) continue;
    if (!axis.cell_centred) row[end] += 2 * weight;
    weight = -weight;
  }
  row[column] += weight;
}

AxisMatrix::Row folded(const GridAxis& axis, std::ptrdiff_t first,
                       const std::vector<double>& weights, double divisor) {
  AxisMatrix::Row row;
  for (const double weight : weights) fold_into(row, axis, first++, weight / divisor);
  return row;
}

/// The positions of `count` points from `first`, as (position - origin) / unit.
std::vector<double> positions_from(const GridAxis& axis, std::ptrdiff_t first, int count,
                                   double origin, double unit) {
  std::vector<double> positions(count);
  for (double& position : positions) position = (axis.position(first++) - origin) / unit;
  return positions;
}

}  // namespace

// Node j's weight is d! times the coefficient of x^d in its Lagrange polynomial.
std::vector<double> difference_weights(std::span<const double> nodes, int derivative) {
  std::vector<double> weights, lagrange;
  for (const double& node : nodes) {
    lagrange.assign(derivative + 1, 0);
    lagrange[0] = std::tgamma(derivative + 1);
    for (const double& other : nodes) {
      for (int power = derivative; power >= 0 && &other != &node; --power) {
        lagrange[power] =
            ((power > 0 ? lagrange[power - 1] : 0) - other * lagrange[power]) / (node - other);
      }
    }
    weights.push_back(lagrange[derivative]);
  }
  return weights;
}

// The interpolating polynomial's Taylor series, integrated term by term.
IntervalRule interval_rule(std::span<const double> times, std::size_t interval) {
  const std::size_t count = std::min<std::size_t>(6, times.size());
  const std::size_t first = std::min(std::max<std::size_t>(interval, 2) - 2, times.size() - count);
  const double length = times[interval + 1] - times[interval];
  std::vector<double> nodes, sums(count);
  for (const double time : times.subspan(first, count))
    nodes.push_back((time - times[interval]) / length);
  for (int derivative = 0; derivative < std::ssize(nodes); ++derivative) {
    const std::vector<double> weights = difference_weights(nodes, derivative);
    for (std::size_t j = 0; j < count; ++j)
      sums[j] += length * weights[j] / std::tgamma(derivative + 2);
  }
  return {first, sums};
}

std::vector<double> central_weights(int derivative, int accuracy) {
  const int radius = stencil_radius(derivative, accuracy);
  std::vector<double> nodes(2 * radius + 1);
  std::iota(nodes.begin(), nodes.end(), -radius);
  std::vector<double> weights = difference_weights(nodes, derivative);
  // Rounding must not spoil the symmetry, or a wave that should travel would also grow.
  const bool odd = derivative % 2 == 1;
  for (int k = 1; k <= radius; ++k) weights[radius - k] = (odd ? -1 : 1) * weights[radius + k];
  weights[radius] = odd ? 0 : -2 * std::accumulate(weights.begin(), weights.begin() + radius, 0.0);
  return weights;
}

double largest_symbol(int derivative, int accuracy) {
  constexpr int waves = 64;
  const std::vector<double> weights = central_weights(derivative, accuracy);
  double largest = 0;
  for (int wave = 1; wave <= waves; ++wave) {
    double real = 0, imaginary = 0, phase = 0;
    for (const double weight : weights) {
      real += weight * std::cos(phase);
      imaginary += weight * std::sin(phase);
      phase += std::numbers::pi * wave / waves;
    }
    largest = std::max(largest, std::hypot(real, imaginary));
  }
  return largest;
}

double GridAxis::position(std::ptrdiff_t point) const {
  if (nodes.empty()) return spacing * point;
  const std::ptrdiff_t last = points - 1;
  if (point >= 0 && point <= last) return nodes[point];
  const std::ptrdiff_t end = point < 0 ? 0 : last, outward = point < 0 ? -1 : 1;
  if (boundary.periodic()) return position(point - outward * points) + spacing * outward * points;
  const double wall = nodes[end] + (cell_centred ? (nodes[end] - nodes[end - outward]) / 2 : 0);
  return 2 * wall - position(2 * end - point + (cell_centred ? outward : 0));
}

AxisMatrix derivative_along(const GridAxis& axis, int derivative, int accuracy) {
  const auto row = [=](std::ptrdiff_t i) {
    const std::ptrdiff_t room =
        std::min(is_held(axis.boundary.low) ? i : PTRDIFF_MAX,
                 is_held(axis.boundary.high) ? axis.points - 1 - i : PTRDIFF_MAX);
    int order = accuracy;
    while (order > 2 && stencil_radius(derivative, order) > room) order -= 2;
    const int radius = stencil_radius(derivative, order);
    const std::vector<double> weights =
        axis.nodes.empty() ? central_weights(derivative, order)
                           : difference_weights(positions_from(axis, i - radius, 2 * radius + 1,
                                                               axis.nodes[i], axis.spacing),
                                                derivative);
    return folded(axis, i - radius, weights, std::pow(axis.spacing, derivative));
  };
  return {axis, stencil_radius(derivative, accuracy), row};
}

AxisMatrix face_differences(const GridAxis& axis, int order, int shift, bool per_length) {
  const int offset = shift - (order - 1) / 2;
  const auto row = [=](std::ptrdiff_t i) {
    const double step = axis.position(i + 1) - axis.position(i);
    const auto nodes = positions_from(axis, i + offset, order + 1, axis.position(i), step);
    return folded(axis, i + offset, difference_weights(nodes, order), per_length ? step : 1);
  };
  return {axis, std::max(-offset, offset + order), row};
}

AxisMatrix face_divergence(const GridAxis& axis) {
  const auto row = [=](std::ptrdiff_t i) {
    const bool first = i == 0 && !axis.boundary.periodic(),
               last = i == axis.points - 1 && !axis.boundary.periodic();
    const double halved = (first || last) && !axis.cell_centred ? 2 : 1;
    const double width = (axis.position(i + 1) - axis.position(i - 1)) / 2 / halved;
    AxisMatrix::Row taps;
    if (!first) taps[(i + axis.points - 1) % axis.points] -= 1 / width;
    if (!last) taps[i] += 1 / width;
    return taps;
  };
  return {axis, 1, row};
}

}  // namespace neupde
