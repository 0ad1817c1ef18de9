// The regression by which a field's terms are screened, when they are not all monomials.
//
// The equation is integrated against a few smooth functions phi on each of some small patches of
// space and time, whose points are the nodes. A flux F is summed by parts, phi . D F = D^T phi . F,
// which holds across a shock too.
#pragma once

#include "models/pde/pde_blueprint.hpp"
#include "models/pde/resolution.hpp"
#include "models/terms/library.hpp"

namespace neupde {

class Patches {
 public:
  Patches(const Samples& samples, const Mesh& mesh, bool time_dependent,
          const Resolution& resolution);

  /// [node][variable], for the variables of a `VariableSheet`.
  const Matrix& nodes() const { return nodes_; }
  /// For the rate of a state, or for the part of it that is this derivative of something.
  Regression regression(int state, Derivative under = {}) const;
  /// Whether any state has this derivative, beyond its noise.
  bool varies_under(Derivative derivative) const;

 private:
  /// A patch's points along an axis: a bump, and room for a stencil on each side.
  struct Extent {
    std::ptrdiff_t first = 0, count = 1, radius = 0;
  };
  struct Patch {
    Eigen::Index first_node;
    Extent x, y;
    double trust = 1;
    Vector changes, integrals;  ///< Over its rows: the weights of a state, and of its rate.
  };

  static Extent extent_along(const GridAxis& axis, double length, int widest, double share);
  /// [point][function]: the bump, and the bump times a ramp; each times D^T.
  static Matrix probes_along(const GridAxis& axis, const Extent& extent, int derivative);
  Regression::Block block_of(const Patch& patch, const Vector& in_time, Derivative under) const;

  Mesh mesh_;
  double noise_;                    ///< As `Resolution::noise`.
  std::vector<double> deviations_;  ///< Of each state.
  std::vector<Patch> patches_;
  Matrix nodes_;
};

}  // namespace neupde
