#include "core/space/stencil.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <map>
#include <numbers>
#include <numeric>

#include "core/simd/lanes.hpp"

namespace neupde {
namespace {

/// Weights by column.
using SparseRow = std::map<std::ptrdiff_t, double>;

int stencil_radius(int derivative, int accuracy) {
  return (derivative - 1) / 2 + accuracy / 2;
}

/// Adds weight u[column] to a row, in terms of the points that exist.
void fold_into(SparseRow& row, const GridAxis& axis, std::ptrdiff_t column, double weight) {
  const std::ptrdiff_t last = axis.points - 1;
  while (column < 0 || column > last) {
    const std::ptrdiff_t end = column < 0 ? 0 : last, outward = column < 0 ? -1 : 1;
    if (axis.boundary == Boundary::periodic) {
      column -= outward * axis.points;
      continue;
    }
    column = 2 * end - column + (axis.cell_centred ? outward : 0);
    if (axis.boundary == Boundary::dirichlet) {
      row[end] += 2 * weight;
      weight = -weight;
    }
  }
  row[column] += weight;
}

/// Row i of the derivative's matrix.
SparseRow derivative_row(const GridAxis& axis, int derivative, int accuracy, std::ptrdiff_t i) {
  const std::ptrdiff_t room = std::min(i, axis.points - 1 - i);
  while (axis.boundary == Boundary::dirichlet && accuracy > 2 &&
         stencil_radius(derivative, accuracy) > room) {
    accuracy -= 2;
  }
  SparseRow row;
  std::ptrdiff_t column = i - stencil_radius(derivative, accuracy);
  for (const double weight : central_weights(derivative, accuracy))
    fold_into(row, axis, column++, weight / std::pow(axis.spacing, derivative));
  return row;
}

/// Compresses the matrix whose rows `row_at` gives, all alike but for `margin` at each end.
template <class T, class RowAt>
typename Stencil<T>::Band band_of(const RowAt& row_at, std::ptrdiff_t points, std::ptrdiff_t margin,
                                  std::ptrdiff_t inner) {
  const auto taps_at = [&](std::ptrdiff_t i) {
    typename Stencil<T>::Row taps;
    for (const auto& [column, weight] : row_at(i)) {
      if (weight != 0) taps.push_back({(column - i) * inner, static_cast<T>(weight)});
    }
    return taps;
  };
  typename Stencil<T>::Band band;
  if (points > 2 * margin) band.usual = taps_at(margin);
  for (std::ptrdiff_t i = 0; i < std::min(margin, points); ++i) band.first.push_back(taps_at(i));
  for (std::ptrdiff_t i = std::max(margin, points - margin); i < points; ++i)
    band.last.push_back(taps_at(i));
  return band;
}

/// out[i] = sum of weight in[i + offset], on `Packs` vectors.
template <int Packs, class T, class Row>
void sum_taps_on_vectors(const Row& taps, const T* in, T* out) {
  Pack<T> sum[Packs] = {};
  for (const auto [offset, weight] : taps) {
    for (int v = 0; v < Packs; ++v) {
      Pack<T> values;
      std::memcpy(&values, in + offset + v * pack_lanes<T>, sizeof values);
      sum[v] += weight * values;
    }
  }
  for (int v = 0; v < Packs; ++v) std::memcpy(out + v * pack_lanes<T>, &sum[v], sizeof sum[v]);
}

/// The same on `count` values. The last vector overlaps the one before it.
template <class T, class Row>
void sum_taps(const Row& taps, const T* in, T* out, std::ptrdiff_t count) {
  std::ptrdiff_t i = 0;
  for (; i + tile_lanes<T> <= count; i += tile_lanes<T>)
    sum_taps_on_vectors<tile_packs>(taps, in + i, out + i);
  for (; count >= pack_lanes<T> && i < count; i += pack_lanes<T>) {
    const std::ptrdiff_t at = std::min(i, count - pack_lanes<T>);
    sum_taps_on_vectors<1>(taps, in + at, out + at);
  }
  for (; i < count; ++i) {
    T sum = 0;
    for (const auto [offset, weight] : taps) sum += weight * in[i + offset];
    out[i] = sum;
  }
}

/// The same on `count` values that lie `stride` apart, a few at a time to hide latency.
template <class T, class Row>
void sum_taps_apart(const Row& taps, const T* in, T* out, std::ptrdiff_t count,
                    std::ptrdiff_t stride) {
  constexpr int group = 4;
  for (; count >= group; count -= group, in += group * stride, out += group * stride) {
    T sum[group] = {};
    for (const auto [offset, weight] : taps) {
      for (int k = 0; k < group; ++k) sum[k] += weight * in[offset + k * stride];
    }
    for (int k = 0; k < group; ++k) out[k * stride] = sum[k];
  }
  for (; count > 0; --count, in += stride, out += stride) sum_taps(taps, in, out, 1);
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

// Row j of the transpose is column j, which only the rows within a radius of j (around the ends,
// if periodic) can touch. So it is the usual row reversed, unless one of those is an end row.
template <class T>
Stencil<T>::Stencil(const GridAxis& axis, int derivative, int accuracy, std::ptrdiff_t outer,
                    std::ptrdiff_t inner)
    : outer_(outer), points_(axis.points), inner_(inner) {
  const int radius = stencil_radius(derivative, accuracy);
  const bool periodic = axis.boundary == Boundary::periodic;
  std::map<std::ptrdiff_t, SparseRow> known;
  const auto row_at = [&](std::ptrdiff_t i) -> SparseRow& {
    if (!known.contains(i)) known[i] = derivative_row(axis, derivative, accuracy, i);
    return known[i];
  };
  const auto column_at = [&](std::ptrdiff_t j) {
    SparseRow column;
    for (std::ptrdiff_t near = j - radius; near <= j + radius; ++near) {
      const std::ptrdiff_t i = (near % points_ + points_) % points_;
      if (row_at(i).contains(j)) column[i] = row_at(i)[j];
    }
    return column;
  };
  matrix_ = band_of<T>(row_at, points_, radius, inner);
  transpose_ = band_of<T>(column_at, points_, periodic ? radius : 2 * radius, inner);
}

// The usual row runs over the whole array as if it were one line; the ends are then overwritten.
template <class T>
void Stencil<T>::multiply(const Band& band, const T* in, T* out) const {
  const std::ptrdiff_t line = points_ * inner_, margin = std::ssize(band.first) * inner_;
  if (line > 2 * margin)
    sum_taps(band.usual, in + margin, out + margin, outer_ * line - 2 * margin);
  const auto overwrite = [&](const std::vector<Row>& rows, std::ptrdiff_t at) {
    for (const Row& row : rows) {
      if (inner_ == 1) sum_taps_apart(row, in + at, out + at, outer_, line);
      for (std::ptrdiff_t k = 0; inner_ > 1 && k < outer_; ++k)
        sum_taps(row, in + at + k * line, out + at + k * line, inner_);
      at += inner_;
    }
  };
  overwrite(band.first, 0);
  overwrite(band.last, line - std::ssize(band.last) * inner_);
}

template class Stencil<double>;
template class Stencil<float>;

}  // namespace neupde
