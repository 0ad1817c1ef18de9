// The paper's MLP and skip term on one tile of lanes: forward, tangent and reverse.
// Arrays are [row][lane], in whole vectors; z has a row for each term.
#pragma once

#include "core/rhs/architecture.hpp"
#include "core/rhs/layer.hpp"

namespace neupde {

/// Weights, their changes and their gradient are the network's own, counted from its first.
template <class T, int Packs>
class Network : private TileShape<T, Packs> {
 public:
  explicit Network(const Architecture& shape);

  void set_weights(const double* weights);
  std::size_t hidden_size() const { return hidden_work_.size(); }

  /// z to `out`, leaving the activations in `hidden`.
  void forward(const T* z, T* hidden, T* out) const;
  /// The same from activations that are known.
  void finish(const T* z, const T* hidden, T* out) const;

  /// The change in `out` for a change in z and, unless null, in the weights.
  void tangent(const T* z, const T* hidden, const T* dz, const T* d_weights, T* d_out);

  /// z_bar = out_z^T out_bar. Unless `sums` is null, it gains the weights' gradient, in a layout
  /// that `collect` reads. `z_bar` needs room for the terms or the units, in whole vectors of rows.
  void reverse(const T* z, const T* hidden, const T* out_bar, T* z_bar, T* sums);

  /// d_out += the derivative of `out` in one weight.
  void add_weight_derivative(const T* z, const T* hidden, int weight, T* d_out) const;

  std::size_t sums_size() const {
    return inner_.sums_size() + outer_.sums_size() + skip_.sums_size();
  }
  void collect(const T* sums, double* gradient) const;

 private:
  using Tile = TileShape<T, Packs>;
  using Tile::cells;
  using Tile::row;
  using typename Tile::Cell;

  std::size_t hidden_vectors() const { return hidden_size() / pack_lanes<T>; }

  Slice a1_, b1_, a2_, b2_, a0_;
  Activation activation_;
  Layer<T, Packs> inner_, outer_, skip_;  ///< A1 and b1; A2 and b2; A0.
  Buffer<T> hidden_work_;
};

}  // namespace neupde
