// The ODE's vector field: the program with a window in each lane.
#pragma once

#include "models/system/domain.hpp"

namespace neupde {

class JsonReader;

class PointDomain : public Domain {
 public:
  static std::shared_ptr<const Domain> load(const JsonReader& /*file*/) {
    return std::make_shared<PointDomain>();
  }

  Kind kind() const override { return Kind::ode; }
  bool reads_tables() const override { return true; }
  void make_field(const FieldRequest& request,
                  std::unique_ptr<VectorField<double>>& field) const override;
  void make_field(const FieldRequest& request,
                  std::unique_ptr<VectorField<float>>& field) const override;
};

}  // namespace neupde
