// A differential equation that can be solved: a network, where it acts, and how it is stepped.
#pragma once

#include "core/solver/course.hpp"
#include "models/system/domain.hpp"

namespace neupde {

struct Dynamics {
  std::shared_ptr<const Domain> domain;
  Architecture network;
  std::vector<double> weights;
  Stepping stepping;
  int inputs = 0;
  bool time_dependent = false;
  Hold hold = Hold::linear;

  int drivers() const { return inputs + (time_dependent ? 1 : 0); }
  /// The network's variable for a driver.
  int driver_variable(int driver) const {
    return network.dictionary.variables() - drivers() + driver;
  }
  /// Values in one window's state.
  std::size_t width() const { return network.outputs() * domain->points(); }

  template <class T>
  std::unique_ptr<VectorField<T>> field(Crowd crowd = Crowd::many) const {
    std::unique_ptr<VectorField<T>> made;
    domain->make_field({network, drivers(), crowd}, made);
    made->set_weights(weights);
    return made;
  }
};

/// The dynamics' own stepping, with what the options say instead.
Stepping stepping_with(const Dynamics& dynamics, const SolverOptions& options);

/// Uniform in +-1/sqrt(fan in) for the MLP, and zero for the skip term.
std::vector<double> random_weights(const Architecture& network, std::uint64_t seed);

}  // namespace neupde
