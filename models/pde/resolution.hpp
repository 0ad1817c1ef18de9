// How noisy a field is, and how many waves it takes to hold what is not noise.
#pragma once

#include "core/space/waves.hpp"
#include "models/training/statistics.hpp"

namespace neupde {

struct Resolution {
  /// The variance of white noise over that of the data, as a mean over the channels.
  double noise = 0;
  std::vector<double> deviations;  ///< Of each channel's noise, in its own units.
  Bandwidth signal;
  /// The Neumann wall whose waves describe the data in fewer words.
  bool cell_centred = false;
  /// Along x and y: the distance over which the field changes by about its deviation.
  double length_x = 0, length_y = 0;
  /// Over how many rows it does so.
  std::size_t memory = 1;
  /// Whether an axis that is said to be periodic shows a jump.
  bool seam_x = false, seam_y = false;

  bool noisy() const { return noise > 1e-8; }
};

/// `samples` are on `mesh`, and `spreads` are their channels'.
Resolution resolve(const Samples& samples, const Mesh& mesh, const std::vector<Spread>& spreads);

}  // namespace neupde
