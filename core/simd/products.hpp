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

/// What a product is added to: the output's old value, a number for each row, or else zero.
template <class T>
struct Addend {
  bool output = false;
  const T* bias = nullptr;
};

/// out[i][v] = addend + sum over j of a(i, j) in[j][v], for v < Packs and each i from `first`.
/// Rows of `in` and `out` are `stride` cells apart.
template <int Packs, int Rows = block_rows<Packs>, class T, class Cell>
[[gnu::always_inline]] inline void multiply(const Strided<T> a, const Cell* in,
                                            const Addend<T> addend, Cell* out,
                                            std::ptrdiff_t stride = Packs, int first = 0) {
  for (; first + Rows <= a.rows; first += Rows) {
    Cell sum[Rows][Packs];
#pragma GCC unroll 24
    for (int k = 0; k < Rows * Packs; ++k) {
      const int i = k / Packs, v = k % Packs;
      sum[i][v] = addend.output ? out[(first + i) * stride + v]
                                : (addend.bias ? addend.bias[first + i] : 0) - Cell{};
    }
    const T* column = a.entries + first * a.row_stride;
    for (const Cell* x = in; x != in + a.columns * stride; x += stride, column += a.column_stride) {
#pragma GCC unroll 24
      for (int k = 0; k < Rows * Packs; ++k) {  // the shorter side's operands stay in registers
        const int i = Rows < Packs ? k % Rows : k / Packs, v = Rows < Packs ? k / Rows : k % Packs;
        sum[i][v] += column[i * a.row_stride] * x[v];
      }
    }
#pragma GCC unroll 24
    for (int k = 0; k < Rows * Packs; ++k)
      out[(first + k / Packs) * stride + k % Packs] = sum[k / Packs][k % Packs];
  }
  if constexpr (Rows > 1) multiply<Packs, (Rows + 1) / 2>(a, in, addend, out, stride, first);
}

/// The same on rows of any number of vectors, for a matrix of at most `MostRows` rows.
template <int MostRows = 8, int Packs = tile_packs, class T>
[[gnu::always_inline]] inline void multiply_wide(const Strided<T> a, const Pack<T>* in,
                                                 const Addend<T> addend, Pack<T>* out, int vectors,
                                                 int first = 0) {
  constexpr int rows = std::min(MostRows, block_rows<Packs>);
  for (; first + Packs <= vectors; first += Packs)
    multiply<Packs, rows>(a, in + first, addend, out + first, vectors);
  if constexpr (Packs > 1) multiply_wide<MostRows, Packs - 1>(a, in, addend, out, vectors, first);
}

/// sums[i][j] += sum over v of left[i][v] right[j][v]. Each SIMD lane keeps its own sum.
/// A row in the block takes `Packs` registers, and one more for its sum.
template <int Packs, int Rows = std::min(8, (vector_registers - 1) / (Packs + 1)), class Cell>
void add_outer_product(const Cell* left, int rows, const Cell* right, std::ptrdiff_t columns,
                       Cell* sums) {
  for (; rows >= Rows; rows -= Rows, left += Rows * Packs, sums += Rows * columns) {
    Cell held[Rows][Packs];
#pragma GCC unroll 24
    for (int k = 0; k < Rows * Packs; ++k) held[k / Packs][k % Packs] = left[k];
    for (std::ptrdiff_t j = 0; j < columns; ++j) {
      Cell sum[Rows];
#pragma GCC unroll 24
      for (int i = 0; i < Rows; ++i) sum[i] = sums[i * columns + j];
#pragma GCC unroll 24
      for (int k = 0; k < Rows * Packs; ++k)
        sum[k % Rows] += held[k % Rows][k / Rows] * right[j * Packs + k / Rows];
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
