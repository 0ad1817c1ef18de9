// The parameter table: every number that may be fitted lies in one vector, in named blocks.
#pragma once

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
  int rank = 2;  ///< 1 for a list, which is a single row.
};

/// The blocks in order, each beginning where the one before ends.
struct ParameterTable : std::vector<ParameterBlock> {
  int weight_count() const { return empty() ? 0 : back().end(); }
};

}  // namespace neupde
