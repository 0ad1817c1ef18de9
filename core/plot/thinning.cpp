#include "core/plot/thinning.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace neupde {
namespace {

bool is_drawable(Pixel point) {
  return std::isfinite(point.x) && std::isfinite(point.y);
}

double pixels_apart(Pixel a, Pixel b) {
  return std::max(std::abs(a.x - b.x), std::abs(a.y - b.y));
}

/// Which square cells of a panel have been drawn on.
class InkedCells {
 public:
  InkedCells(const Panel& panel, double cell)
      : corner_{panel.left, panel.top},
        per_pixel_(1 / cell),
        columns_(static_cast<int>(panel.width / cell) + 1),
        rows_(static_cast<int>(panel.height / cell) + 1),
        inked_(columns_ * rows_) {}

  /// Inks the point's cell, and tells whether it was blank.
  bool ink(Pixel point) {
    const int column = static_cast<int>((point.x - corner_.x) * per_pixel_);
    const int row = static_cast<int>((point.y - corner_.y) * per_pixel_);
    char& cell =
        inked_[std::clamp(row, 0, rows_ - 1) * columns_ + std::clamp(column, 0, columns_ - 1)];
    return std::exchange(cell, 1) == 0;
  }

  /// Inks the cells along a segment, and tells whether any was blank.
  bool ink(Pixel from, Pixel to) {
    const int steps = static_cast<int>(pixels_apart(from, to) * per_pixel_) + 1;
    const Pixel step{(to.x - from.x) / steps, (to.y - from.y) / steps};
    bool blank = false;
    for (int i = 1; i <= steps; ++i) blank |= ink({from.x + i * step.x, from.y + i * step.y});
    return blank;
  }

 private:
  Pixel corner_;
  double per_pixel_;
  int columns_, rows_;
  std::vector<char> inked_;
};

/// To a tenth of a pixel. Whole numbers are written several times as fast as others.
std::string path_command(char command, Pixel point) {
  std::string text(1, command);
  for (const double value : {point.x, point.y}) {
    const long long tenths = std::llrint(10 * std::min(std::abs(value), 1e9));
    if (text.size() > 1) text += ' ';
    if (value < 0) text += '-';
    text += fmt::format_int(tenths / 10).c_str();
    text += '.';
    text += static_cast<char>('0' + tenths % 10);
  }
  return text;
}

}  // namespace

std::string line_path(const std::vector<Pixel>& points, const Panel& panel) {
  constexpr double cell = 1.5;
  const bool thin = points.size() > 5000;
  InkedCells paper(panel, cell);
  std::string path;
  Pixel from{NAN, NAN};
  bool pen_down = false;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const Pixel to = points[i];
    const bool ends_run = i + 1 == points.size() || !is_drawable(points[i + 1]);
    if (!is_drawable(to) || (!is_drawable(from) && !ends_run)) {
      from = to;
      pen_down = false;
      continue;
    }
    if (!is_drawable(from)) from = to;  // a lone point between gaps shows as the line's round cap
    if (thin && !ends_run && pixels_apart(from, to) < cell) continue;
    const bool shows = !thin || paper.ink(from, to);
    if (shows && !pen_down) path += path_command('M', from);
    if (shows) path += path_command('L', to);
    pen_down = shows;
    from = to;
  }
  return path;
}

std::string dot_path(const std::vector<Pixel>& points, const Panel& panel) {
  InkedCells paper(panel, points.size() > 5000 ? 2 : 0.5);
  std::string path;
  for (const Pixel point : points) {
    if (is_drawable(point) && paper.ink(point)) path += path_command('M', point) + "h0";
  }
  return path;
}

}  // namespace neupde
