// P A = L U with partial pivoting, for a small matrix in each lane of a `Cell`: a number, or a
// vector. Each lane has its own pivots, so its result is what it would be alone.
#pragma once

#include <type_traits>

#include "core/simd/lanes.hpp"

namespace neupde {

/// The order is `Order` unless that is 0. A known one lets the loops unroll.
template <class T, class Cell, int Order>
class LaneLu {
 public:
  explicit LaneLu(int order)
      : order_(order),
        entries_(order * order * width),
        exchanges_(order * (single ? 1 : std::min(order, width))) {}

  int order() const { return Order > 0 ? Order : order_; }
  /// Of A before `factorize`. After it, of L and U, with the reciprocals of U's diagonal.
  Cell* column(int j) { return reinterpret_cast<Cell*>(entries_.data()) + j * order(); }

  void factorize() {
    const int n = order();
    exchanged_ = 0;
    for (int k = 0; k < n; ++k) {
      pivot(k);
      Cell* multipliers = column(k);
      const Cell inverse = multipliers[k] = 1 / multipliers[k];
      for (int i = k + 1; i < n; ++i) multipliers[i] *= inverse;
      for (int j = k + 1; j < n; ++j) {
        Cell* rest = column(j);
        const Cell top = rest[k];
        for (int i = k + 1; i < n; ++i) rest[i] -= multipliers[i] * top;
      }
    }
  }

  /// b = U^-1 L^-1 P b. The entries of b are `stride` cells apart.
  void solve(Cell* b, int stride) {
    const int n = order();
    for (int e = 0; e < exchanged_; ++e) exchanges_[e].apply(b, stride);
    for (int i = 1; i < n; ++i) {
      Cell sum = b[i * stride];
      for (int j = 0; j < i; ++j) sum -= column(j)[i] * b[j * stride];
      b[i * stride] = sum;
    }
    for (int i = n - 1; i >= 0; --i) {
      Cell sum = b[i * stride];
      for (int j = n - 1; j > i; --j) sum -= column(j)[i] * b[j * stride];
      b[i * stride] = sum * column(i)[i];
    }
  }

  /// b = P^T L^-T U^-T b.
  void solve_transposed(Cell* b, int stride) {
    const int n = order();
    for (int i = 0; i < n; ++i) {
      Cell sum = b[i * stride];
      for (int j = 0; j < i; ++j) sum -= column(i)[j] * b[j * stride];
      b[i * stride] = sum * column(i)[i];
    }
    for (int i = n - 2; i >= 0; --i) {
      Cell sum = b[i * stride];
      for (int j = n - 1; j > i; --j) sum -= column(i)[j] * b[j * stride];
      b[i * stride] = sum;
    }
    for (int e = exchanged_; e-- > 0;) exchanges_[e].apply(b, stride);
  }

 private:
  static constexpr bool single = std::is_same_v<Cell, T>;
  static constexpr int width = single ? 1 : pack_lanes<T>;

  /// Rows `upper` and `lower` change places, in the lanes whose `choice` is `lower`.
  struct Exchange {
    Cell choice;
    int upper, lower;

    void apply(Cell* values, int stride) const {
      Cell &a = values[upper * stride], &b = values[lower * stride];
      const auto chosen = choice == static_cast<T>(lower);
      const Cell was = a;
      a = chosen ? b : a;
      b = chosen ? was : b;
    }
  };

  static bool any_is(Cell values, T wanted) {
    if constexpr (single) {
      return values == wanted;
    } else {
      return lane_sum<T>(values == wanted ? broadcast<T>(1) : Cell{}) > 0;
    }
  }

  void pivot(int k) {
    const auto magnitude = [](Cell x) { return x < 0 ? -x : x; };
    const Cell* candidates = column(k);
    Cell largest = magnitude(candidates[k]), choice{};
    for (int i = k + 1; i < order(); ++i) {
      const Cell size = magnitude(candidates[i]);
      choice = size > largest ? static_cast<T>(i) - Cell{} : choice;
      largest = size > largest ? size : largest;
    }
    for (int i = k + 1; i < order(); ++i) {
      if (!any_is(choice, static_cast<T>(i))) continue;
      const Exchange exchange = exchanges_[exchanged_++] = {choice, k, i};
      for (int j = 0; j < order(); ++j) exchange.apply(column(j), 1);
    }
  }

  int order_, exchanged_ = 0;
  Buffer<T> entries_;
  std::vector<Exchange> exchanges_;
};

}  // namespace neupde
