// A zero-padded convolution of one image, with a plain or a finite-difference kernel.
//
// It runs as a sum of taps: a tap multiplies the pixels at one offset by one matrix. The stencils
// 1, Dx, Dy, Dxx and Dyy span the five-point cross, so their coefficients mix into five ordinary
// taps, and only Dxy is applied to the image itself: six products where a 3x3 kernel takes nine.
#pragma once

#include <vector>

#include "core/simd/lanes.hpp"
#include "core/space/image/product.hpp"
#include "core/space/image/shape.hpp"

namespace neupde {

struct ConvolutionPlan {
  int channels = 0;  ///< Of the output.
  int size = 3;      ///< The padding is (size - 1) / 2, rounded down.
  int stride = 1;
  bool differences = false;  ///< Terms 1, Dx, Dy, Dxx, Dxy, Dyy; needs size 3 and stride 1.
  bool timed = false;        ///< Has a last input channel filled with t.
};

/// For each tap, which input pixel feeds which output pixel.
struct PixelPairs {
  PixelList from, to;
};
using Pairing = std::vector<PixelPairs>;

/// Weights are [term][input channel][output channel]; the terms of a plain kernel are its entries,
/// row by row. There is no bias, since a batch norm would cancel it.
template <class T>
class Convolution {
 public:
  Convolution(ImageShape input, ConvolutionPlan plan);

  ImageShape output() const { return output_; }
  std::size_t weight_count() const { return taps_.size() * term_size(); }
  void initialise(const Uniform& uniform, double* weights) const;
  void set_weights(const T* weights);

  const Pairing& all_pairs() const { return all_pairs_; }
  /// The pairing for an x that holds only the listed pixels, the others being zero. Plain kernels.
  void pair_up(const PixelList& pixels, Pairing& pairing) const;

  /// y = what the time channel contributes, if there is one, and otherwise zero.
  void start(T time, T* y) const;
  void reverse_start(T time, const T* y_bar, T* sums) const;

  /// y += K x. A finite-difference kernel needs `scratch` as large as x and y.
  void add(const T* x, const Pairing& pairing, T* y, T* scratch) const;
  /// x_bar += K^T y_bar, and unless `sums` is null, sums += the gradient of the taps.
  void reverse(const T* x, const Pairing& pairing, const T* y_bar, T* x_bar, T* sums,
               T* scratch) const;

  std::size_t sums_size() const { return taps_size() + (plan_.timed ? output_.size() : 0); }
  /// gradient += the weights' share of `sums`: the transpose of `set_weights`.
  void collect(const T* sums, double* gradient) const;

 private:
  struct Tap {
    bool mixed = false;       ///< Reads Dxy x instead of x.
    std::vector<T> terms;     ///< Its matrix is the sum of the terms' matrices times these.
    std::vector<T> response;  ///< [output pixel]: what it reads from an image of ones.
  };

  struct Reader {
    std::size_t tap, output;
  };

  void add_tap(int down, int right, std::vector<T> terms, bool mixed = false);
  void mixed_difference(const T* x, int channels, T* out) const;
  template <class Visit>
  void for_each_link(Visit visit) const;

  std::size_t matrix_size() const { return std::size_t{1} * input_.channels * output_.channels; }
  std::size_t term_size() const { return matrix_size() + (plan_.timed ? output_.channels : 0); }
  std::size_t taps_size() const { return taps_.size() * matrix_size(); }

  ImageShape input_, output_;
  ConvolutionPlan plan_;
  std::vector<Tap> taps_;
  Pairing all_pairs_;
  std::vector<std::vector<Reader>> readers_;  ///< [input pixel]
  Buffer<T> matrices_;  ///< [tap][input][output], then what `start` writes at t = 1.
  Buffer<T> transposes_;
  Buffer<T> padding_;  ///< One pixel.
};

}  // namespace neupde
