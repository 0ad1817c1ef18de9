// The shape of an image classifier and the recipe that trains it. Most members are the flags of
// the same name (docs/images.md); the defaults are the paper's, for MNIST.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "core/optim/sgd.hpp"
#include "neupde/flags.hpp"

namespace neupde {

inline constexpr int largest_image_side = 512;

struct ImageArchitecture {
  int rows = 28, columns = 28, classes = 10;  ///< From the data.
  int margin = 2;
  int width = 64;
  int downsamplings = 2, downsampling_kernel = 4;
  int blocks = 1, layers = 6, substeps = 1;
  bool differences = true, shared = true;
  Scheme scheme = Scheme::euler;
  int coarse_steps = 0;  ///< If positive, a block takes this many steps. Only while training.

  int steps() const { return coarse_steps > 0 ? coarse_steps : layers * substeps; }
  int framed_rows() const { return rows + 2 * margin; }
  int framed_columns() const { return columns + 2 * margin; }
  /// Known before anything is allocated.
  std::size_t weight_count() const;
  /// Where the weights hold each convolution after the first, as [term, input][output].
  std::vector<WeightMatrix> kernels() const;
  /// Throws InputError if the members, each within its range, do not make a network.
  void check() const;
};

struct ImageRecipe {
  int epochs = 160, batch = 128;
  /// EPOCH:RATE knots, stretched so that the last one falls at `epochs`.
  std::string rate = "60:0.1, 60:0.01, 100:0.01, 100:0.001, 140:0.001, 140:0.0001, 160:0.0001";
  /// SHARE:STEPS pairs: until that share of the run is done, a block takes only that many steps.
  std::string coarse = "none";
  double momentum = 0.9, orthogonal = 0, weight_decay = 0, label_smoothing = 0;
  double initial_gain = 1;
  int crop = 4;
  int subset = 0, validation = 0;
  std::uint64_t seed = 0;
  Method gradient = Method::backprop;
  int checkpoints = 2;
};

struct ImageSettings {
  ImageArchitecture architecture;
  ImageRecipe recipe;
};

Flags flags_of(ImageArchitecture& architecture);
Flags flags_of(ImageSettings& settings);

}  // namespace neupde
