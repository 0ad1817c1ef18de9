// How far to trust the parameters of a PDE.
//
// Its windows start from filtered data, and its edges and velocities come from them too, so noise
// reaches the estimates by more ways than the Gauss-Newton matrix knows. So fresh noise is added to
// the data, which are prepared again; one Gauss-Newton step then shows how far the estimates move.
#pragma once

#include "models/pde/discretiser.hpp"

namespace neupde {

/// `fit` is of written equations, whose model gains what a fitted one remembers.
Estimates assess_field(Candidate& fit, const Discretiser& meshes,
                       std::vector<std::string>& warnings);

}  // namespace neupde
