#include "core/space/stencil.hpp"

#include <algorithm>
#include <cstring>

#include "core/simd/lanes.hpp"

namespace neupde {
namespace {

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

/// out[i] = sum of diagonals[d][i] in[i + d - radius]
template <class T>
void sum_diagonals(const std::vector<std::vector<T>>& diagonals, const T* in, T* __restrict out) {
  const std::size_t count = diagonals[0].size();
  std::fill_n(out, count, 0);
  in -= diagonals.size() / 2;
  for (const std::vector<T>& weights : diagonals) {
    for (std::size_t i = 0; i < count; ++i) out[i] += weights[i] * in[i];
    ++in;
  }
}

}  // namespace

// Row j of the transpose is column j, which only the rows within a radius of j (around the ends,
// if periodic) can touch. So it is the usual row reversed, unless one of those is an end row.
template <class T>
Stencil<T>::Stencil(const AxisMatrix& matrix, std::ptrdiff_t outer, std::ptrdiff_t inner)
    : outer_(outer), points_(matrix.axis.points), inner_(inner) {
  const std::ptrdiff_t radius = matrix.radius;
  std::map<std::ptrdiff_t, AxisMatrix::Row> known;
  const auto row_at = [&](std::ptrdiff_t i) -> AxisMatrix::Row& {
    if (!known.contains(i)) known[i] = matrix.row(i);
    return known[i];
  };
  const auto column_at = [&](std::ptrdiff_t j) {
    AxisMatrix::Row column;
    for (std::ptrdiff_t near = j - radius; near <= j + radius; ++near) {
      const std::ptrdiff_t i = (near % points_ + points_) % points_;
      if (row_at(i).contains(j)) column[i] = row_at(i)[j];
    }
    return column;
  };
  // Along an uneven line the inner rows keep their offsets, and each tap has a weight for each row.
  const bool even = matrix.axis.nodes.empty();
  const auto compress = [&](const auto& at, std::ptrdiff_t margin) {
    Band band = band_of<T>(at, points_, even || inner == 1 ? margin : points_, inner);
    if (even || inner > 1) return band;
    for (std::ptrdiff_t offset = -radius; offset <= radius; ++offset) {
      std::vector<T>& weights = band.diagonals.emplace_back();
      for (std::ptrdiff_t i = margin; i < points_ - margin; ++i)
        weights.push_back(static_cast<T>(at(i)[i + offset]));
    }
    return band;
  };
  matrix_ = compress(row_at, radius);
  transpose_ = compress(column_at, (matrix.axis.boundary.periodic() ? 1 : 2) * radius);
}

// The usual row runs over the whole array as if it were one line; the ends are then overwritten.
template <class T>
void Stencil<T>::multiply(const Band& band, const T* in, T* out) const {
  const std::ptrdiff_t line = points_ * inner_, margin = std::ssize(band.first) * inner_;
  for (std::ptrdiff_t k = 0; !band.diagonals.empty() && line > 2 * margin && k < outer_; ++k)
    sum_diagonals(band.diagonals, in + k * line + margin, out + k * line + margin);
  if (band.diagonals.empty() && line > 2 * margin)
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
