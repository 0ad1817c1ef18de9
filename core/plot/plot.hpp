// Figures as plain data, and their rendering to SVG.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace neupde {

struct Curve {
  enum class Style { line, dashed, points, line_and_points };

  std::string name;          ///< Its legend entry; none when empty.
  std::vector<double> x, y;  ///< A value that is not finite leaves a gap.
  Style style = Style::line;
  int colour = -1;  ///< An index into the palette; by default the curve's position.
};

struct Plot {
  std::string title, x_label, y_label;
  std::vector<Curve> curves;
  bool log_x = false, log_y = false;
};

struct HeatMap {
  std::string title, x_label, y_label;
  std::size_t columns = 0, rows = 0;
  std::vector<std::vector<double>> frames;  ///< Each is [row][column], row 0 at the bottom.
  double x_low = 0, x_high = 1, y_low = 0, y_high = 1;
  double low = 0, high = 0;  ///< The colour range; the values' own when they are equal.
  bool to_scale = false;     ///< Whether x and y share a unit, so that a circle must look round.
};

/// A standalone SVG image. Long curves are thinned without losing their extremes.
std::string to_svg(const Plot& plot);

/// A standalone SVG image, subsampled if the map is large; NaN is grey. It holds the listed frames
/// as images of class "frame", the first visible. A map that has too few repeats its last.
std::string to_svg(const HeatMap& map, const std::vector<std::size_t>& frames = {0});

}  // namespace neupde
