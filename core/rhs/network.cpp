#include "core/rhs/network.hpp"

#include <algorithm>

#include "core/simd/activation.hpp"

namespace neupde {
namespace {

/// values *= act'(.), from the activations.
template <class Cell>
void apply_slope(Activation function, const Cell* units, Cell* values, std::size_t count) {
  if (function == Activation::tanh) {
    for (std::size_t i = 0; i < count; ++i)
      values[i] *= activation_slope<Activation::tanh>(units[i]);
  } else {
    for (std::size_t i = 0; i < count; ++i)
      values[i] *= activation_slope<Activation::elu>(units[i]);
  }
}

}  // namespace

template <class T, int Packs>
Network<T, Packs>::Network(const Architecture& shape)
    : a1_(shape.a1()),
      b1_(shape.b1()),
      a2_(shape.a2()),
      b2_(shape.b2()),
      a0_(shape.a0()),
      activation_(shape.activation),
      inner_(a1_, b1_.offset),
      outer_(a2_, b2_.offset),
      skip_(a0_),
      scale_(shape.scale.begin(), shape.scale.end()),
      hidden_work_(Tile::size(shape.hidden)),
      out_work_(Tile::size(shape.outputs())) {
  scale_.resize(round_up(scale_.size(), pack_lanes<T>));
}

template <class T, int Packs>
void Network<T, Packs>::set_weights(const double* weights) {
  for (auto* layer : {&inner_, &outer_, &skip_}) layer->set_weights(weights);
}

template <class T, int Packs>
void Network<T, Packs>::scale_outputs(const T* in, T* out) const {
  for (std::size_t i = 0, count = out_work_.size() / pack_lanes<T>; i < count; ++i) {
    if constexpr (Tile::single) {
      packs(out)[i] = packs(scale_.data())[i] * packs(in)[i];
    } else {
      packs(out)[i] = scale_[i / Packs] * packs(in)[i];
    }
  }
}

template <class T, int Packs>
void Network<T, Packs>::forward(const T* z, T* hidden, T* out) const {
  inner_.apply_with_bias(z, hidden);
  if (activation_ == Activation::tanh) {
    activate_all<T, Activation::tanh>(packs(hidden), hidden_vectors());
  } else {
    activate_all<T, Activation::elu>(packs(hidden), hidden_vectors());
  }
  finish(z, hidden, out);
}

template <class T, int Packs>
void Network<T, Packs>::finish(const T* z, const T* hidden, T* out) const {
  outer_.apply_with_bias(hidden, out);
  if (a0_.columns > 0) skip_.apply(z, out, true);
  scale_outputs(out, out);
}

// da = act' (A1 dz + dA1 z + db1);
// d_out = scale (A2 da + A0 dz + dA2 a + dA0 z + db2).
template <class T, int Packs>
void Network<T, Packs>::tangent(const T* z, const T* hidden, const T* dz, const T* d_weights,
                                T* d_out) {
  T* d_hidden = hidden_work_.data();
  inner_.apply(dz, d_hidden);
  if (d_weights) inner_.add_weight_change(d_weights, z, d_hidden);
  apply_slope(activation_, packs(hidden), packs(d_hidden), hidden_vectors());
  outer_.apply(d_hidden, d_out);
  if (a0_.columns > 0) skip_.apply(dz, d_out, true);
  if (d_weights) outer_.add_weight_change(d_weights, hidden, d_out);
  if (d_weights) skip_.add_weight_change(d_weights, z, d_out);
  scale_outputs(d_out, d_out);
}

// y = scale out_bar; delta = act' A2^T y; z_bar = A1^T delta + A0^T y;
// A1_bar += delta z^T, A2_bar += y a^T, A0_bar += y z^T.
// Until z_bar is formed, its place is the gradients' scratch space.
template <class T, int Packs>
void Network<T, Packs>::reverse(const T* z, const T* hidden, const T* out_bar, T* z_bar, T* sums) {
  const bool skips = a0_.columns > 0;
  T *y = out_work_.data(), *delta = hidden_work_.data();

  scale_outputs(out_bar, y);
  if (sums) outer_.add_gradient(y, hidden, z_bar, sums + inner_.sums_size());
  outer_.apply_transposed(y, delta);
  apply_slope(activation_, packs(hidden), packs(delta), hidden_vectors());
  if (sums) inner_.add_gradient(delta, z, z_bar, sums);
  if (sums && skips)
    skip_.add_gradient(y, z, z_bar, sums + inner_.sums_size() + outer_.sums_size());
  inner_.apply_transposed(delta, z_bar);
  if (skips) skip_.apply_transposed(y, z_bar, true);
}

template <class T, int Packs>
void Network<T, Packs>::add_weight_derivative(const T* z, const T* hidden, int weight,
                                              T* d_out) const {
  Cell factor[cells];
  const auto load = [&](const T* rows, int i) {
    for (int v = 0; v < cells; ++v) factor[v] = rows ? row(rows, i)[v] : 1 - Cell{};
  };
  const auto add_to = [&](int output, T gain) {
    for (int v = 0; v < cells; ++v) row(d_out, output)[v] += gain * scale_[output] * factor[v];
  };

  if (a0_.holds(weight)) {
    load(z, a0_.column_of(weight));
    add_to(a0_.row_of(weight), 1);
  } else if (b2_.holds(weight)) {
    load(nullptr, 0);
    add_to(weight - b2_.offset, 1);
  } else if (a2_.holds(weight)) {
    load(hidden, a2_.column_of(weight));
    add_to(a2_.row_of(weight), 1);
  } else {
    const bool bias = b1_.holds(weight);
    const int unit = bias ? weight - b1_.offset : a1_.row_of(weight);
    load(bias ? nullptr : z, a1_.column_of(weight));
    apply_slope(activation_, row(hidden, unit), factor, cells);
    for (int i = 0; i < a2_.rows; ++i) add_to(i, outer_.entry(i, unit));
  }
}

template <class T, int Packs>
void Network<T, Packs>::collect(const T* sums, double* gradient) const {
  for (const auto* layer : {&inner_, &outer_, &skip_}) {
    layer->collect(sums, gradient);
    sums += layer->sums_size();
  }
}

template class Network<double, single_lane>;
template class Network<double, 1>;
template class Network<double, tile_packs>;
template class Network<float, single_lane>;
template class Network<float, 1>;
template class Network<float, tile_packs>;

}  // namespace neupde
