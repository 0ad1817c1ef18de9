// The ODE's vector field: the network with a window in each lane.
#pragma once

#include "models/system/domain.hpp"

namespace neupde {

class PointDomain : public Domain {
 public:
  Kind kind() const override { return Kind::ode; }
  void make_field(const FieldRequest& request,
                  std::unique_ptr<VectorField<double>>& field) const override;
  void make_field(const FieldRequest& request,
                  std::unique_ptr<VectorField<float>>& field) const override;
};

}  // namespace neupde
