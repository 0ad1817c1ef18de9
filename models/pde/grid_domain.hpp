// A PDE's domain: the data's grid, and the mesh on the same region that the solver uses.
#pragma once

#include "core/space/waves.hpp"
#include "models/system/domain.hpp"

namespace neupde {

class JsonReader;

/// "64 x 48 points, 0.1 x 0.2 apart"
std::string describe(const Grid& grid);

/// Along which axes a periodic field's last point repeats its first.
struct Repeats {
  bool x = false, y = false;
};

/// The periodic axes along which the field is far smoother across the seam without its last point.
/// Where it is about as smooth, `likely` decides.
Repeats repeats_in(const Dataset& data, const Edges& edges, Repeats likely = {});
Dataset without_repeats(const Dataset& data, Repeats repeats);

/// From one kind for all sides, or one for each. Throws InputError.
Edges edges_from(const std::vector<Boundary>& kinds, const Grid& grid);

bool same_grid(const Grid& a, const Grid& b);

class GridDomain final : public Domain {
 public:
  /// `stored` is on the data's grid, less any repeats. The solver has `nx` by `ny` points, which
  /// may be fewer.
  GridDomain(const Mesh& stored, std::size_t nx, std::size_t ny, Repeats repeats = {})
      : stored_(stored), mesh_(stored.with_points(nx, ny)), repeats_(repeats) {}
  explicit GridDomain(const Mesh& stored) : stored_(stored), mesh_(stored) {}
  static std::shared_ptr<const Domain> load(const JsonReader& file);

  const Mesh& stored() const { return stored_; }
  const Mesh& mesh() const { return mesh_; }
  /// The data's own, with any repeats.
  Grid data_grid() const;
  Repeats repeats() const { return repeats_; }
  bool coarsened() const { return points() < stored_.grid.points(); }

  Kind kind() const override { return Kind::pde; }
  std::size_t points() const override { return mesh_.grid.points(); }
  std::vector<std::size_t> followed_points() const override {
    return mesh_.points_on(Boundary::data);
  }
  std::string fitting_flags() const override;
  int version() const override;
  void make_field(const FieldRequest& request,
                  std::unique_ptr<VectorField<double>>& field) const override;
  void make_field(const FieldRequest& request,
                  std::unique_ptr<VectorField<float>>& field) const override;
  std::string objection_to(Method method) const override;

  /// The data must be on `data_grid`.
  Dataset encode(const Dataset& data) const override;
  /// From the stored mesh to the solver's, with only the longest waves.
  Dataset filtered(const Dataset& data, Bandwidth kept) const;
  std::vector<double> decode(std::vector<double> states) const override;
  std::vector<std::string> variable_names(const std::vector<std::string>& outputs) const override {
    return mesh_.variable_names(outputs);
  }
  void save(nlohmann::ordered_json& file) const override;

 private:
  Mesh stored_, mesh_;
  Repeats repeats_;
};

}  // namespace neupde
