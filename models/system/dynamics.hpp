// A differential equation that can be solved: a right-hand side, where it acts, and its steps.
#pragma once

#include "core/solver/course.hpp"
#include "models/system/domain.hpp"

namespace neupde {

struct Dynamics {
  std::shared_ptr<const Domain> domain;
  Program rhs;
  std::vector<double> weights;
  Stepping stepping;
  int inputs = 0;
  bool time_dependent = false;
  Hold hold = Hold::linear;
  /// Programs on the same variables: the state after an event; and the state followed by whatever
  /// else is measured.
  std::optional<Program> events, readout;
  /// Likewise: each expression of which a PDE takes a derivative.
  std::optional<Program> fluxes;
  /// The last so many inputs are switches, and an event follows each row at which one is not 0.
  int switches = 0;

  /// Of a model that is the paper's network.
  const Architecture& network() const { return rhs.networks.at(0).shape; }
  int states() const { return static_cast<int>(rhs.outputs.size()); }
  int variables() const { return static_cast<int>(rhs.variables.size()); }
  /// How far a variable usually moves: half its range.
  double unit(int variable) const { return rhs.variables[variable].unit; }
  int drivers() const { return inputs + (time_dependent ? 1 : 0); }
  /// With those of the domain.
  int all_drivers() const {
    return drivers() + states() * static_cast<int>(domain->followed_points().size());
  }
  int driver_variable(int driver) const { return variables() - drivers() + driver; }
  /// Values in one window's state.
  std::size_t width() const { return states() * domain->points(); }
  /// And in a row of its samples.
  std::size_t row_width() const { return readout ? readout->outputs.size() : width(); }

  template <class T>
  std::unique_ptr<VectorField<T>> field(Crowd crowd = Crowd::many) const {
    std::unique_ptr<VectorField<T>> made;
    domain->make_field({rhs, drivers(), crowd, events ? &*events : nullptr,
                        readout ? &*readout : nullptr, fluxes ? &*fluxes : nullptr},
                       made);
    made->set_weights(weights);
    return made;
  }
};

/// The dynamics' own stepping, with what the options say instead.
Stepping stepping_with(const Dynamics& dynamics, const SolverOptions& options);

/// Makes the dynamics this network, with weights that are uniform in +-1/sqrt(fan in) for the MLP,
/// and zero for the skip term.
void set_network(Dynamics& dynamics, const Architecture& network, std::uint64_t seed);

}  // namespace neupde
