// A chain of units, each `batch norm -> ReLU -> convolution` with any part left out, on a batch.
//
// Only a batch norm makes images wait for each other. So a thread takes an image from the map of
// one norm, through the convolution, to the sums of the next while it is in cache, and the tape
// holds just one array per unit.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "core/space/image/batch_loop.hpp"
#include "core/space/image/batch_norm.hpp"
#include "core/space/image/convolution.hpp"

namespace neupde {

struct UnitPlan {
  enum class Entry { direct, norm, norm_relu };

  Entry entry = Entry::direct;
  std::optional<ConvolutionPlan> convolution;
};

/// Weights and statistics are those of the layers, in order.
template <class T>
class Stack {
 public:
  Stack(ImageShape input, const std::vector<UnitPlan>& plans, const BatchShare& batch);

  ImageShape output() const { return units_.back().output; }
  std::size_t weight_count() const { return weight_count_; }
  std::size_t statistics_size() const { return statistics_size_; }
  std::size_t tape_size() const { return tape_size_; }
  std::size_t sums_size() const { return sums_size_; }

  void initialise(const Uniform& uniform, double* weights) const;
  void set_weights(const double* weights);

  void forward(T time, const T* x, T* y, T* tape, NormStatistics<T> statistics);
  /// x_bar = y_x^T y_bar and sums += y_weights^T y_bar. `sums` may be null.
  void reverse(T time, const T* tape, const T* y_bar, T* x_bar, T* sums);
  void collect(const T* sums, double* gradient) const;
  /// dy = y_x dx + y_weights dweights, plus y_t if `dtime`. A null `dx` or `dweights` is zero.
  void tangent(T time, const T* tape, const T* dx, const T* dweights, bool dtime, T* dy);

 private:
  struct Unit {
    ImageShape input, output;
    std::optional<BatchNorm<T>> norm;
    std::optional<Convolution<T>> convolution;
    std::size_t weights = 0, sums = 0, statistics = 0, tape = 0;  ///< Where its parts begin.

    std::size_t norm_size() const { return norm ? norm->weight_count() : 0; }
    std::span<const T> taped(const T* whole, int image) const {
      return {whole + tape + image * input.size(), input.size()};
    }
  };

  void forward_unit(std::size_t index, T time, T* y, T* tape);
  void reverse_unit(std::size_t index, T time, const T* tape, const T* above, T* below, T* sums);
  void tangent_unit(Unit& unit, T time, const T* tape, const T* dx, const T* dweights, bool dtime,
                    T* dy);

  BatchLoop<T> loop_;
  std::vector<Unit> units_;
  std::size_t weight_count_ = 0, statistics_size_ = 0, tape_size_ = 0, sums_size_ = 0;
  std::array<Buffer<T>, 2> passed_;  ///< Derivatives on their way between units, alternately.
};

}  // namespace neupde
