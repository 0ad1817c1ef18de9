// The parameter table: every number that may be fitted lies in one vector, in named blocks.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

namespace neupde {

/// A row-major matrix among the weights.
struct Slice {
  int offset = 0, rows = 0, columns = 0;

  int size() const { return rows * columns; }
  int end() const { return offset + size(); }
  int at(int row, int column) const { return offset + row * columns + column; }
  bool holds(int weight) const { return weight >= offset && weight < end(); }
  int row_of(int weight) const { return (weight - offset) / columns; }
  int column_of(int weight) const { return (weight - offset) % columns; }
};

struct ParameterBlock : Slice {
  std::string name;
  int rank = 2;  ///< 1 for a list, which is a single row; 0 for a number.
  /// Whether it feeds hidden units, and so acts only through other weights.
  bool inner = false;
  /// Whether it is in the user's own units. A network's weights are scaled to be about 1.
  bool physical = false;
  double scale = 1;  ///< Its likely size; 0 if that is unknown.
  double low = -HUGE_VAL, high = HUGE_VAL;
  bool per_trajectory = false;  ///< Whether it is a list with an entry for each trajectory.
};

/// The blocks in order, each beginning where the one before ends.
struct ParameterTable : std::vector<ParameterBlock> {
  int weight_count() const { return empty() ? 0 : back().end(); }
  const ParameterBlock& block_of(int weight) const {
    return *std::partition_point(
        begin(), end(), [&](const ParameterBlock& block) { return block.end() <= weight; });
  }
  double bounded(int weight, double value) const {
    const ParameterBlock& block = block_of(weight);
    return std::clamp(value, block.low, block.high);
  }
  /// The size in which a first-order method moves each weight.
  std::vector<double> units(const std::vector<double>& weights) const {
    std::vector<double> sizes(weights.size(), 1);
    for (const ParameterBlock& block : *this) {
      for (int i = block.offset; block.physical && i < block.end(); ++i)
        sizes[i] = weights[i] != 0 ? std::abs(weights[i]) : block.scale > 0 ? block.scale : 1;
    }
    return sizes;
  }
  bool physical() const {
    return std::any_of(begin(), end(), [](const ParameterBlock& block) { return block.physical; });
  }
};

}  // namespace neupde
