// A figure's axis: where a value falls, and which round values are marked.
#pragma once

#include <cmath>
#include <string>
#include <vector>

namespace neupde {

/// The range of the finite values seen; empty at first.
struct Extent {
  double low = HUGE_VAL, high = -HUGE_VAL;

  void include(double value) {
    if (!std::isfinite(value)) return;
    if (value < low) low = value;
    if (value > high) high = value;
  }
};

struct Tick {
  double position;  ///< From 0 at the axis's low end to 1 at its high end.
  std::string label;
};

class Axis {
 public:
  enum class Scale { linear, log };

  /// Covers `extent` and a share `margin` more at each end. An empty or constant extent is widened.
  explicit Axis(Extent extent, Scale scale = Scale::linear, double margin = 0);

  /// Not finite for a value that cannot be shown, such as zero on a log axis.
  double position(double value) const;
  const std::vector<Tick>& ticks() const { return ticks_; }
  /// What the labels measure: `name`, or "name − 1.7e9" when the range is narrow and far from 0.
  std::string caption(const std::string& name) const;

 private:
  void mark_evenly(double low, double high);
  void mark_decades();
  void mark(double value, double shown);

  Scale scale_;
  double low_, high_;  ///< The ends, as mapped by `axis_coordinate`.
  double offset_ = 0;
  std::vector<Tick> ticks_;
};

}  // namespace neupde
