#include "models/image/settings.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/space/image/shape.hpp"
#include "neupde/error.hpp"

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
    throw InputError(fmt::format("--width is {}; give a multiple of {}", width, channel_multiple));
  }
  if (std::max(rows, columns) > largest_image_side) {
    throw InputError(fmt::format("the images are {}x{}; shrink them to {} pixels a side or fewer",
                                 rows, columns, largest_image_side));
  }
  if (std::min(framed_rows(), framed_columns()) >> downsamplings == 0) {
    throw InputError(fmt::format("{} halvings leave nothing of {}x{} images; lower --downsamplings",
                                 downsamplings, rows, columns));
  }
}

}  // namespace neupde
