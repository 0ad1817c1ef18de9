// The PDE's vector field: stencils, and then the network with a grid point in each lane.
#pragma once

#include "core/space/mesh.hpp"
#include "models/system/domain.hpp"

namespace neupde {

template <class T>
std::unique_ptr<VectorField<T>> make_pde_field(const Mesh& mesh, const FieldRequest& request);

}  // namespace neupde
