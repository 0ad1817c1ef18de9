// The runs that version 0.1.0 recorded in tests/fixtures/released, and that the tests repeat.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "neupde/fit.hpp"

namespace neupde::released {

struct Case {
  std::string name, data_file;
  DataOptions reading;
  ModelOptions model;

  Dataset data(const std::string& folder) const { return read_data({folder + data_file}, reading); }

  FitOptions by_paper() const {
    return {.model = model,
            .gradient = {.window = 3},
            .training = {.preset = Preset::paper, .batch = 4, .iterations = 40, .seed = 7}};
  }
};

inline std::vector<Case> cases() {
  return {
      {"ode", "ode.csv", {.inputs = {"u"}}, {.hidden = 3, .time_dependent = true}},
      {"pde",
       "pde.npy",
       {.kind = Kind::pde, .dt = 0.125, .axes = "tx", .dx = 0.25},
       {.hidden = 3, .activation = Activation::tanh}},
      {"rom", "rom.npy", {.kind = Kind::rom, .dt = 0.25, .axes = "tx"}, {.hidden = 3, .modes = 2}}};
}

/// Each method, with equal steps and with adaptive ones. A PDE refuses backsolve.
inline std::vector<std::pair<std::string, GradientOptions>> gradient_runs(Kind kind) {
  std::vector<std::pair<std::string, GradientOptions>> runs;
  for (const auto& [name, method] : {std::pair<std::string, Method>("backprop", Method::backprop),
                                     {"checkpoint", Method::checkpoint},
                                     {"forward", Method::forward},
                                     {"adjoint", Method::adjoint},
                                     {"backsolve", Method::backsolve}}) {
    if (kind == Kind::pde && method == Method::backsolve) continue;
    GradientOptions options{
        .method = method, .checkpoints = 3, .beta1 = 1e-3, .beta2 = 0.05, .window = 4};
    options.solver = {Scheme::rk4, 2};
    runs.emplace_back(name + ", rk4", options);
    options.solver = {.scheme = Scheme::dopri5, .rtol = 1e-6};
    options.penalty = Penalty::integral;
    runs.emplace_back(name + ", dopri5", options);
  }
  return runs;
}

/// The loss, and then every block.
inline std::vector<double> flattened(const Gradient& gradient) {
  std::vector<double> values{gradient.loss};
  for (const Gradient::Block& block : gradient.blocks)
    values.insert(values.end(), block.values.begin(), block.values.end());
  return values;
}

}  // namespace neupde::released
