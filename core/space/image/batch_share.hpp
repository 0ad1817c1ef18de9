// The images of a batch that one process holds. Only sums ever join the images of a batch, so the
// layers need one operation to spread it over several.
#pragma once

#include <functional>
#include <span>
#include <utility>

namespace neupde {

struct BatchShare {
  /// Replaces each value by its sum over the shares, all of which must call it together.
  using Pool = std::function<void(std::span<double>)>;

  /// A whole batch.
  BatchShare(int count) : BatchShare(count, count, [](std::span<double>) {}) {}
  BatchShare(int own, int all, Pool sum) : images(own), whole(all), pool(std::move(sum)) {}

  int images, whole;
  Pool pool;
};

}  // namespace neupde
