// Batch normalisation, optionally followed by ReLU:
//
//   n = (x - mean) / sqrt(variance + 1e-5),   y = gain n + shift,
//
// with each channel's statistics taken over the pixels of a whole batch. Every pass is therefore in
// two halves, a sum over images and a map of each, which the caller joins to the neighbouring
// layers while the image is in cache.
#pragma once

#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "core/simd/lanes.hpp"

namespace neupde {

/// The images of a batch that one process holds. Only sums ever join the images of a batch, so the
/// layers need one operation to spread it over several.
struct BatchShare {
  /// Replaces each value by its sum over the shares, all of which must call it together.
  using Pool = std::function<void(std::span<double>)>;

  /// A whole batch.
  BatchShare(int count) : BatchShare(count, count, [](std::span<double>) {}) {}
  BatchShare(int own, int all, Pool sum) : images(own), whole(all), pool(std::move(sum)) {}

  int images, whole;
  Pool pool;
};

/// Where the statistics of a run of batch norms come from. Training gives `observed`, and
/// prediction `frozen`. Nothing is accumulated, so repeating a pass changes nothing.
template <class T>
struct NormStatistics {
  T* observed = nullptr;      ///< Receives the batch's own statistics, which are used.
  const T* frozen = nullptr;  ///< Used instead of the batch's. There is then no derivative.

  NormStatistics from(std::size_t first) const {
    return {observed ? observed + first : nullptr, frozen ? frozen + first : nullptr};
  }
};

/// Weights are [gain, shift][channel] and statistics are [mean, variance][channel]. The batch comes
/// in numbered parts, usually images, each [pixel][channel]. Every part has its own sums and they
/// are totalled in order, so threads may take any parts.
template <class T>
class BatchNorm {
 public:
  using Part = std::span<const T>;

  /// `pixels` counts the whole batch, including any zero pixels that no part lists. `pool` adds
  /// the parts that other processes hold.
  BatchNorm(int channels, int parts, std::size_t pixels, bool relu, BatchShare::Pool pool);

  std::size_t weight_count() const { return 2 * channels_; }
  void initialise(double* weights) const;
  void set_weights(const T* weights);

  /// Sums x and x^2 over a part.
  void measure(int part, Part x);
  /// Once every part is measured, decides the statistics, writes them to `used`, and uses them.
  void settle(NormStatistics<T> source, T* used);
  /// Sets the statistics for the calls below.
  void use(const T* statistics);
  void forward(Part x, T* y) const;

  /// Zeroes v where ReLU cut `y` off.
  void mask(Part y, T* v) const;
  /// Sums v and v n over a part.
  void correlate(int part, Part x, const T* v);
  /// Averages those sums. For a masked cotangent v they are also the weights' gradient, of which
  /// this process's share is added to `sums` unless that is null.
  void average(T* sums);
  /// out = gain (v - mean(v) - n mean(v n)) / deviation. The Jacobian of y before ReLU is
  /// symmetric, so this is the reverse pass for a cotangent and the tangent for a direction.
  void project(Part x, const T* v, T* out) const;
  /// out += n dgain + dshift.
  void add_weight_tangent(Part x, const T* dweights, T* out) const;

 private:
  std::vector<double> own_totals() const;
  template <class Visit>
  void for_each_pack(Part x, Visit visit) const;

  std::size_t channels_, pixels_;
  int parts_;
  bool relu_;
  BatchShare::Pool pool_;
  Buffer<T> weights_, mean_, inverse_deviation_;
  Buffer<T> part_sums_;  ///< [part][2][channel]
  Buffer<T> averages_;   ///< [v, v n][channel]
};

}  // namespace neupde
