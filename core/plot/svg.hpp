// What plots and heat maps share: the SVG document, its text, and the frame with its axes.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "core/plot/axis.hpp"

namespace neupde {

constexpr double figure_width = 500;

struct Pixel {
  double x, y;
};

/// The rectangle that holds the data, in pixels from the figure's top left.
struct Panel {
  double left, top, width, height;

  double right() const { return left + width; }
  double bottom() const { return top + height; }
  /// Where a pair of axis positions falls.
  Pixel at(double x, double y) const { return {left + x * width, bottom() - y * height}; }
};

/// Any bytes, made safe between tags and in quoted attributes. Invalid UTF-8, and control
/// characters other than tab and newline, become U+FFFD, since XML has no way to write them.
std::string escape_markup(std::string_view text);

/// About how many pixels `text` takes in the figures' font.
double svg_text_width(std::string_view text);

/// Escaped text, squeezed if it needs more than `room`. `anchor` is start, middle or end.
std::string svg_text(Pixel at, std::string_view text, std::string_view anchor,
                     double room = figure_width, std::string_view attributes = "");

/// The ticks whose labels have room on an upright axis of this height.
std::vector<Tick> stacked_ticks(const Axis& axis, double height);

/// Grid lines, ticks, captions and the panel's border, to be drawn under the data.
std::string svg_axes(const Panel& panel, const Axis& x, const Axis& y, const std::string& x_label,
                     const std::string& y_label);

/// A whole image, with room for the title above `panel` and for its x axis below.
std::string svg_figure(const Panel& panel, const std::string& title, const std::string& content);

}  // namespace neupde
