// The whole classifier on a batch of fixed size:
//
//   stem, further downsampling, PDE block, [widening convolution, PDE block]..., norm, readout.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "adjoint/gradient_method.hpp"
#include "core/optim/random.hpp"
#include "core/space/image/readout.hpp"
#include "core/space/image/stem.hpp"
#include "models/image/settings.hpp"

namespace neupde {

/// A run of layers between the stem and the readout.
template <class T>
class ImageSection;

/// Weights and statistics are those of the layers, in order. Images are [image][row][column] with
/// their margins, and scores are [image][class].
template <class T>
class ImageNetwork {
 public:
  ImageNetwork(const ImageArchitecture& architecture, const BatchShare& batch,
               const MethodChoice& method = {});
  ~ImageNetwork();

  std::size_t weight_count() const { return readout_at_ + readout_.weight_count(); }
  std::size_t statistics_size() const { return statistics_size_; }

  /// `block_gain` is that of each block's last norm, and so the size of u' at the start.
  std::vector<double> initial_weights(Random& random, double block_gain = 1) const;
  void set_weights(std::span<const double> weights);

  std::span<const double> scores(const T* grey, NormStatistics<T> statistics);

  struct Outcome {
    double loss = 0;  ///< The mean cross-entropy.
    int mistakes = 0;
  };
  /// Sets `gradient` to that of the loss, under the batch's own statistics. Unless it is null,
  /// `observed` receives them. A share gives its own images, and gets the whole batch's results.
  Outcome differentiate(const T* grey, std::span<const std::uint8_t> labels, double smoothing,
                        T* observed, std::span<double> gradient);

 private:
  struct Placed {
    std::unique_ptr<ImageSection<T>> section;
    std::size_t weights, statistics;  ///< Where its own begin.
  };

  ImageShape add_sections(const ImageArchitecture& architecture, const MethodChoice& method);
  void append(std::unique_ptr<ImageSection<T>> section);

  BatchShare batch_;
  std::size_t images_, classes_;
  Stem<T> stem_;
  std::size_t readout_at_, statistics_size_;
  std::vector<Placed> sections_;
  ImageShape features_;
  Readout<T> readout_;
  Buffer<T> stem_output_, features_bar_;
  std::vector<T> means_;
  std::vector<double> scores_;
};

}  // namespace neupde
