// A field's data on the meshes where candidates are fitted, and the rules for judging them there.
// The search and the fit of an equation file share it.
#pragma once

#include <list>

#include "models/pde/step_choice.hpp"
#include "models/selection/search.hpp"

namespace neupde {

/// The data on one mesh, which lists every derivative that a law may use.
struct Discretisation : Evidence {
  Discretisation(const GridDomain& where, Samples filtered, const Protocol& protocol)
      : Evidence(std::move(filtered), protocol), domain(where) {}

  GridDomain domain;
};

inline const Discretisation& mesh_of(const Candidate& candidate) {
  return static_cast<const Discretisation&>(*candidate.on);
}

/// Where a mesh may differ from the data's.
struct MeshChoice {
  int accuracy = 2;
  bool cell_centred = false;
  std::size_t nx = 1, ny = 1;
  Damping damping = Damping::limited;

  bool operator==(const MeshChoice&) const = default;
};

MeshChoice choice_of(const Discretisation& on);

/// "stencils of order 4 on 64 x 48 points"
std::string describe_mesh(const Dynamics& dynamics);

class Discretiser {
 public:
  /// `states` are the channels, and then any velocities. The data must outlive it.
  Discretiser(const Dataset& data, const Edges& edges, std::vector<std::string> states,
              const FitOptions& options, Monitor& monitor);
  Discretiser(const Discretiser&) = delete;
  Discretiser& operator=(const Discretiser&) = delete;

  const Dataset& data() const { return data_; }
  const std::vector<std::string>& states() const { return states_; }
  const Mesh& stored() const { return stored_; }
  const Resolution& resolution() const { return resolution_; }
  const Protocol& protocol() const { return protocol_; }
  /// Whether the field has fronts that its grid does not resolve, whose cells are not judged.
  bool has_fronts() const;

  /// High-order stencils on as few points as will do.
  MeshChoice coarsest() const;
  /// On all the data's points, at this order unless the options give one.
  MeshChoice finest(int accuracy, Damping damping = Damping::limited) const;
  /// With a Neumann wall on the other side of the end point; nothing if there is none.
  std::optional<MeshChoice> other_wall(MeshChoice choice) const;
  const Discretisation& on(const MeshChoice& choice);
  /// Frees all the other meshes.
  void keep_only(const Discretisation& kept);
  /// Data like its own, prepared as those are.
  Samples samples_of(const Dataset& data, const GridDomain& domain) const;

  /// With every weight free, and the steps that an explicit scheme needs.
  Candidate written_candidate(EquationModel model, const Discretisation& on) const;
  /// With the steps that it would be given.
  double work_of(Candidate candidate) const;

  /// All candidates are judged on the same windows, as many as a typical one can afford.
  void plan_judging(const Candidate& typical);
  /// Whether the error is so many floors, and more than a noisy start and noisy targets explain,
  /// before chaos can have magnified it.
  bool misses_at_short_range(const Candidate& candidate, double floors) const;
  /// A start that was not trained on may have finer detail, so the model that is kept has as many
  /// of the data's points as it can afford, provided that it is no worse on them.
  Candidate on_finest_mesh(const Candidate& fitted);

 private:
  const Dataset& data_;
  std::vector<std::string> states_;
  Mesh stored_;
  std::vector<Spread> spreads_;
  Resolution resolution_;
  StepChoice steps_;
  Protocol protocol_;
  std::vector<std::vector<bool>> fronts_;  ///< [run][cell]
  std::list<Discretisation> meshes_;
};

/// In floors: at the first, a better law has room to gain; at the second, it does not follow the
/// data.
inline constexpr double room_to_gain = 4, far_off = 50;

}  // namespace neupde
