// The layout of an image inside the network: [row][column][channel], the channel contiguous.
#pragma once

#include <cstddef>
#include <functional>

namespace neupde {

/// Layers produce channels in multiples of this, which fills whole vectors on every target.
inline constexpr int channel_multiple = 16;

/// Draws a layer's first weights: a random number between two bounds.
using Uniform = std::function<double(double low, double high)>;

struct ImageShape {
  int rows = 0, columns = 0, channels = 0;

  std::size_t pixels() const { return static_cast<std::size_t>(rows) * columns; }
  std::size_t size() const { return pixels() * channels; }
};

}  // namespace neupde
