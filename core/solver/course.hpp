// What is to be integrated: a few windows side by side, each with its own intervals.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>

#include "core/simd/lanes.hpp"
#include "core/solver/vector_field.hpp"
#include "neupde/options.hpp"

namespace neupde {

/// A number for each window.
template <class T>
struct alignas(64) PerLane : std::array<T, tile_lanes<T>> {
  /// The numbers that go with vector `v` of a state of that many lanes.
  Pack<T> vector(std::size_t v, int lanes) const {
    if (lanes == 1) return broadcast(this->front());
    return packs(this->data())[lanes == tile_lanes<T> ? v % tile_packs : 0];
  }
};

template <class T>
PerLane<T> filled(T value) {
  PerLane<T> all;
  all.fill(value);
  return all;
}

/// How a data interval is divided into steps.
struct Stepping {
  Scheme scheme = Scheme::rk4;
  int substeps = 0;  ///< When positive, it overrides `max_step`.
  double max_step = std::numeric_limits<double>::infinity();
  double rtol = 0, atol = 0;  ///< Steps are adaptive when rtol is positive.
  int budget = 100'000;       ///< Adaptive attempts in a window, beyond one per interval.
  /// Whether adaptive explicit steps give a window up once the implicit scheme would cost less.
  bool detect_stiffness = false;
  /// No adaptive step is longer, or it might pass over a pulse in t unseen.
  double longest_step = std::numeric_limits<double>::infinity();

  bool adaptive() const { return rtol > 0; }
  /// Equal steps for an interval whose length is known to within `rounding`.
  int steps_for(double duration, double rounding = 0) const {
    if (adaptive()) return 1;
    if (substeps > 0) return substeps;
    return duration <= max_step ? 1 : steps_under_max_step(duration, rounding);
  }
  int steps_under_max_step(double duration, double rounding) const;
};

template <class T>
struct Course {
  Stepping stepping;
  int lanes = 1;
  std::size_t intervals = 0;
  int driver_count = 0;
  std::vector<T> durations;  ///< [interval][lane]; zero once a window has ended.
  std::vector<int> steps;    ///< [interval][lane], unless adaptive.
  Buffer<T> drivers;         ///< [observation][driver][value, slope][lane]
  std::vector<char> events;  ///< [interval]: whether it opens with an event in any lane.
  /// Weights w of the running cost, the integral of sum w x'^2 / 2. A state's shape, or empty.
  Buffer<T> running_weight;

  const T* running_weights() const {
    return running_weight.empty() ? nullptr : running_weight.data();
  }

  /// Sizes the arrays, with every duration zero.
  void reset(int lane_count, std::size_t interval_count, int drivers_per_lane = 0) {
    lanes = lane_count;
    intervals = interval_count;
    driver_count = drivers_per_lane;
    durations.assign(intervals * lanes, 0);
    steps.assign(intervals * lanes, 0);
    events.assign(intervals + 1, 0);
    drivers.assign((intervals + 1) * lanes * 2 * driver_count, 0);
  }

  void set_duration(std::size_t interval, int lane, double duration, double rounding = 0) {
    durations[interval * lanes + lane] = static_cast<T>(duration);
    steps[interval * lanes + lane] = stepping.steps_for(duration, rounding);
  }

  /// Sets a lane's intervals from the times of its observations.
  void set_times(int lane, std::span<const double> times) {
    const std::size_t stride = lanes;
    const bool alike = stepping.adaptive() || stepping.substeps > 0;
    const int usual = stepping.steps_for(0);
    const double longest = alike ? HUGE_VAL : stepping.max_step;
    for (std::size_t k = 1, at = lane; k < times.size(); ++k, at += stride) {
      const double duration = times[k] - times[k - 1];
      durations[at] = static_cast<T>(duration);
      steps[at] = usual;
      if (duration <= longest) continue;
      const double size = std::abs(times[k - 1]) + std::abs(times[k]);
      steps[at] = stepping.steps_for(duration, 2 * std::numeric_limits<double>::epsilon() * size);
    }
  }

  void set_driver(std::size_t interval, int lane, int driver, double value, double slope) {
    T* pair = &drivers[(interval * driver_count + driver) * 2 * lanes + lane];
    pair[0] = static_cast<T>(value);
    pair[lanes] = static_cast<T>(slope);
  }

  const T* drivers_in(std::size_t interval) const {
    return drivers.data() + interval * driver_count * 2 * lanes;
  }

  /// The moment of an observation, which is also when the next interval opens.
  Moment<T> moment_of(std::size_t observation) const {
    static constexpr PerLane<T> at_once{};
    return {at_once.data(), drivers_in(observation)};
  }

  /// Lanes step together; one that needs fewer steps than this idles.
  int steps_in(std::size_t interval) const {
    int most = 1;
    for (int lane = 0; lane < lanes; ++lane) most = std::max(most, steps[interval * lanes + lane]);
    return most;
  }
};

/// One step of every lane. A lane that idles has h = 0.
template <class T>
struct Step {
  PerLane<T> elapsed{};  ///< From the interval's start to the step's.
  PerLane<T> h{};
  const T* drivers = nullptr;
  std::size_t interval = 0, index = 0;
  bool opens = false, closes = false;  ///< Whether it is its interval's first, and last.
};

/// The equal step number `substep` of an interval.
template <class T>
void place_fixed_step(const Course<T>& course, std::size_t interval, int substep, Step<T>& step) {
  const T* durations = &course.durations[interval * course.lanes];
  const int* counts = &course.steps[interval * course.lanes];
  for (int lane = 0; lane < course.lanes; ++lane) {
    const T h = durations[lane] / static_cast<T>(std::max(counts[lane], 1));
    step.elapsed[lane] = h * static_cast<T>(std::min(substep, counts[lane]));
    step.h[lane] = h * static_cast<T>(substep < counts[lane]);
  }
}

}  // namespace neupde
