#include "core/rhs/network.hpp"

#include <algorithm>

#include "core/simd/activation.hpp"

namespace neupde {
namespace {

/// out[v] = value(v) across a row. All is read before any is written, so the loads need not wait.
template <int Cells, class Cell, class Value>
void set_cells(Cell* out, const Value& value) {
  Cell row[Cells];
  for (int v = 0; v < Cells; ++v) row[v] = value(v);
  for (int v = 0; v < Cells; ++v) out[v] = row[v];
}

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
Network<T, Packs>::Network(const Architecture& architecture, int raw_variables)
    : shape_(architecture),
      inner_(shape_.hidden, shape_.terms(), 0, shape_.b1()),
      outer_(shape_.outputs(), shape_.hidden, shape_.a2(), shape_.b2()),
      skip_(shape_.outputs(), shape_.skip_terms, shape_.a0()),
      scale_(shape_.scale.begin(), shape_.scale.end()),
      z_work_(std::max({Tile::size(shape_.dictionary.slots()), inner_.scratch_size(),
                        outer_.scratch_size(), skip_.scratch_size()})),
      hidden_work_(Tile::size(shape_.hidden)),
      out_work_(Tile::size(shape_.outputs())) {
  scale_.resize(round_up(scale_.size(), pack_lanes<T>));
  for (int variable = 0; variable < shape_.dictionary.variables(); ++variable) {
    centre_.push_back(static_cast<T>(variable < raw_variables ? shape_.centre(variable) : 0));
    gain_.push_back(static_cast<T>(variable < raw_variables ? shape_.gain(variable) : 1));
  }
}

template <class T, int Packs>
void Network<T, Packs>::set_weights(std::span<const double> weights) {
  for (auto* layer : {&inner_, &outer_, &skip_}) layer->set_weights(weights.data());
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
void Network<T, Packs>::expand(const T* variables, T* z) const {
  const Dictionary& dictionary = shape_.dictionary;
  for (int i = 0, count = dictionary.variables(); i < count; ++i) {
    set_cells<cells>(row(z, dictionary.variable_slots()[i]),
                     [&](int v) { return (row(variables, i)[v] - centre_[i]) * gain_[i]; });
  }
  if (dictionary.constant_slot() >= 0)
    std::fill_n(z + dictionary.constant_slot() * lanes, lanes, 1);
  for (const auto [slot, left, right] : dictionary.products()) {
    const Cell *a = row(z, left), *b = row(z, right);
    set_cells<cells>(row(z, slot), [&](int v) { return a[v] * b[v]; });
  }
}

template <class T, int Packs>
void Network<T, Packs>::forward(const T* z, T* hidden, T* out) const {
  inner_.apply_with_bias(z, hidden);
  if (shape_.activation == Activation::tanh) {
    activate_all<T, Activation::tanh>(packs(hidden), hidden_vectors());
  } else {
    activate_all<T, Activation::elu>(packs(hidden), hidden_vectors());
  }
  outer_.apply_with_bias(hidden, out);
  if (shape_.skip_terms > 0) skip_.apply(z, out, true);
  scale_outputs(out, out);
}

// dz by the product rule; da = act' (A1 dz + dA1 z + db1);
// d_out = scale (A2 da + A0 dz + dA2 a + dA0 z + db2).
template <class T, int Packs>
void Network<T, Packs>::tangent(const T* z, const T* hidden, const T* d_variables,
                                const T* d_weights, T* d_out) {
  const Dictionary& dictionary = shape_.dictionary;
  T *dz = z_work_.data(), *d_hidden = hidden_work_.data();
  for (int i = 0, count = dictionary.variables(); i < count; ++i) {
    set_cells<cells>(row(dz, dictionary.variable_slots()[i]),
                     [&](int v) { return gain_[i] * row(d_variables, i)[v]; });
  }
  if (dictionary.constant_slot() >= 0)
    std::fill_n(dz + dictionary.constant_slot() * lanes, lanes, 0);
  for (const auto [slot, left, right] : dictionary.products()) {
    const Cell *a = row(z, left), *b = row(z, right), *da = row(dz, left), *db = row(dz, right);
    set_cells<cells>(row(dz, slot), [&](int v) { return da[v] * b[v] + a[v] * db[v]; });
  }

  inner_.apply(dz, d_hidden);
  if (d_weights) inner_.add_weight_change(d_weights, z, d_hidden);
  apply_slope(shape_.activation, packs(hidden), packs(d_hidden), hidden_vectors());
  outer_.apply(d_hidden, d_out);
  if (shape_.skip_terms > 0) skip_.apply(dz, d_out, true);
  if (d_weights) outer_.add_weight_change(d_weights, hidden, d_out);
  if (d_weights) skip_.add_weight_change(d_weights, z, d_out);
  scale_outputs(d_out, d_out);
}

// y = scale out_bar; delta = act' A2^T y; z_bar = A1^T delta + A0^T y; then the dictionary's
// products in reverse order. A1_bar += delta z^T, A2_bar += y a^T, A0_bar += y z^T.
// Until z_bar is formed, its place is the gradients' scratch space.
template <class T, int Packs>
void Network<T, Packs>::reverse(const T* z, const T* hidden, const T* out_bar, T* variables_bar,
                                T* sums) {
  const Dictionary& dictionary = shape_.dictionary;
  const bool skips = shape_.skip_terms > 0;
  T *y = out_work_.data(), *delta = hidden_work_.data(), *z_bar = z_work_.data();

  scale_outputs(out_bar, y);
  if (sums) outer_.add_gradient(y, hidden, z_bar, sums + inner_.sums_size());
  outer_.apply_transposed(y, delta);
  apply_slope(shape_.activation, packs(hidden), packs(delta), hidden_vectors());
  if (sums) inner_.add_gradient(delta, z, z_bar, sums);
  if (sums && skips)
    skip_.add_gradient(y, z, z_bar, sums + inner_.sums_size() + outer_.sums_size());
  inner_.apply_transposed(delta, z_bar);
  if (skips) skip_.apply_transposed(y, z_bar, true);
  std::fill(z_bar + shape_.terms() * lanes, z_bar + dictionary.slots() * lanes, 0);

  const auto& products = dictionary.products();
  for (auto product = products.rbegin(); product != products.rend(); ++product) {
    const auto [slot, left, right] = *product;
    const Cell *a = row(z, left), *b = row(z, right), *bar = row(z_bar, slot);
    Cell *a_bar = row(z_bar, left), *b_bar = row(z_bar, right);
    set_cells<cells>(a_bar, [&](int v) { return a_bar[v] + bar[v] * b[v]; });
    set_cells<cells>(b_bar, [&](int v) { return b_bar[v] + bar[v] * a[v]; });
  }
  for (int i = 0, count = dictionary.variables(); i < count; ++i) {
    const Cell* n_bar = row(z_bar, dictionary.variable_slots()[i]);
    set_cells<cells>(row(variables_bar, i), [&](int v) { return gain_[i] * n_bar[v]; });
  }
}

template <class T, int Packs>
void Network<T, Packs>::add_weight_derivative(const T* z, const T* hidden, int weight,
                                              T* d_out) const {
  const int terms = shape_.terms(), units = shape_.hidden;
  Cell factor[cells];
  const auto load = [&](const T* rows, int i) {
    for (int v = 0; v < cells; ++v) factor[v] = rows ? row(rows, i)[v] : 1 - Cell{};
  };
  const auto add_to = [&](int output, T gain) {
    for (int v = 0; v < cells; ++v) row(d_out, output)[v] += gain * scale_[output] * factor[v];
  };

  if (const int at = weight - shape_.a0(); at >= 0) {
    load(z, at % shape_.skip_terms);
    add_to(at / shape_.skip_terms, 1);
  } else if (weight >= shape_.b2()) {
    load(nullptr, 0);
    add_to(weight - shape_.b2(), 1);
  } else if (weight >= shape_.a2()) {
    load(hidden, (weight - shape_.a2()) % units);
    add_to((weight - shape_.a2()) / units, 1);
  } else {
    const bool bias = weight >= shape_.b1();
    const int unit = bias ? weight - shape_.b1() : weight / terms;
    load(bias ? nullptr : z, weight - unit * terms);
    apply_slope(shape_.activation, row(hidden, unit), factor, cells);
    for (int i = 0; i < shape_.outputs(); ++i) add_to(i, outer_.entry(i, unit));
  }
}

template <class T, int Packs>
void Network<T, Packs>::collect(const T* sums, std::span<double> gradient) const {
  for (const auto* layer : {&inner_, &outer_, &skip_}) {
    layer->collect(sums, gradient.data());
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
