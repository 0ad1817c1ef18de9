#include "models/image/settings.hpp"

#include <algorithm>

#include "core/io/reject.hpp"
#include "core/space/image/shape.hpp"
#include "models/data/flags.hpp"

namespace neupde {

// A batch norm on c channels has 2 c weights.
std::vector<WeightMatrix> ImageArchitecture::kernels() const {
  const std::size_t terms = differences ? 6 : 9, sets = shared ? 1 : layers;
  std::size_t c = width, next = 9 * c;
  std::vector<WeightMatrix> found;
  const auto add = [&](std::size_t gap, std::size_t inputs, std::size_t outputs) {
    next = found.emplace_back(WeightMatrix{next + gap, inputs, outputs}).end();
  };
  for (int i = 0; i < downsamplings; ++i)
    add(2 * c, c * downsampling_kernel * downsampling_kernel, c);
  for (int block = 0; block < blocks; ++block) {
    if (block > 0) {
      add(0, 9 * c, 2 * c);
      c *= 2;
    }
    for (std::size_t set = 0; set < sets; ++set, next += 2 * c) {
      add(2 * c, terms * (c + 1), c);
      add(2 * c, terms * (c + 1), c);
    }
  }
  return found;
}

// After the last kernel come two batch norms and the dense layer.
std::size_t ImageArchitecture::weight_count() const {
  const WeightMatrix last = kernels().back();
  return last.end() + 2 * (2 * last.columns) + classes * (last.columns + 1);
}

void ImageArchitecture::check() const {
  if (width % channel_multiple != 0) {
    reject("--width is {}; give a multiple of {}", width, channel_multiple);
  }
  if (std::max(rows, columns) > largest_image_side) {
    reject("the images are {}x{}; shrink them to {} pixels a side or fewer", rows, columns,
           largest_image_side);
  }
  if (std::min(framed_rows(), framed_columns()) >> downsamplings == 0) {
    reject("{} halvings leave nothing of {}x{} images; lower --downsamplings", downsamplings, rows,
           columns);
  }
}

Flags flags_of(ImageArchitecture& a) {
  return grouped(
      "Image classifier",
      {bind_flag("width", a.width, "C", "Channels of the first PDE block; a multiple of 16",
                 {16, 256}),
       bind_flag("margin", a.margin, "N", "Blank pixels added on every side", {0, 16}),
       bind_flag("downsamplings", a.downsamplings, "N", "Halvings before the first block", {1, 6}),
       bind_flag("downsampling-kernel", a.downsampling_kernel, "3|4", "Their kernels' size",
                 {3, 4}),
       bind_flag("blocks", a.blocks, "N", "PDE blocks; each doubles the channels", {1, 3}),
       bind_flag("layers", a.layers, "N", "A block runs from t = 0 to t = N", {1, 100}),
       bind_flag("differences", a.differences, "yes|no", "Finite-difference kernels, or plain 3x3"),
       bind_flag("shared", a.shared, "yes|no", "One set of weights in a block, or one per layer"),
       bind_flag("scheme", a.scheme, "", "Runge-Kutta scheme, with equal steps"),
       bind_flag("substeps", a.substeps, "S", "Steps in each layer", {1, 100})});
}

Flags flags_of(ImageSettings& settings) {
  ImageRecipe& r = settings.recipe;
  return flags_of(settings.architecture) +
         grouped(
             "Image training",
             {bind_flag("epochs", r.epochs, "N", "Passes over the training images", {1, 1e5}),
              bind_flag("batch", r.batch, "B", "Images in each step", {2, 4096}),
              bind_flag("rate", r.rate, "EPOCH:RATE,...",
                        "Knots of the learning rate, stretched to end at --epochs"),
              bind_flag("coarse", r.coarse, "SHARE:STEPS,...",
                        "Fewer steps in a block until that share of the run, or none"),
              bind_flag("momentum", r.momentum, "X", "SGD's momentum", {0, 1}),
              bind_flag("orthogonal", r.orthogonal, "X",
                        "Orthogonalise a kernel's step, to X times the rate of its norm", {0, 100}),
              bind_flag("initial-gain", r.initial_gain, "X",
                        "The gain that a block's last batch norm starts with", {0, 100}),
              bind_flag("weight-decay", r.weight_decay, "X",
                        "Adds X times the weights to the gradient", {0, 1}),
              bind_flag("label-smoothing", r.label_smoothing, "X",
                        "Share of a target spread over all classes", {0, 1}),
              bind_flag("crop", r.crop, "N", "Move each image at random by up to N pixels",
                        {0, 64}),
              bind_flag("subset", r.subset, "N", "Use only the first N training images; 0 is all"),
              bind_flag("validation", r.validation, "N", "Hold out the last N of them"),
              bind_flag("gradient", r.gradient, "", "backprop or checkpoint"),
              bind_flag("checkpoints", r.checkpoints, "C", "States that checkpoint stores",
                        count_from_one),
              seed_flag(r.seed)});
}

}  // namespace neupde
