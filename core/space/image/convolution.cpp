#include "core/space/image/convolution.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace neupde {

template <class T>
Convolution<T>::Convolution(ImageShape input, ConvolutionPlan plan)
    : input_(input),
      plan_(plan),
      readers_(input.pixels()),
      padding_(std::max(input.channels, plan.channels)) {
  const int padding = (plan.size - 1) / 2;
  const auto extent = [&](int n) { return (n + 2 * padding - plan.size) / plan.stride + 1; };
  output_ = {extent(input.rows), extent(input.columns), plan.channels};
  if (plan.differences) {
    // clang-format off
    //                1   Dx    Dy   Dxx Dxy Dyy
    add_tap( 0,  0, {1,  0,    0,   -2,  0, -2});
    add_tap( 0, -1, {0, -0.5,  0,    1,  0,  0});
    add_tap( 0,  1, {0,  0.5,  0,    1,  0,  0});
    add_tap(-1,  0, {0,  0,   -0.5,  0,  0,  1});
    add_tap( 1,  0, {0,  0,    0.5,  0,  0,  1});
    add_tap( 0,  0, {0,  0,    0,    0,  1,  0}, /*mixed=*/true);
    // clang-format on
  } else {
    for (int entry = 0; entry < plan.size * plan.size; ++entry) {
      std::vector<T> terms(plan.size * plan.size);
      terms[entry] = 1;
      add_tap(entry / plan.size - padding, entry % plan.size - padding, std::move(terms));
    }
  }
  PixelList every(input.pixels());
  std::iota(every.begin(), every.end(), 0);
  pair_up(every, all_pairs_);
  matrices_.resize(sums_size());
  transposes_.resize(taps_size());
}

template <class T>
void Convolution<T>::add_tap(int down, int right, std::vector<T> terms, bool mixed) {
  Tap tap{.mixed = mixed, .terms = std::move(terms), .response = std::vector<T>(output_.pixels())};
  for (int row = 0; row < output_.rows; ++row) {
    for (int column = 0; column < output_.columns; ++column) {
      const int i = row * plan_.stride + down, j = column * plan_.stride + right;
      if (i < 0 || i >= input_.rows || j < 0 || j >= input_.columns) continue;
      const std::size_t output = row * output_.columns + column;
      readers_[i * input_.columns + j].push_back({taps_.size(), output});
      tap.response[output] = 1;
    }
  }
  if (mixed) mixed_difference(std::vector<T>(input_.pixels(), 1).data(), 1, tap.response.data());
  taps_.push_back(std::move(tap));
}

template <class T>
void Convolution<T>::pair_up(const PixelList& pixels, Pairing& pairing) const {
  pairing.resize(taps_.size());
  for (PixelPairs& pairs : pairing) {
    pairs.from.clear();
    pairs.to.clear();
  }
  for (std::size_t i = 0; i < pixels.size(); ++i) {
    for (const Reader& reader : readers_[pixels[i]]) {
      pairing[reader.tap].from.push_back(i);
      pairing[reader.tap].to.push_back(reader.output);
    }
  }
}

template <class T>
void Convolution<T>::initialise(const Uniform& uniform, double* weights) const {
  const double bound = 1 / std::sqrt(static_cast<double>(taps_.size()) * input_.channels);
  std::generate_n(weights, weight_count(), [&] { return uniform(-bound, bound); });
}

// `matrices_` is linear in the weights. Each visit(weight, entry, count, factor)
// says that `count` entries each contain `factor` times the matching weight.
template <class T>
template <class Visit>
void Convolution<T>::for_each_link(Visit visit) const {
  const std::size_t outputs = output_.channels;
  for (std::size_t tap = 0; tap < taps_.size(); ++tap) {
    for (std::size_t term = 0; term < taps_.size(); ++term) {
      const T factor = taps_[tap].terms[term];
      if (factor == 0) continue;
      visit(term * term_size(), tap * matrix_size(), matrix_size(), factor);
      if (!plan_.timed) continue;
      for (std::size_t pixel = 0; pixel < output_.pixels(); ++pixel) {
        visit(term * term_size() + matrix_size(), taps_size() + pixel * outputs, outputs,
              factor * taps_[tap].response[pixel]);
      }
    }
  }
}

template <class T>
void Convolution<T>::set_weights(const T* weights) {
  std::fill(matrices_.begin(), matrices_.end(), T{0});
  for_each_link([&](std::size_t weight, std::size_t entry, std::size_t count, T factor) {
    for (std::size_t i = 0; i < count; ++i) matrices_[entry + i] += factor * weights[weight + i];
  });
  const std::size_t inputs = input_.channels, outputs = output_.channels;
  for (std::size_t first = 0; first < taps_size(); first += matrix_size()) {
    for (std::size_t j = 0; j < outputs; ++j) {
      for (std::size_t i = 0; i < inputs; ++i) {
        transposes_[first + j * inputs + i] = matrices_[first + i * outputs + j];
      }
    }
  }
}

template <class T>
void Convolution<T>::collect(const T* sums, double* gradient) const {
  for_each_link([&](std::size_t weight, std::size_t entry, std::size_t count, T factor) {
    for (std::size_t i = 0; i < count; ++i) gradient[weight + i] += factor * sums[entry + i];
  });
}

// out = Dxy x. With zero padding this operator is its own transpose.
template <class T>
void Convolution<T>::mixed_difference(const T* x, int channels, T* out) const {
  const auto at = [&](int i, int j) {
    const bool inside = i >= 0 && i < input_.rows && j >= 0 && j < input_.columns;
    return inside ? x + (i * input_.columns + j) * channels : padding_.data();
  };
  for (int i = 0; i < input_.rows; ++i) {
    for (int j = 0; j < input_.columns; ++j, out += channels) {
      const T *a = at(i + 1, j + 1), *b = at(i + 1, j - 1);
      const T *c = at(i - 1, j + 1), *d = at(i - 1, j - 1);
#pragma omp simd
      for (int k = 0; k < channels; ++k) out[k] = ((a[k] - b[k]) - (c[k] - d[k])) / 4;
    }
  }
}

template <class T>
void Convolution<T>::start(T time, T* y) const {
  if (!plan_.timed) {
    std::fill_n(y, output_.size(), T{0});
    return;
  }
  const Pack<T>* slope = packs(&matrices_[taps_size()]);
  for (std::size_t i = 0; i < output_.size() / pack_lanes<T>; ++i) packs(y)[i] = time * slope[i];
}

template <class T>
void Convolution<T>::reverse_start(T time, const T* y_bar, T* sums) const {
  if (!plan_.timed) return;
  Pack<T>* slope_bar = packs(sums + taps_size());
  for (std::size_t i = 0; i < output_.size() / pack_lanes<T>; ++i) {
    slope_bar[i] += time * packs(y_bar)[i];
  }
}

template <class T>
void Convolution<T>::add(const T* x, const Pairing& pairing, T* y, T* scratch) const {
  for (std::size_t tap = 0; tap < taps_.size(); ++tap) {
    const auto& [from, to] = pairing[tap];
    if (taps_[tap].mixed) mixed_difference(x, input_.channels, scratch);
    add_pixel_products(taps_[tap].mixed ? scratch : x, from, input_.channels,
                       &matrices_[tap * matrix_size()], y, to, output_.channels);
  }
}

template <class T>
void Convolution<T>::reverse(const T* x, const Pairing& pairing, const T* y_bar, T* x_bar, T* sums,
                             T* scratch) const {
  const std::size_t inputs = input_.channels, outputs = output_.channels;
  for (std::size_t tap = 0; tap < taps_.size(); ++tap) {
    const auto& [from, to] = pairing[tap];
    const std::size_t first = tap * matrix_size();
    if (taps_[tap].mixed) mixed_difference(y_bar, output_.channels, scratch);
    const T* bar = taps_[tap].mixed ? scratch : y_bar;
    add_pixel_products(bar, to, outputs, &transposes_[first], x_bar, from, inputs);
    if (sums) add_outer_products(x, from, inputs, sums + first, bar, to, outputs);
  }
}

template class Convolution<float>;
template class Convolution<double>;

}  // namespace neupde
