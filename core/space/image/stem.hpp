// The first layers, on grey images: 3x3 convolution, batch norm, ReLU, strided convolution.
//
// These work at full resolution and would be half of the network's cost. But every pixel whose
// neighbourhood is zero has the same activation a0, and the second convolution is linear:
//
//   K a = K a0 + K (a - a0).
//
// So K a0 is computed once for the batch, and each image pays only for its inked pixels, which in
// a handwritten digit are under a third. Nothing is approximated.
#pragma once

#include <vector>

#include "core/space/image/batch_loop.hpp"
#include "core/space/image/batch_norm.hpp"
#include "core/space/image/convolution.hpp"

namespace neupde {

/// Weights are the 3x3 kernel as [entry][channel], the norm's, then the second convolution's.
template <class T>
class Stem {
 public:
  Stem(int rows, int columns, ConvolutionPlan second, const BatchShare& batch);

  ImageShape output() const { return second_.output(); }
  std::size_t weight_count() const { return second_at() + second_.weight_count(); }
  std::size_t statistics_size() const { return norm_.weight_count(); }

  void initialise(const Uniform& uniform, double* weights) const;
  void set_weights(const double* weights);

  /// `grey` is [image][row][column].
  void forward(const T* grey, T* y, NormStatistics<T> statistics);
  /// gradient += y_weights^T y_bar, at the last `forward`.
  void reverse(const T* y_bar, double* gradient);

 private:
  static constexpr std::size_t patch_size = 9;

  /// What is kept of an image's inked pixels, which are packed together.
  struct Ink {
    PixelList pixels;        ///< Where they were.
    PixelList order;         ///< 0, 1, 2, ...
    Pairing pairing;         ///< For the second convolution.
    std::vector<T> patches;  ///< [inked pixel][patch_size]
    Buffer<T> z, z_bar;      ///< The first convolution's output, and the norm's cotangent.
  };

  std::size_t second_at() const { return first_.size() + norm_.weight_count(); }
  void find_ink(const T* grey, Ink& ink) const;
  void subtract_blank(T* a, std::size_t size) const;
  void reverse_blank(const T* y_bar_total, const T* inked_bar_total, T* sums);

  ImageShape shape_;  ///< After the first convolution.
  Buffer<T> first_;
  BatchNorm<T> norm_;
  Convolution<T> second_;
  BatchLoop<T> loop_;
  std::vector<Ink> inks_;
  Buffer<T> zero_;             ///< One pixel.
  Buffer<T> blank_, blank_y_;  ///< An image filled with a0, and K a0.
  Buffer<T> sums_, blank_bar_;
};

}  // namespace neupde
