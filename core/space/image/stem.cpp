#include "core/space/image/stem.hpp"

#include <algorithm>
#include <array>

namespace neupde {
namespace {

/// total += each of the `count` pieces of `values`, which are as long as `total`.
template <class T>
void add_pieces(const T* values, std::size_t count, T* total, std::size_t length) {
  for (std::size_t piece = 0; piece < count; ++piece, values += length) {
    for (std::size_t i = 0; i < length; i += pack_lanes<T>) *packs(total + i) += *packs(values + i);
  }
}

}  // namespace

// The norm has one more part than there are images: the blank pixels of them all.
template <class T>
Stem<T>::Stem(int rows, int columns, ConvolutionPlan second, const BatchShare& batch)
    : shape_{rows, columns, second.channels},
      first_(patch_size * shape_.channels),
      norm_(shape_.channels, batch.images + 1, batch.whole * shape_.pixels(), /*relu=*/true,
            batch.pool),
      second_(shape_, second),
      loop_(batch.images),
      inks_(batch.images),
      zero_(shape_.channels),
      blank_(shape_.size()) {
  loop_.make_room(shape_.size());
}

template <class T>
void Stem<T>::initialise(const Uniform& uniform, double* weights) const {
  std::generate_n(weights, first_.size(), [&] { return uniform(-1, 1) / 3; });
  norm_.initialise(weights + first_.size());
  second_.initialise(uniform, weights + second_at());
}

template <class T>
void Stem<T>::set_weights(const double* weights) {
  const std::vector<T> rounded(weights, weights + weight_count());
  std::copy_n(rounded.begin(), first_.size(), first_.begin());
  norm_.set_weights(&rounded[first_.size()]);
  second_.set_weights(&rounded[second_at()]);
}

template <class T>
void Stem<T>::find_ink(const T* grey, Ink& ink) const {
  const int rows = shape_.rows, columns = shape_.columns, stride = columns + 2;
  std::vector<T> padded((rows + 2) * stride);
  for (int i = 0; i < rows; ++i) {
    std::copy_n(grey + i * columns, columns, &padded[(i + 1) * stride + 1]);
  }
  ink.pixels.clear();
  ink.order.clear();
  ink.patches.clear();
  for (int i = 0; i < rows; ++i) {
    for (int j = 0; j < columns; ++j) {
      std::array<T, patch_size> patch{};
      for (int k = 0; k < 3; ++k) std::copy_n(&padded[(i + k) * stride + j], 3, &patch[3 * k]);
      if (patch == std::array<T, patch_size>{}) continue;
      ink.order.push_back(ink.pixels.size());
      ink.pixels.push_back(i * columns + j);
      ink.patches.insert(ink.patches.end(), patch.begin(), patch.end());
    }
  }
  second_.pair_up(ink.pixels, ink.pairing);
}

template <class T>
void Stem<T>::subtract_blank(T* a, std::size_t size) const {
  for (std::size_t i = 0; i < size; i += pack_lanes<T>) *packs(a + i) -= *packs(&blank_[i]);
}

template <class T>
void Stem<T>::forward(const T* grey, T* y, NormStatistics<T> statistics) {
  const std::size_t channels = shape_.channels, y_size = output().size();
  loop_.each([&](int image, auto) {
    Ink& ink = inks_[image];
    find_ink(grey + image * shape_.pixels(), ink);
    ink.z.assign(ink.pixels.size() * channels, 0);
    add_pixel_products(ink.patches.data(), ink.order, patch_size, first_.data(), ink.z.data(),
                       ink.order, channels);
    norm_.measure(image, ink.z);
  });
  norm_.measure(loop_.images(), zero_);
  std::vector<T> used(statistics_size());
  norm_.settle(statistics, used.data());

  for (std::size_t i = 0; i < blank_.size(); i += channels) norm_.forward(zero_, &blank_[i]);
  blank_y_.assign(y_size, 0);
  second_.add(blank_.data(), second_.all_pairs(), blank_y_.data(), nullptr);
  loop_.each([&](int image, auto scratch) {
    const Ink& ink = inks_[image];
    norm_.forward(ink.z, scratch.activated);
    subtract_blank(scratch.activated, ink.z.size());
    std::copy(blank_y_.begin(), blank_y_.end(), y + image * y_size);
    second_.add(scratch.activated, ink.pairing, y + image * y_size, nullptr);
  });
}

template <class T>
void Stem<T>::reverse(const T* y_bar, double* gradient) {
  // sums_ holds the weights' sums, then two totals: of y_bar, and of the inked pixels' cotangents.
  const std::size_t channels = shape_.channels, y_size = output().size();
  const std::size_t second_size = second_.sums_size(), totals_size = y_size + channels;
  sums_.assign(second_at() + second_size + totals_size, 0);
  T* second_sums = &sums_[second_at()];
  loop_.sum(second_sums, second_size + totals_size, [&](int image, auto scratch, T* partial) {
    Ink& ink = inks_[image];
    const T* bar = y_bar + image * y_size;
    norm_.forward(ink.z, scratch.activated);
    std::copy_n(scratch.activated, ink.z.size(), scratch.derivative);
    subtract_blank(scratch.derivative, ink.z.size());
    ink.z_bar.assign(ink.z.size(), 0);
    second_.reverse(scratch.derivative, ink.pairing, bar, ink.z_bar.data(), partial, nullptr);
    add_pieces(bar, 1, partial + second_size, y_size);
    add_pieces(ink.z_bar.data(), ink.pixels.size(), partial + second_size + y_size, channels);
    norm_.mask({scratch.activated, ink.z.size()}, ink.z_bar.data());
    norm_.correlate(image, ink.z, ink.z_bar.data());
  });
  reverse_blank(second_sums + second_size, second_sums + second_size + y_size, second_sums);
  norm_.average(&sums_[first_.size()]);

  // A blank pixel's patch is zero, so it adds nothing to the first kernel's gradient.
  loop_.sum(sums_.data(), first_.size(), [&](int image, auto scratch, T* partial) {
    const Ink& ink = inks_[image];
    norm_.project(ink.z, ink.z_bar.data(), scratch.derivative);
    add_outer_products(ink.patches.data(), ink.order, patch_size, partial, scratch.derivative,
                       ink.order, channels);
  });
  for (std::size_t i = 0; i < second_at(); ++i) gradient[i] += sums_[i];
  second_.collect(second_sums, gradient + second_at());
}

// a0 enters through K a0 at every pixel, and with a minus sign at the inked ones.
template <class T>
void Stem<T>::reverse_blank(const T* y_bar_total, const T* inked_bar_total, T* sums) {
  const std::size_t channels = shape_.channels;
  blank_bar_.assign(blank_.size(), 0);
  second_.reverse(blank_.data(), second_.all_pairs(), y_bar_total, blank_bar_.data(), sums,
                  nullptr);
  Buffer<T> bar(channels);
  add_pieces(blank_bar_.data(), shape_.pixels(), bar.data(), channels);
  for (std::size_t c = 0; c < channels; ++c) bar[c] -= inked_bar_total[c];
  norm_.mask({blank_.data(), channels}, bar.data());
  norm_.correlate(loop_.images(), zero_, bar.data());
}

template class Stem<float>;
template class Stem<double>;

}  // namespace neupde
