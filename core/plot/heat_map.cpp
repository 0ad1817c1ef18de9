#include <fmt/core.h>

#include <algorithm>
#include <span>
#include <stdexcept>

#include "core/plot/plot.hpp"
#include "core/plot/png.hpp"
#include "core/plot/svg.hpp"

namespace neupde {
namespace {

// Lightness changes steadily along the first, and away from the middle of the second.
constexpr std::array<Rgb, 5> sequential_colours{
    {{45, 15, 85}, {55, 85, 145}, {30, 145, 140}, {110, 200, 95}, {250, 235, 70}}};
constexpr std::array<Rgb, 5> diverging_colours{
    {{15, 55, 115}, {85, 155, 205}, {248, 248, 246}, {228, 125, 90}, {125, 10, 35}}};
constexpr Rgb mask_colour{140, 140, 140};
constexpr std::uint8_t colour_levels = 255;  // the palette's next entry is the mask
constexpr double heat_side = 340;

Panel heat_panel(const HeatMap& map) {
  double shape = std::clamp(map.rows / std::max<double>(map.columns, 1), 0.5, 1.0);
  const double true_shape = std::abs((map.y_high - map.y_low) / (map.x_high - map.x_low));
  if (map.to_scale && std::isfinite(true_shape)) shape = std::clamp(true_shape, 0.1, 10.0);
  return {70, 30, std::round(heat_side / std::max(shape, 1.0)),
          std::round(heat_side * std::min(shape, 1.0))};
}

/// [low, high], whichever way round and whether or not they are finite.
Extent extent_between(double low, double high) {
  Extent extent;
  extent.include(low);
  extent.include(high);
  return extent;
}

Extent colour_extent(const HeatMap& map) {
  Extent extent = extent_between(map.low, map.high);
  if (extent.low < extent.high) return extent;
  extent = {};
  for (const auto& frame : map.frames) {
    for (const double value : frame) extent.include(value);
  }
  return extent;
}

Rgb blend_colours(std::span<const Rgb> stops, double share) {
  const double at = std::clamp(share, 0.0, 1.0) * (stops.size() - 1);
  const std::size_t i = std::min(static_cast<std::size_t>(at), stops.size() - 2);
  Rgb colour{};
  for (std::size_t c = 0; c < colour.size(); ++c) {
    colour[c] = std::lround(std::lerp(stops[i][c], stops[i + 1][c], at - i));
  }
  return colour;
}

/// A range that straddles zero is white there, and equally dark at equal distances from it.
std::vector<Rgb> heat_palette(Extent extent, const Axis& scale) {
  const bool diverging = extent.low < 0 && extent.high > 0;
  const double zero = scale.position(0), reach = std::max(zero, 1 - zero);
  std::vector<Rgb> palette;
  for (int level = 0; level < colour_levels; ++level) {
    const double at = level / (colour_levels - 1.0);
    palette.push_back(diverging ? blend_colours(diverging_colours, 0.5 + (at - zero) / (2 * reach))
                                : blend_colours(sequential_colours, at));
  }
  palette.push_back(mask_colour);
  return palette;
}

std::uint8_t colour_level(double value, const Axis& scale) {
  if (!std::isfinite(value)) return colour_levels;
  return std::lround(std::clamp(scale.position(value), 0.0, 1.0) * (colour_levels - 1));
}

/// The frame at no more than `side` pixels each way, by the value under each pixel's centre.
std::string frame_png(const HeatMap& map, const std::vector<double>& frame, std::size_t side,
                      const Axis& scale, const std::vector<Rgb>& palette) {
  if (frame.size() != map.rows * map.columns) {
    throw std::invalid_argument(fmt::format("heat map '{}' is {} by {}, but a frame has {} values",
                                            map.title, map.rows, map.columns, frame.size()));
  }
  const std::size_t rows = std::min(map.rows, side), columns = std::min(map.columns, side);
  std::vector<std::uint8_t> pixels;
  for (std::size_t y = rows; y-- > 0;) {
    const std::size_t row = (2 * y + 1) * map.rows / (2 * rows);
    for (std::size_t x = 0; x < columns; ++x) {
      const std::size_t column = (2 * x + 1) * map.columns / (2 * columns);
      pixels.push_back(colour_level(frame[row * map.columns + column], scale));
    }
  }
  return png_data_uri(pixels, columns, palette);
}

std::string svg_image(const Panel& panel, const std::string& uri, const std::string& attributes) {
  return fmt::format(R"(<image x="{}" y="{}" width="{}" height="{}" preserveAspectRatio="none" )"
                     R"(style="image-rendering:pixelated"{} href="{}"/>)",
                     panel.left, panel.top, panel.width, panel.height, attributes, uri);
}

std::string svg_colour_bar(const Panel& bar, const Axis& scale, const std::vector<Rgb>& palette) {
  std::vector<std::uint8_t> levels;
  for (int level = colour_levels - 1; level >= 0; --level) levels.push_back(level);
  std::string svg = svg_image(bar, png_data_uri(levels, 1, palette), "");
  for (const Tick& tick : stacked_ticks(scale, bar.height)) {
    const Pixel at = bar.at(1, tick.position);
    svg += fmt::format(R"(<path d="M{} {:.1f}h3" stroke="#8b949e"/>)", at.x, at.y);
    svg += svg_text({at.x + 6, at.y + 4}, tick.label, "start", figure_width - at.x - 8);
  }
  return svg + svg_text({figure_width - 4, bar.bottom() + 36}, scale.caption(""), "end");
}

}  // namespace

std::string to_svg(const HeatMap& map, const std::vector<std::size_t>& frames) {
  constexpr double most_pixels = 1e6;
  const bool empty = map.frames.empty() || frames.empty() || map.rows * map.columns == 0;
  const Panel panel = heat_panel(map);
  std::string svg = svg_axes(panel, Axis(extent_between(map.x_low, map.x_high)),
                             Axis(extent_between(map.y_low, map.y_high)), map.x_label, map.y_label);
  if (empty) return svg_figure(panel, map.title, svg);

  const Extent extent = colour_extent(map);
  const Axis scale(extent);
  const std::vector<Rgb> palette = heat_palette(extent, scale);
  const std::size_t count = map.frames.size() == 1 ? 1 : frames.size();
  const auto side = static_cast<std::size_t>(std::min(heat_side, std::sqrt(most_pixels / count)));
  for (std::size_t i = 0; i < count; ++i) {
    const auto& frame = map.frames[std::min(frames[i], map.frames.size() - 1)];
    svg += svg_image(panel, frame_png(map, frame, side, scale, palette),
                     i == 0 ? R"( class="frame")" : R"( class="frame" display="none")");
  }
  svg += svg_colour_bar({panel.right() + 12, panel.top, 12, panel.height}, scale, palette);
  return svg_figure(panel, map.title, svg);
}

}  // namespace neupde
