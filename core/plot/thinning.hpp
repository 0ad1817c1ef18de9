// Curves of any length as SVG paths of bounded size.
#pragma once

#include <string>
#include <vector>

#include "core/plot/svg.hpp"

namespace neupde {

/// Path data for a line through `points`, which lie in `panel`; one that is not finite is a gap.
/// A long curve keeps only the segments that put ink on blank paper, so the picture is the same to
/// within a line's width, spikes included, and its size is bounded by the panel's area.
std::string line_path(const std::vector<Pixel>& points, const Panel& panel);

/// Path data for a dot at each point that an earlier dot does not already cover.
std::string dot_path(const std::vector<Pixel>& points, const Panel& panel);

}  // namespace neupde
