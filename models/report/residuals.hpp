// A model's residuals against the noise, column by column.
#pragma once

#include <cmath>

#include "neupde/data.hpp"

namespace neupde {

/// The model's values for consecutive rows of the data; NaN where it has blown up.
struct Stretch {
  std::size_t run = 0, first = 0;
  std::vector<double> values;
};

/// Sizes are root-mean-square, in the column's units. A field's channel is one column.
struct ColumnFit {
  std::string name;
  double cells = 0;
  double variation = 0;  ///< Of all the data, about each point's mean.
  double motion = 0;     ///< About each stretch's mean, beyond the noise; 0 if it is not clear.
  double residual = 0, noise = 0;
  /// The part of the residuals that is not noise; and as much of that as chance cannot explain.
  double pattern = 0, sure_pattern = 0;
  double unexplained = 0;  ///< The share of the data's short-term change that the model misses.
  bool diffuses = false;   ///< Whether that change grows as a random walk's does.
  double at_edges = 0;     ///< A field's squared residual there, over its mean.
  double quantum = 0;      ///< The step to which the data are rounded, if that shows.
  double wild_time = NAN;  ///< Of the worst of a few cells that are far off, if they matter.
};

/// With `robust`, those few cells are left out.
std::vector<ColumnFit> column_fits(const Dataset& data, const std::vector<Stretch>& stretches,
                                   bool robust);

/// The rows for which a forecast follows the data: until its error, beyond the noise, is 0.3 of
/// their variation.
std::size_t rows_followed(const Dataset& data, const Stretch& forecast,
                          const std::vector<ColumnFit>& columns);

}  // namespace neupde
