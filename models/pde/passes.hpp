// A PDE's rates as a few passes over the grid. Each applies stencils to some rows of a table,
// [row][point], and then a program at every point. The table's first rows are the state.
//
// Without fluxes there is one pass: the derivatives, and then the right-hand side. With them, the
// limiter and the wave speeds are programs too, so the interpreter's rules differentiate it all.
#pragma once

#include "core/space/mesh.hpp"
#include "models/system/domain.hpp"

namespace neupde {

struct Pass {
  /// Rows [to, to + rows) = matrix (rows [from, from + rows))
  struct Filter {
    GridMatrix matrix;
    int from = 0, to = 0, rows = 1;
  };

  std::vector<Filter> filters;
  /// Its variables are the rows in `reads`, the coordinates and the drivers.
  Program program;
  std::vector<int> reads;
  int writes = 0;  ///< The row of its first output. The last pass gives the rates instead.
};

struct Passes : std::vector<Pass> {
  int rows = 0;

  Passes(const Mesh& mesh, const FieldRequest& request);
  /// The points on which a rate may depend, in steps from its own.
  std::vector<std::pair<int, int>> reach() const;
};

}  // namespace neupde
