// The matrix kernels of a tile. Its arrays are [row][Packs], and each kernel keeps a block of rows
// in registers. A cell is a vector or, for a tile of a single lane, a number.
#pragma once

#include <algorithm>
#include <utility>

#include "core/simd/lanes.hpp"

namespace neupde {

/// Three quarters of the registers hold sums, and the rest the operands.
template <int Packs>
inline constexpr int block_rows = std::min(8, vector_registers * 3 / 4 / Packs);

/// A matrix of numbers; entry (i, j) is at i row_stride + j column_stride.
template <class T>
struct Strided {
  const T* entries;
  int rows, columns;
  std::ptrdiff_t row_stride, column_stride;
};

/// What a product does to each cell as it stores it, as finish(place in the output, sum).
struct KeepSum {
  auto operator()(std::ptrdiff_t /*place*/, auto sum) const { return sum; }
};

/// out[i][v] = base[i][v] + sum over j of a(i, j) in[j][v], for v < Packs and each i from `first`.
/// A null `base` is zero, and it may be `out`. Rows of cells are `stride` apart.
template <int Packs, int Rows = block_rows<Packs>, class T, class Cell, class Finish = KeepSum>
[[gnu::always_inline]] inline void multiply(const Strided<T> a, const Cell* in, const Cell* base,
                                            Cell* out, const Finish finish = {},
                                            std::ptrdiff_t stride = Packs, int first = 0) {
  for (; first + Rows <= a.rows; first += Rows) {
    Cell sum[Rows][Packs];
    const T* column = a.entries + first * a.row_stride;
    const Cell *x = in, *end = in + a.columns * stride;
    const auto take_column = [&](bool add) __attribute__((always_inline)) {
      Cell held[Packs];
#pragma GCC unroll 24
      for (int k = 0; k < Rows * Packs; ++k) {  // the shorter side's operands stay in registers
        const int i = Rows < Packs ? k % Rows : k / Packs, v = Rows < Packs ? k / Rows : k % Packs;
        if (i == 0) held[v] = in_register(x[v]);
        const Cell term = column[i * a.row_stride] * held[v];
        sum[i][v] = add ? sum[i][v] + term : term;
      }
      x += stride;
      column += a.column_stride;
    };
    if (base || x == end) {
#pragma GCC unroll 24
      for (int k = 0; k < Rows * Packs; ++k)
        sum[k / Packs][k % Packs] = base ? base[(first + k / Packs) * stride + k % Packs] : Cell{};
    } else {
      take_column(false);
    }
    while (x != end) take_column(true);
#pragma GCC unroll 24
    for (int k = 0; k < Rows * Packs; ++k) {
      const std::ptrdiff_t place = (first + k / Packs) * stride + k % Packs;
      out[place] = finish(place, sum[k / Packs][k % Packs]);
    }
  }
  if constexpr (Rows > 1) multiply<Packs, (Rows + 1) / 2>(a, in, base, out, finish, stride, first);
}

/// out += a in, on rows of any number of vectors.
template <int Packs = tile_packs, class T>
[[gnu::always_inline]] inline void add_wide_product(const Strided<T> a, const Pack<T>* in,
                                                    Pack<T>* out, int vectors, int first = 0) {
  for (; first + Packs <= vectors; first += Packs)
    multiply<Packs>(a, in + first, out + first, out + first, {}, vectors);
  if constexpr (Packs > 1) add_wide_product<Packs - 1>(a, in, out, vectors, first);
}

/// The most vectors of a row that a single lane's kernels hold at once.
inline constexpr int widest_strip = 8;

/// Calls visit(first vector, width) across a row. Most rows are one strip, which needs no loop.
[[gnu::always_inline]] inline void for_each_strip(int vectors, const auto& visit) {
  if (vectors > 0 && vectors <= widest_strip) [[likely]]
    return visit(0, vectors);
  for (int first = 0; first < vectors; first += widest_strip)
    visit(first, std::min(vectors - first, widest_strip));
}

/// `combine_rows` on the first `Packs` vectors. All else waits for the result, so a narrow strip's
/// sums are split into several shorter chains.
template <int Packs, class T>
void combine_strip(const T* in, int count, const Pack<T>* row, std::ptrdiff_t vectors,
                   const Pack<T>* base, Pack<T>* out) {
  constexpr int ways = Packs == 1 ? 4 : Packs < 4 ? 2 : 1;
  Pack<T> sum[ways * Packs];
#pragma GCC unroll 24
  for (int k = 0; k < ways * Packs; ++k) sum[k] = base && k < Packs ? base[k] : Pack<T>{};
  for (const T* end = in + (count & -ways); in != end; in += ways, row += ways * vectors) {
#pragma GCC unroll 24
    for (int k = 0; k < ways * Packs; ++k)
      sum[k] += in[k / Packs] * row[k / Packs * vectors + k % Packs];
  }
#pragma GCC unroll 24
  for (int k = 0; k < (ways - 1) * Packs; ++k) {
    if (k / Packs >= (count & (ways - 1))) break;
    sum[k] += in[k / Packs] * row[k / Packs * vectors + k % Packs];
  }
#pragma GCC unroll 24
  for (int k = ways * Packs - 1; k >= Packs; --k)
    sum[(k / Packs - 1) / 2 * Packs + k % Packs] += sum[k];
#pragma GCC unroll 24
  for (int v = 0; v < Packs; ++v) out[v] = sum[v];
}

/// out[v] = base[v] + sum over j of in[j] rows[j][v], for a single lane. A null `base` is zero.
template <class T>
[[gnu::always_inline]] inline void combine_rows(const T* in, int count, const Pack<T>* rows,
                                                int vectors, const Pack<T>* base, Pack<T>* out) {
  static constexpr auto strips =
      kernels_by_count<widest_strip - 1>([]<int Fewer>() { return &combine_strip<Fewer + 1, T>; });
  for_each_strip(vectors, [&](int first, int width) {
    strips[width - 1](in, count, rows + first, vectors, base ? base + first : base, out + first);
  });
}

template <int Packs, class T>
void add_rank_one_strip(const T* left, int rows, const Pack<T>* right, std::ptrdiff_t vectors,
                        Pack<T>* sums) {
  Pack<T> held[Packs];
#pragma GCC unroll 24
  for (int v = 0; v < Packs; ++v) held[v] = right[v];
  for (const T* end = left + rows; left != end; ++left, sums += vectors) {
    const T factor = *left;
#pragma GCC unroll 24
    for (int v = 0; v < Packs; ++v) sums[v] = in_register(sums[v]) + factor * held[v];
  }
}

/// sums[i][v] += left[i] right[v], for a single lane.
template <class T>
[[gnu::always_inline]] inline void add_rank_one(const T* left, int rows, const Pack<T>* right,
                                                int vectors, Pack<T>* sums) {
  static constexpr auto strips = kernels_by_count<widest_strip - 1>(
      []<int Fewer>() { return &add_rank_one_strip<Fewer + 1, T>; });
  for_each_strip(vectors, [&](int first, int width) {
    strips[width - 1](left, rows, right + first, vectors, sums + first);
  });
}

/// sums[i][j] += sum over v of left[i][v] right[j][v]. Each SIMD lane keeps its own sum.
/// A row in the block takes `Packs` registers, and one more for its sum.
template <int Packs, int Rows = std::min(8, (vector_registers - 1) / (Packs + 1)), class Cell>
[[gnu::always_inline]] inline void add_outer_product(const Cell* left, int rows, const Cell* right,
                                                     std::ptrdiff_t columns, Cell* sums) {
  for (; rows >= Rows; rows -= Rows, left += Rows * Packs, sums += Rows * columns) {
    Cell held[Rows][Packs];
#pragma GCC unroll 24
    for (int k = 0; k < Rows * Packs; ++k) held[k / Packs][k % Packs] = left[k];
    for (std::ptrdiff_t j = 0; j < columns; ++j) {
      Cell sum[Rows];
#pragma GCC unroll 24
      for (int i = 0; i < Rows; ++i) sum[i] = in_register(sums[i * columns + j]);
#pragma GCC unroll 24
      for (int v = 0; v < Packs; ++v) {
        const Cell x = in_register(right[j * Packs + v]);
#pragma GCC unroll 24
        for (int i = 0; i < Rows; ++i) sum[i] += held[i][v] * x;
      }
#pragma GCC unroll 24
      for (int i = 0; i < Rows; ++i) sums[i * columns + j] = sum[i];
    }
  }
  if constexpr (Rows > 1)
    add_outer_product<Packs, (Rows + 1) / 2>(left, rows, right, columns, sums);
}

/// Transposes a square of vectors, by swapping the off-diagonal blocks at each size in turn.
template <int Size, class Vector, int... Lane>
[[gnu::always_inline]] inline void swap_blocks(Vector* rows,
                                               std::integer_sequence<int, Lane...> lanes) {
  constexpr int count = sizeof...(Lane);
#pragma GCC unroll 16
  for (int i = 0; i < count; ++i) {
    if (i & Size) continue;
    const Vector a = rows[i], b = rows[i + Size];
    rows[i] = __builtin_shufflevector(a, b, (Lane & Size ? count + Lane - Size : Lane)...);
    rows[i + Size] = __builtin_shufflevector(a, b, (Lane & Size ? count + Lane : Lane + Size)...);
  }
  if constexpr (Size > 1) swap_blocks<Size / 2>(rows, lanes);
}

/// From [row][lane] to [lane][row], with the last row repeated to fill whole vectors.
template <class T, int Packs>
void transpose_tile(const Pack<T>* in, int rows, Pack<T>* out) {
  constexpr int side = pack_lanes<T>;
  const int vectors = vectors_for<T>(rows);
  for (int block = 0; block < vectors; ++block) {
    for (int v = 0; v < Packs; ++v) {
      Pack<T> square[side];
#pragma GCC unroll 16
      for (int i = 0; i < side; ++i)
        square[i] = in[std::min(block * side + i, rows - 1) * Packs + v];
      swap_blocks<side / 2>(square, std::make_integer_sequence<int, side>());
#pragma GCC unroll 16
      for (int i = 0; i < side; ++i) out[(v * side + i) * vectors + block] = square[i];
    }
  }
}

}  // namespace neupde
