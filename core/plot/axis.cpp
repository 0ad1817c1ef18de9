#include "core/plot/axis.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

namespace neupde {
namespace {

/// Linear values are quartered, so that the width of any padded range of doubles is finite.
double axis_coordinate(double value, Axis::Scale scale) {
  return scale == Axis::Scale::log ? std::log10(value) : value / 4;
}

double axis_value(double coordinate, Axis::Scale scale) {
  constexpr double largest = std::numeric_limits<double>::max();
  return std::clamp(scale == Axis::Scale::log ? std::pow(10, coordinate) : 4 * coordinate, -largest,
                    largest);
}

/// The least of 1, 2 or 5 times a power of ten that is at least `rough`.
double round_step(double rough) {
  const double decade = std::pow(10, std::floor(std::log10(rough)));
  for (const double multiple : {1, 2, 5}) {
    if (multiple * decade >= rough) return multiple * decade;
  }
  return 10 * decade;
}

/// A round number in few characters: 0.25, 20000, 1.5e-18.
std::string tick_text(double value) {
  if (value == 0) return "0";
  if (std::abs(value) >= 1e-3 && std::abs(value) < 1e6) return fmt::format("{:.15g}", value);
  const std::string text = fmt::format("{:.14e}", value);
  const std::size_t e = text.find('e');
  std::size_t last = text.find_last_not_of('0', e - 1);
  if (text[last] == '.') --last;
  return fmt::format("{}e{}", text.substr(0, last + 1), std::stoi(text.substr(e + 1)));
}

}  // namespace

Axis::Axis(Extent extent, Scale scale, double margin) : scale_(scale) {
  const bool logarithmic = scale == Scale::log;
  if (extent.low > extent.high) extent = logarithmic ? Extent{1, 10} : Extent{0, 1};
  low_ = axis_coordinate(extent.low, scale);
  high_ = axis_coordinate(extent.high, scale);

  const double size = std::max({std::abs(low_), std::abs(high_), logarithmic ? 1.0 : 0.0});
  double padding = margin * (high_ - low_);
  if (size < 1e-305) {
    padding = axis_coordinate(1, scale);
  } else if (high_ - low_ <= 1e-14 * size) {  // constant, but for rounding
    padding = logarithmic ? 1 : size / 10;
  }
  low_ -= padding;
  high_ += padding;

  if (logarithmic && high_ - low_ >= 1) {
    mark_decades();
  } else {
    mark_evenly(axis_value(low_, scale), axis_value(high_, scale));
  }
}

double Axis::position(double value) const {
  return (axis_coordinate(value, scale_) - low_) / (high_ - low_);
}

std::string Axis::caption(const std::string& name) const {
  if (offset_ == 0) return name;
  return fmt::format("{} {} {}", name.empty() ? "value" : name, offset_ > 0 ? "−" : "+",
                     tick_text(std::abs(offset_)));
}

void Axis::mark_evenly(double low, double high) {
  constexpr int most_intervals = 8;
  const double step = round_step(high / most_intervals - low / most_intervals);
  if (!(step > 0)) return;  // a range among the subnormal numbers
  if (std::abs(low) > 2e4 * step) {
    const double unit = std::pow(10, std::ceil(std::log10(step)) + 1);
    offset_ = unit * std::trunc((low > 0 ? high : low) / unit);
  }
  const double first = std::floor((low - offset_) / step);
  for (int i = 0; i <= most_intervals + 1; ++i) {
    mark(offset_ + (first + i) * step, (first + i) * step);
  }
}

void Axis::mark_decades() {
  const int stride = static_cast<int>(round_step(std::max(1.0, (high_ - low_) / 8)));
  const bool few = high_ - low_ < 2.5;
  for (int power = stride * static_cast<int>(std::floor(low_ / stride)); power <= high_;
       power += stride) {
    for (const double multiple : {1, 2, 5}) {
      const double value = multiple * std::pow(10, power);
      if (few || multiple == 1) mark(value, value);
    }
  }
}

void Axis::mark(double value, double shown) {
  const double at = position(value);
  if (at > -1e-9 && at < 1 + 1e-9) ticks_.push_back({at, tick_text(shown)});
}

}  // namespace neupde
