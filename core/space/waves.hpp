// Fields as sums of the waves that meet their boundary condition: to move them between grids, to
// filter them, and to see how many points they need.
#pragma once

#include "core/space/mesh.hpp"

namespace neupde {

/// A number of waves along each axis. A grid of n points holds n.
struct Bandwidth {
  std::size_t x = 1, y = 1;
};

/// Moves arrays [...][y][x] to another mesh on the same region, keeping the longest waves.
std::vector<double> resample(const std::vector<double>& values, const Mesh& from, const Mesh& to,
                             Bandwidth kept);

/// Entry k is the mean square that `lines`, which are [line][axis.points], lose when only k waves
/// are kept.
std::vector<double> truncation_errors(const std::vector<double>& lines, const GridAxis& axis);

}  // namespace neupde
