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
  /// `bias_offset` is the bias's place among the network's weights; no bias is -1. Each row, with
  /// its bias, is taken times its fixed `scale`, so that scaling the outputs costs no pass.
  Layer(const Slice& matrix, int bias_offset, std::vector<double> scale)
      : rows_(matrix.rows),
        columns_(matrix.columns),
        offset_(matrix.offset),
        bias_offset_(bias_offset),
        compact_(Tile::single || std::min(rows_, columns_) >= least_side_worth_transposing),
        matrix_sums_(sums_by_column() ? columns_ * padded(rows_)
                     : compact_       ? rows_ * padded(columns_)
                                      : rows_ * (columns_ * std::size_t{pack_lanes<T>})),
        bias_sums_(!has_bias()    ? 0
                   : Tile::single ? padded(rows_)
                                  : rows_ * std::size_t{pack_lanes<T>}),
        scale_(std::move(scale)),
        by_row_(std::max(rows_, 1) * padded(columns_)),  // an empty product still steps along a row
        by_column_(std::max(columns_, 1) * padded(rows_)),
        bias_(has_bias() ? Tile::size(rows_) : 0) {}

  void set_weights(const double* weights) {
    const std::size_t rows = rows_, columns = columns_, across = padded(columns_),
                      down = padded(rows_);
    for (std::size_t i = 0; i < rows; ++i) {
      const double *row = weights + offset_ + i * columns, scale = scale_[i];
      for (std::size_t j = 0; j < columns; ++j)
        by_row_[i * across + j] = by_column_[j * down + i] = static_cast<T>(scale * row[j]);
      if (has_bias())
        std::fill_n(&bias_[i * Tile::lanes], Tile::lanes,
                    static_cast<T>(scale * weights[bias_offset_ + i]));
    }
  }
  T entry(int row, int column) const { return by_row_[row * padded(columns_) + column]; }
  T scale(int row) const { return static_cast<T>(scale_[row]); }

  /// out = A in + bias
  void apply_with_bias(const T* in, T* out) const { product<false>(in, bias_.data(), out); }
  /// out = A in, or out += A in.
  void apply(const T* in, T* out, bool add = false) const {
    product<false>(in, add ? out : nullptr, out);
  }
  /// out = A^T in, or out += A^T in.
  template <class Finish = KeepSum>
  void apply_transposed(const T* in, T* out, bool add = false, Finish finish = {}) const {
    product<true>(in, add ? out : nullptr, out, finish);
  }
  /// out += dA in + d_bias, without the scale, for a direction in all the network's weights.
  void add_weight_change(const T* d_weights, const T* in, T* out) const {
    multiply<Tile::cells>(Strided<T>{d_weights + offset_, rows_, columns_, columns_, 1},
                          Tile::row(in), Tile::row(out), Tile::row(out));
    for (int i = 0; has_bias() && i < rows_; ++i) {
      for (int v = 0; v < Tile::cells; ++v) Tile::row(out, i)[v] += d_weights[bias_offset_ + i];
    }
  }

  std::size_t sums_size() const { return matrix_sums_ + bias_sums_; }

  /// A_bar += out_bar in^T and bias_bar += out_bar, summed over the lanes. A small matrix keeps a
  /// sum in every SIMD lane. A large one's would not stay in the first cache, so its input is
  /// transposed, and the sum over lanes is the inner index of one more product.
  void add_gradient(const T* out_bar, const T* in, T* scratch, T* sums) const {
    if constexpr (Tile::single) {
      const bool tall = sums_by_column();
      add_rank_one(tall ? in : out_bar, std::min(rows_, columns_), packs(tall ? out_bar : in),
                   vectors_for<T>(std::max(rows_, columns_)), packs(sums));
    } else if (compact_) {
      transpose_tile<T, Packs>(packs(in), columns_, packs(scratch));
      add_wide_product(Strided<T>{out_bar, rows_, Tile::lanes, Tile::lanes, 1}, packs(scratch),
                       packs(sums), vectors_for<T>(columns_));
    } else {
      add_outer_product<Packs>(packs(out_bar), rows_, packs(in), columns_, packs(sums));
    }
    Pack<T>* totals = packs(sums + matrix_sums_);
    for (std::size_t i = 0, count = bias_sums_ / pack_lanes<T>; i < count; ++i) {
      Pack<T> sum = totals[i];
      for (int v = 0; v < Tile::cells; ++v) sum += packs(out_bar)[i * Tile::cells + v];
      totals[i] = sum;
    }
  }

  /// Adds what `sums` holds to this layer's part of the network's gradient.
  void collect(const T* sums, double* gradient) const {
    for (std::size_t i = 0; i < static_cast<std::size_t>(rows_); ++i) {
      double* row = gradient + offset_ + i * columns_;
      for (int j = 0; j < columns_; ++j) row[j] += scale_[i] * total(sums, i, j);
      if (!has_bias()) continue;
      const T* biases = sums + matrix_sums_;
      gradient[bias_offset_ + i] += scale_[i] * (Tile::single ? biases[i] : lane_total(biases, i));
    }
  }

 private:
  static constexpr int least_side_worth_transposing = 24;

  static std::size_t padded(int count) { return round_up(count, pack_lanes<T>); }
  static T lane_total(const T* sums, std::size_t i) { return lane_sum<T>(packs(sums)[i]); }
  bool has_bias() const { return bias_offset_ >= 0; }
  /// A single lane's vectors run along the matrix's longer side.
  bool sums_by_column() const { return Tile::single && rows_ > columns_; }
  T total(const T* sums, std::size_t i, std::size_t j) const {
    if (sums_by_column()) return sums[j * padded(rows_) + i];
    return compact_ ? sums[i * padded(columns_) + j] : lane_total(sums, i * columns_ + j);
  }

  /// A tile broadcasts the weights, and a single lane its inputs. Either reads the weights in
  /// order.
  template <bool Transposed, class Finish = KeepSum>
  [[gnu::always_inline]] void product(const T* in, const T* base, T* out,
                                      Finish finish = {}) const {
    const int outputs = Transposed ? columns_ : rows_, inputs = Transposed ? rows_ : columns_;
    const T* matrix = Transposed == Tile::single ? by_row_.data() : by_column_.data();
    if constexpr (Tile::single) {
      const int vectors = vectors_for<T>(outputs);
      combine_rows(in, inputs, packs(matrix), vectors, packs(base), packs(out));
      for (int v = 0; v < vectors; ++v) packs(out)[v] = finish(v, packs(out)[v]);
    } else {
      const auto stride = static_cast<std::ptrdiff_t>(padded(inputs));
      multiply<Packs>(Strided<T>{matrix, outputs, inputs, stride, 1}, packs(in), packs(base),
                      packs(out), finish);
    }
  }

  int rows_, columns_, offset_, bias_offset_;
  bool compact_;  ///< Whether the sums are one number for each weight, not one vector.
  std::size_t matrix_sums_, bias_sums_;
  std::vector<double> scale_;
  Buffer<T> by_row_, by_column_;
  Buffer<T> bias_;  ///< In every lane.
};

}  // namespace neupde
