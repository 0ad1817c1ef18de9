// Adaptive step sizes, one for each lane, for any stepper with an error estimate.
#pragma once

#include <cmath>
#include <cstddef>

#include "core/solver/course.hpp"

namespace neupde {

/// Why a window was given up, and where.
struct Failure {
  enum class Reason { none, not_finite, step_underflow, step_budget, drift, stiff, newton };

  Reason reason = Reason::none;
  std::size_t interval = 0;
  double elapsed = 0;

  explicit operator bool() const { return reason != Reason::none; }
};

template <class T>
using Failures = std::array<Failure, tile_lanes<T>>;

/// Raises each lane's `ratio` to its largest |error| / (floor + rtol max(|x|, |next|)), and to
/// infinity if anything is not finite: a maximum alone would hide NaN.
template <class T>
void measure_error(const T* error, const T* x, const T* next, std::size_t size, int lanes,
                   const PerLane<T>& floor, T rtol, PerLane<T>& ratio) {
  for (std::size_t row = 0; row < size; row += lanes) {
    for (int lane = 0; lane < lanes; ++lane) {
      const std::size_t at = row + lane;
      const T allowed = floor[lane] + rtol * std::max(std::abs(x[at]), std::abs(next[at]));
      const T share = std::abs(error[at]) / std::max(allowed, std::numeric_limits<T>::min());
      const bool finite = std::isfinite(error[at]) && std::isfinite(next[at]);
      ratio[lane] = std::max(ratio[lane], finite ? share : std::numeric_limits<T>::infinity());
    }
  }
}

/// Carries the lanes across a span of time. A lane's steps depend on that lane alone.
template <class T>
class StepControl {
 public:
  /// The error shrinks as h^order.
  explicit StepControl(int order = 1, const Stepping& stepping = {})
      : exponent_(T(-1) / order),
        implicit_(stepping.scheme == Scheme::implicit),
        least_share_(implicit_ || stepping.detect_stiffness ? epsilon * epsilon : T(1) / 1024),
        longest_(static_cast<T>(stepping.longest_step)) {}

  /// Starts a new span. Step sizes carry over; the very first try is the whole span.
  void begin_span() { elapsed_.fill(0); }

  /// Fills `step.elapsed` and `step.h`, and calls `attempt(ratio)`, which must take that step and
  /// measure its error, until every lane accepts. Returns whether the span is done.
  template <class Attempt>
  bool take_step(const T* span, int lanes, int budget, Step<T>& step, Attempt&& attempt) {
    PerLane<T> ratio;
    do {
      propose(span, lanes, step);
      ratio.fill(0);
      attempt(ratio);
    } while (!review(span, lanes, budget, step, ratio));
    return commit(span, lanes, step, ratio);
  }

  const Failures<T>& failures() const { return failures_; }
  /// A lane keeps the first reason that it is given.
  void give_up(int lane, const Failure& failure) {
    if (!failures_[lane]) failures_[lane] = failure;
  }

 private:
  static constexpr T epsilon = std::numeric_limits<T>::epsilon();

  /// The factor on h that would bring the error just under its allowance.
  T size_factor(T ratio) const {
    return std::clamp(T(0.9) * std::pow(ratio, exponent_), T(0.2), T(5));
  }
  /// That factor for the implicit scheme, after a rejected step and after an accepted one.
  T implicit_cut(int lane, T ratio);
  T implicit_growth(int lane, T h, T ratio);
  void propose(const T* span, int lanes, Step<T>& step) const;
  bool review(const T* span, int lanes, int budget, const Step<T>& step, const PerLane<T>& ratio);
  bool commit(const T* span, int lanes, const Step<T>& step, const PerLane<T>& ratio);

  T exponent_;
  bool implicit_;
  /// No step is under epsilon times this share of its span. A stiff span may cover many decades.
  T least_share_;
  T longest_;
  PerLane<T> elapsed_{}, next_size_{};
  PerLane<T> last_ideal_{};  ///< The size at which the last step would just have passed.
  std::array<int, tile_lanes<T>> spent_{};
  std::array<bool, tile_lanes<T>> rejected_{};  ///< Since the last accepted step.
  Failures<T> failures_{};
};

}  // namespace neupde
