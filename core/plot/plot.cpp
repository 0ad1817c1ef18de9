#include "core/plot/plot.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <stdexcept>

#include "core/plot/svg.hpp"
#include "core/plot/thinning.hpp"

namespace neupde {
namespace {

/// Okabe and Ito's colours, which colour-blind readers can tell apart, with grey for their yellow.
constexpr std::array curve_palette{"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                   "#e69f00", "#56b4e9", "#000000", "#999999"};

const char* curve_colour(const Plot& plot, std::size_t index) {
  const int chosen = plot.curves[index].colour;
  return curve_palette[(chosen < 0 ? index : chosen) % curve_palette.size()];
}

std::string svg_stroke(const std::string& path, const char* colour, double width,
                       const char* attributes = "") {
  return fmt::format(R"(<path d="{}" fill="none" stroke="{}" stroke-width="{}" )"
                     R"(stroke-linecap="round" stroke-linejoin="round"{}/>)",
                     path, colour, width, attributes);
}

std::string svg_curve(const std::vector<Pixel>& points, const Panel& panel, Curve::Style style,
                      const char* colour) {
  using Style = Curve::Style;
  std::string svg;
  if (style != Style::points) {
    svg += svg_stroke(line_path(points, panel), colour, 1.5,
                      style == Style::dashed ? R"( stroke-dasharray="5 4")" : "");
  }
  if (style == Style::points || style == Style::line_and_points) {
    const bool crowded = points.size() > 100;
    svg += svg_stroke(dot_path(points, panel), colour, crowded ? 3 : 5.5,
                      crowded ? R"( stroke-opacity="0.6")" : "");
  }
  return svg;
}

/// Draws the legend in rows above the panel, and moves the panel down to make room.
std::string svg_legend(const Plot& plot, Panel& panel) {
  constexpr double row_height = 17, sample_width = 26, spacing = 14;
  std::string svg;
  double x = HUGE_VAL;
  for (std::size_t index = 0; index < plot.curves.size(); ++index) {
    const Curve& curve = plot.curves[index];
    if (curve.name.empty()) continue;
    const double text_width = std::min(svg_text_width(curve.name), panel.width - sample_width);
    if (x + sample_width + text_width > panel.right()) {
      x = panel.left;
      panel.top += row_height;
    }
    const double y = panel.top - 12;
    const std::vector<Pixel> sample{{x + 2, y}, {x + 11, y}, {x + 20, y}};
    svg += svg_curve(sample, {x, y, sample_width, 1}, curve.style, curve_colour(plot, index));
    svg += svg_text({x + sample_width, y + 4}, curve.name, "start", text_width);
    x += sample_width + text_width + spacing;
  }
  return svg;
}

/// Axes around the points that can be shown.
std::array<Axis, 2> plot_axes(const Plot& plot) {
  const auto shown = [](double value, bool log) {
    return std::isfinite(value) && (!log || value > 0);
  };
  Extent x, y;
  for (const Curve& curve : plot.curves) {
    if (curve.x.size() != curve.y.size()) {
      throw std::invalid_argument(fmt::format("curve '{}' has {} x values and {} y values",
                                              curve.name, curve.x.size(), curve.y.size()));
    }
    for (std::size_t i = 0; i < curve.x.size(); ++i) {
      if (!shown(curve.x[i], plot.log_x) || !shown(curve.y[i], plot.log_y)) continue;
      x.include(curve.x[i]);
      y.include(curve.y[i]);
    }
  }
  const auto scale = [](bool log) { return log ? Axis::Scale::log : Axis::Scale::linear; };
  return {Axis(x, scale(plot.log_x), 0.02), Axis(y, scale(plot.log_y), 0.05)};
}

}  // namespace

std::string to_svg(const Plot& plot) {
  const auto [x, y] = plot_axes(plot);
  Panel panel{.left = 70, .top = 30, .width = figure_width - 90, .height = 240};
  std::string svg = svg_legend(plot, panel);
  svg += svg_axes(panel, x, y, plot.x_label, plot.y_label);
  for (std::size_t index = 0; index < plot.curves.size(); ++index) {
    const Curve& curve = plot.curves[index];
    std::vector<Pixel> points(curve.x.size());
    for (std::size_t i = 0; i < points.size(); ++i) {
      points[i] = panel.at(x.position(curve.x[i]), y.position(curve.y[i]));
    }
    svg += svg_curve(points, panel, curve.style, curve_colour(plot, index));
  }
  return svg_figure(panel, plot.title, svg);
}

}  // namespace neupde
