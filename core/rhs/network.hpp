// The pointwise network on one tile of lanes: forward, tangent and reverse.
// Arrays are [row][lane], in whole vectors. A lane is a window of an ODE, or a grid point of a PDE.
#pragma once

#include <span>

#include "core/rhs/architecture.hpp"
#include "core/rhs/layer.hpp"

namespace neupde {

template <class T, int Packs>
class Network : private TileShape<T, Packs> {
 public:
  using Tile = TileShape<T, Packs>;
  using Tile::lanes;

  /// The first `raw_variables` are normalised here; the caller normalises the rest, in double
  /// precision, since they may be as large as a date.
  Network(const Architecture& architecture, int raw_variables);

  const Architecture& architecture() const { return shape_; }
  void set_weights(std::span<const double> weights);

  /// Normalisation and dictionary: `variables` to z, which has a row for each slot.
  void expand(const T* variables, T* z) const;

  /// The MLP and the skip term: z to `out`, leaving the activations in `hidden`.
  void forward(const T* z, T* hidden, T* out) const;

  /// The change in `out` for a change in the variables and, unless null, in the weights.
  void tangent(const T* z, const T* hidden, const T* d_variables, const T* d_weights, T* d_out);

  /// variables_bar = out_variables^T out_bar. Unless `sums` is null, it gains the weights'
  /// gradient, in a layout that `collect` reads.
  void reverse(const T* z, const T* hidden, const T* out_bar, T* variables_bar, T* sums);

  /// d_out += the derivative of `out` in one weight.
  void add_weight_derivative(const T* z, const T* hidden, int weight, T* d_out) const;

  std::size_t sums_size() const {
    return inner_.sums_size() + outer_.sums_size() + skip_.sums_size();
  }
  void collect(const T* sums, std::span<double> gradient) const;

 private:
  using Tile::cells;
  using Tile::row;
  using typename Tile::Cell;

  std::size_t hidden_vectors() const { return hidden_work_.size() / pack_lanes<T>; }
  void scale_outputs(const T* in, T* out) const;

  Architecture shape_;
  Layer<T, Packs> inner_, outer_, skip_;  ///< A1 and b1; A2 and b2; A0.
  Buffer<T> centre_, gain_, scale_;
  Buffer<T> z_work_, hidden_work_, out_work_;
};

}  // namespace neupde
