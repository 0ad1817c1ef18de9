// The sums over stages that every Runge-Kutta scheme forms.
#pragma once

#include "core/solver/course.hpp"
#include "core/solver/tableau.hpp"

namespace neupde {

/// A linear combination of states, without its zero terms.
template <class T>
class Combination {
 public:
  void add(double coefficient, const T* values) {
    if (coefficient == 0) return;
    coefficients_[count_] = static_cast<T>(coefficient);
    terms_[count_++] = packs(values);
  }

  /// out = base + h * sum, with h by lane. `base` may be null, or `out` itself.
  void apply(const T* base, const PerLane<T>& h, int lanes, std::size_t size, T* out) const {
    Pack<T> sizes[tile_packs];
    for (int v = 0; v < tile_packs; ++v) sizes[v] = h.vector(v, lanes);
    const std::size_t count = size / pack_lanes<T>;
    std::size_t at = 0;
    for (; at + tile_packs <= count; at += tile_packs) apply<tile_packs>(base, sizes, at, out);
    for (; at < count; ++at) apply<1>(base, sizes, at, out);
  }

 private:
  template <int Packs>
  void apply(const T* base, const Pack<T>* sizes, std::size_t at, T* out) const {
    Pack<T> sum[Packs] = {};
    for (int j = 0; j < count_; ++j) {
      for (int v = 0; v < Packs; ++v) sum[v] += coefficients_[j] * terms_[j][at + v];
    }
    for (int v = 0; v < Packs; ++v) {
      packs(out)[at + v] = (base ? packs(base)[at + v] : Pack<T>{}) + sizes[v] * sum[v];
    }
  }

  int count_ = 0;
  T coefficients_[max_stages + 1];
  const Pack<T>* terms_[max_stages + 1];
};

/// total += b h sum w k other, in each lane.
template <class T>
void add_quadrature(double b, const PerLane<T>& h, int lanes, std::size_t size, const T* weight,
                    const T* k, const T* other, double* total) {
  for (std::size_t row = 0; row < size; row += lanes) {
    for (int lane = 0; lane < lanes; ++lane)
      total[lane] += b * h[lane] * weight[row + lane] * k[row + lane] * other[row + lane];
  }
}

}  // namespace neupde
