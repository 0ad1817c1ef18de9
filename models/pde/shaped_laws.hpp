// Laws that are no polynomial in the derivatives: the screening that tables have, on patches.
#pragma once

#include "models/pde/field_law.hpp"
#include "models/pde/patches.hpp"
#include "neupde/options.hpp"

namespace neupde {

/// For each rate, the best short sum in the variables that are no derivatives, under the derivative
/// of this order along each axis: a reaction (0), a flux (1), or a nonlinear diffusion (2). Beside
/// it stand those of the incumbent's terms that it cannot replace, if they still earn their place.
/// `between` may throw to stop the search.
FieldLaw screened_law(const Patches& patches, const LawSpace& space, const FieldLaw& incumbent,
                      int order, const ModelOptions& options, const std::function<void()>& between);

}  // namespace neupde
