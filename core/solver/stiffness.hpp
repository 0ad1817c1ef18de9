// Notices when stability, and not accuracy, sets the size of adaptive explicit steps.
#pragma once

#include <cstdint>

#include "core/solver/course.hpp"

namespace neupde {

template <class T>
class StiffnessWatch {
 public:
  /// Takes an accepted step's h |lambda|, and says whether that has now been large for a while.
  bool persists(int lane, T h_lambda) {
    // dopri5 is stable up to 3.3, and a tight tolerance holds it somewhat short of that. A mode
    // that it must follow keeps it under 1.
    constexpr T near_the_edge = 1.5;
    constexpr int patience = 15;
    std::uint8_t& count = counts_[lane];
    count = h_lambda > near_the_edge ? count + 1 : std::max(count - 1, 0);
    if (count < patience) return false;
    count = 0;
    return true;
  }

 private:
  std::array<std::uint8_t, tile_lanes<T>> counts_{};
};

/// Whether a lane's course, in steps like this one, costs more than in implicit steps: some tens of
/// those to begin with, and a few for each interval.
template <class T>
bool implicit_is_cheaper(const Course<T>& course, const Step<T>& step, int lane,
                         std::size_t unknowns) {
  constexpr std::size_t horizon = 256;  // intervals, or a long course would cost their square
  const double price = std::min(3 + unknowns / 3.0, 50.0);  // of one, in explicit steps
  double time = -step.elapsed[lane], implicit_steps = 30;
  for (std::size_t k = step.interval; k < std::min(course.intervals, step.interval + horizon);
       ++k) {
    const T duration = course.durations[k * course.lanes + lane];
    time += duration;
    implicit_steps += duration > 0 ? 2 : 0;
  }
  return time / step.h[lane] > price * implicit_steps;
}

}  // namespace neupde
