// The sums over stages that every Runge-Kutta scheme forms.
#pragma once

#include "core/solver/course.hpp"
#include "core/solver/tableau.hpp"

namespace neupde {

/// A linear combination of numbered states, without its zero terms.
template <class T>
class Combination {
 public:
  /// State j is at first + j stride.
  struct States {
    const T* first;
    std::size_t stride = 0;
  };

  Combination() = default;
  /// Of the first `count` states.
  Combination(const Tableau::Row& coefficients, int count) {
    for (int j = 0; j < count; ++j) add(coefficients[j], j);
  }

  void add(double coefficient, int state) {
    if (coefficient == 0) return;
    coefficients_[count_] = static_cast<T>(coefficient);
    states_[count_++] = state;
  }

  /// out = base + h * sum, with h by lane. `base` may be null, and `out` may be it or a term.
  void apply(States states, const T* base, const PerLane<T>& h, int lanes, std::size_t size,
             T* out) const {
    (base ? kernels<true> : kernels<false>)[count_](*this, states, packs(base), h, lanes,
                                                    size / pack_lanes<T>, packs(out));
  }

 private:
  static constexpr int most_terms = max_stages + 1;

  template <int Count, bool Based>
  static void apply_terms(const Combination& self, States states, const Pack<T>* base,
                          const PerLane<T>& h, int lanes, std::size_t vectors, Pack<T>* out) {
    std::array<T, Count> coefficients;
    std::array<const Pack<T>*, Count> terms;
    for (int j = 0; j < Count; ++j) {
      coefficients[j] = in_register(self.coefficients_[j]);
      terms[j] = packs(states.first + self.states_[j] * states.stride);
    }
    const auto set = [&](std::size_t at, Pack<T> size) {
      Pack<T> sum{};
      for (int j = 0; j < Count; ++j)
        sum = j == 0 ? coefficients[j] * terms[j][at] : sum + coefficients[j] * terms[j][at];
      out[at] = Based ? base[at] + size * sum : size * sum;
    };
    if (lanes == tile_lanes<T>) {
      Pack<T> sizes[tile_packs];
      for (int v = 0; v < tile_packs; ++v) sizes[v] = in_register(h.vector(v, lanes));
      for (std::size_t at = 0; at < vectors; at += tile_packs) {
        for (int v = 0; v < tile_packs; ++v) set(at + v, sizes[v]);
      }
    } else {
      const Pack<T> size = h.vector(0, lanes);
      for (std::size_t at = 0; at < vectors; ++at) set(at, size);
    }
  }

  template <bool Based>
  static constexpr auto kernels = kernels_by_count<most_terms>([]<int Count>() {
    return &Combination::apply_terms<Count, Based>;
  });

  int count_ = 0;
  T coefficients_[most_terms];
  std::size_t states_[most_terms];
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
