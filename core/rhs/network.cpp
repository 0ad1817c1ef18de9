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

/// The same, as a product stores its sums.
template <class T, Activation Function>
struct TimesSlope {
  const T* units;

  Pack<T> operator()(std::ptrdiff_t place, Pack<T> sum) const {
    return sum * activation_slope<Function>(in_register(packs(units)[place]));
  }
};

}  // namespace

template <class T, int Packs>
Network<T, Packs>::Network(const Architecture& shape)
    : a1_(shape.a1()),
      b1_(shape.b1()),
      a2_(shape.a2()),
      b2_(shape.b2()),
      a0_(shape.a0()),
      activation_(shape.activation),
      inner_(a1_, b1_.offset, std::vector(shape.hidden, 1.0)),
      outer_(a2_, b2_.offset, shape.scale),
      skip_(a0_, -1, shape.scale),
      hidden_work_(Tile::size(shape.hidden)) {}

template <class T, int Packs>
void Network<T, Packs>::set_weights(const double* weights) {
  for (auto* layer : {&inner_, &outer_, &skip_}) layer->set_weights(weights);
}

template <class T, int Packs>
void Network<T, Packs>::forward(const T* z, T* hidden, T* out) const {
  inner_.apply_with_bias(z, hidden);
  if (activation_ == Activation::tanh) {
    activate<T, Activation::tanh>(packs(hidden), hidden_vectors());
  } else {
    activate<T, Activation::elu>(packs(hidden), hidden_vectors());
  }
  finish(z, hidden, out);
}

template <class T, int Packs>
void Network<T, Packs>::finish(const T* z, const T* hidden, T* out) const {
  outer_.apply_with_bias(hidden, out);
  if (a0_.columns > 0) skip_.apply(z, out, true);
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
  if (d_weights) {
    std::fill_n(d_out, Tile::size(a2_.rows), 0);
    outer_.add_weight_change(d_weights, hidden, d_out);
    skip_.add_weight_change(d_weights, z, d_out);
    for (int i = 0; i < a2_.rows; ++i) {
      for (int v = 0; v < cells; ++v) row(d_out, i)[v] *= outer_.scale(i);
    }
  }
  outer_.apply(d_hidden, d_out, d_weights != nullptr);
  if (a0_.columns > 0) skip_.apply(dz, d_out, true);
}

// With y = scale out_bar: delta = act' A2^T y; z_bar = A1^T delta + A0^T y;
// A1_bar += delta z^T, A2_bar += y a^T, A0_bar += y z^T.
// Until z_bar is formed, its place is the gradients' scratch space.
template <class T, int Packs>
void Network<T, Packs>::reverse(const T* z, const T* hidden, const T* out_bar, T* z_bar, T* sums) {
  const bool skips = a0_.columns > 0;
  T* delta = hidden_work_.data();

  if (activation_ == Activation::tanh) {
    outer_.apply_transposed(out_bar, delta, false, TimesSlope<T, Activation::tanh>{hidden});
  } else {
    outer_.apply_transposed(out_bar, delta, false, TimesSlope<T, Activation::elu>{hidden});
  }
  if (sums) outer_.add_gradient(out_bar, hidden, z_bar, sums + inner_.sums_size());
  if (sums) inner_.add_gradient(delta, z, z_bar, sums);
  if (sums && skips)
    skip_.add_gradient(out_bar, z, z_bar, sums + inner_.sums_size() + outer_.sums_size());
  inner_.apply_transposed(delta, z_bar);
  if (skips) skip_.apply_transposed(out_bar, z_bar, true);
}

template <class T, int Packs>
void Network<T, Packs>::add_weight_derivative(const T* z, const T* hidden, int weight,
                                              T* d_out) const {
  Cell factor[cells];
  const auto load = [&](const T* rows, int i) {
    for (int v = 0; v < cells; ++v) factor[v] = rows ? row(rows, i)[v] : 1 - Cell{};
  };
  const auto add_to = [&](int output, T gain) {
    for (int v = 0; v < cells; ++v) row(d_out, output)[v] += gain * factor[v];
  };

  if (a0_.holds(weight)) {
    load(z, a0_.column_of(weight));
    add_to(a0_.row_of(weight), skip_.scale(a0_.row_of(weight)));
  } else if (b2_.holds(weight)) {
    load(nullptr, 0);
    add_to(weight - b2_.offset, outer_.scale(weight - b2_.offset));
  } else if (a2_.holds(weight)) {
    load(hidden, a2_.column_of(weight));
    add_to(a2_.row_of(weight), outer_.scale(a2_.row_of(weight)));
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
