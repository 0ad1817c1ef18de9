// One matrix of weights, with an optional bias: its products with a tile, and its gradient.
#pragma once

#include <algorithm>
#include <type_traits>

#include "core/rhs/parameters.hpp"
#include "core/simd/products.hpp"

namespace neupde {

/// The `Packs` of a tile that has one lane. Its vectors then run across the rows.
inline constexpr int single_lane = 0;

/// A tile's arrays are [row][cell], in whole vectors.
template <class T, int Packs>
struct TileShape {
  static constexpr bool single = Packs == single_lane;
  static constexpr int lanes = single ? 1 : Packs * pack_lanes<T>, cells = std::max(Packs, 1);
  using Cell = std::conditional_t<single, T, Pack<T>>;

  static std::size_t size(int rows) { return round_up(rows * std::size_t{lanes}, pack_lanes<T>); }
  static Cell* row(T* values, std::ptrdiff_t i = 0) {
    return reinterpret_cast<Cell*>(values + i * lanes);
  }
  static const Cell* row(const T* values, std::ptrdiff_t i = 0) {
    return reinterpret_cast<const Cell*>(values + i * lanes);
  }
};

template <class T, int Packs>
class Layer {
  using Tile = TileShape<T, Packs>;

 public:
  /// `bias_offset` is the bias's place among the network's weights; no bias is -1.
  explicit Layer(const Slice& matrix, int bias_offset = -1)
      : rows_(matrix.rows),
        columns_(matrix.columns),
        offset_(matrix.offset),
        bias_offset_(bias_offset),
        compact_(Tile::single || std::min(rows_, columns_) >= least_side_worth_transposing),
        by_row_(std::max(rows_, 1) * padded(columns_)),  // an empty product still steps along a row
        by_column_(std::max(columns_, 1) * padded(rows_)),
        bias_(padded(rows_)) {}

  void set_weights(const double* weights) {
    for (int i = 0; i < rows_; ++i) {
      for (int j = 0; j < columns_; ++j) {
        by_row_[i * padded(columns_) + j] = by_column_[j * padded(rows_) + i] =
            static_cast<T>(weights[offset_ + i * columns_ + j]);
      }
      if (has_bias()) bias_[i] = static_cast<T>(weights[bias_offset_ + i]);
    }
  }
  T entry(int row, int column) const { return by_row_[row * padded(columns_) + column]; }

  /// out = A in + bias
  void apply_with_bias(const T* in, T* out) const {
    product(by_column_.data(), rows_, columns_, in, {.bias = bias_.data()}, out);
  }
  /// out = A in, or out += A in.
  void apply(const T* in, T* out, bool add = false) const {
    product(by_column_.data(), rows_, columns_, in, {add}, out);
  }
  /// out = A^T in, or out += A^T in.
  void apply_transposed(const T* in, T* out, bool add = false) const {
    product(by_row_.data(), columns_, rows_, in, {add}, out);
  }
  /// out += dA in + d_bias, for a direction in all the network's weights.
  void add_weight_change(const T* d_weights, const T* in, T* out) const {
    multiply<Tile::cells>(Strided<T>{d_weights + offset_, rows_, columns_, columns_, 1},
                          Tile::row(in), {true}, Tile::row(out));
    for (int i = 0; has_bias() && i < rows_; ++i) {
      for (int v = 0; v < Tile::cells; ++v) Tile::row(out, i)[v] += d_weights[bias_offset_ + i];
    }
  }

  std::size_t sums_size() const { return matrix_sums() + (has_bias() ? bias_sums() : 0); }

  /// A_bar += out_bar in^T and bias_bar += out_bar, summed over the lanes. A small matrix keeps a
  /// sum in every SIMD lane. A large one's would not stay in the first cache, so its input is
  /// transposed, and the sum over lanes is the inner index of one more product.
  void add_gradient(const T* out_bar, const T* in, T* scratch, T* sums) const {
    if constexpr (Tile::single) {
      multiply_wide<2>(Strided<T>{out_bar, rows_, 1, 1, 1}, packs(in), {true}, packs(sums),
                       vectors_for<T>(columns_));
    } else if (compact_) {
      transpose_tile<T, Packs>(packs(in), columns_, packs(scratch));
      multiply_wide(Strided<T>{out_bar, rows_, Tile::lanes, Tile::lanes, 1}, packs(scratch), {true},
                    packs(sums), vectors_for<T>(columns_));
    } else {
      add_outer_product<Packs>(packs(out_bar), rows_, packs(in), columns_, packs(sums));
    }
    if (!has_bias()) return;
    Pack<T>* totals = packs(sums + matrix_sums());
    for (std::size_t i = 0, count = bias_sums() / pack_lanes<T>; i < count; ++i) {
      Pack<T> total = totals[i];
      for (int v = 0; v < Tile::cells; ++v) total += packs(out_bar)[i * Tile::cells + v];
      totals[i] = total;
    }
  }

  /// Adds what `sums` holds to this layer's part of the network's gradient.
  void collect(const T* sums, double* gradient) const {
    for (std::size_t i = 0; i < static_cast<std::size_t>(rows_); ++i) {
      double* row = gradient + offset_ + i * columns_;
      for (int j = 0; j < columns_; ++j)
        row[j] += compact_ ? sums[i * padded(columns_) + j] : lane_total(sums, i * columns_ + j);
      if (!has_bias()) continue;
      const T* biases = sums + matrix_sums();
      gradient[bias_offset_ + i] += Tile::single ? biases[i] : lane_total(biases, i);
    }
  }

 private:
  static constexpr int least_side_worth_transposing = 24;

  static std::size_t padded(int count) { return round_up(count, pack_lanes<T>); }
  static T lane_total(const T* sums, std::size_t i) { return lane_sum<T>(packs(sums)[i]); }
  bool has_bias() const { return bias_offset_ >= 0; }
  std::size_t matrix_sums() const {
    return rows_ * (compact_ ? padded(columns_) : columns_ * std::size_t{pack_lanes<T>});
  }
  std::size_t bias_sums() const { return Tile::single ? padded(rows_) : rows_ * pack_lanes<T>; }

  /// `matrix` is [input][output]. A tile broadcasts the weights, and a single lane its inputs.
  static void product(const T* matrix, int outputs, int inputs, const T* in, Addend<T> addend,
                      T* out) {
    if constexpr (Tile::single) {
      const int vectors = vectors_for<T>(outputs);
      for (int v = 0; addend.bias && v < vectors; ++v) packs(out)[v] = packs(addend.bias)[v];
      multiply_wide<1>(Strided<T>{in, 1, inputs, 0, 1}, packs(matrix),
                       {addend.output || addend.bias}, packs(out), vectors);
    } else {
      const auto stride = static_cast<std::ptrdiff_t>(padded(outputs));
      multiply<Packs>(Strided<T>{matrix, outputs, inputs, 1, stride}, packs(in), addend,
                      packs(out));
    }
  }

  int rows_, columns_, offset_, bias_offset_;
  bool compact_;  ///< Whether the sums are one number for each weight, not one vector.
  Buffer<T> by_row_, by_column_, bias_;
};

}  // namespace neupde
