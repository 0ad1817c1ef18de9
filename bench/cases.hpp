// The models and data that the benchmarks run on: the paper's, untrained.
#pragma once

#include <cmath>

#include "experiments/burgers_data.hpp"
#include "experiments/systems.hpp"
#include "models/ode/ode_field.hpp"
#include "models/pde/pde_blueprint.hpp"
#include "models/training/blueprint.hpp"

namespace neupde {

struct BenchCase {
  Dynamics dynamics;
  Samples samples;
};

inline BenchCase ode_bench_case(const Dataset& data, int degree, int hidden, bool timed = false) {
  const Samples samples = make_samples(data, std::vector<double>(data.width()));
  const std::vector<Spread> spreads = state_spreads(samples);
  Dynamics dynamics = blank_model(data, samples, std::make_shared<PointDomain>(), spreads,
                                  Normalization::each, {.model = {.time_dependent = timed}})
                          .dynamics;
  shape_network(dynamics, {degree, hidden, Skip::none}, 1);
  return {dynamics, samples};
}

/// 263 weights.
inline BenchCase lorenz_case(std::size_t rows, double dt = 0.01) {
  return ode_bench_case(sample_system(lorenz_rates, lorenz_start(1), dt, rows), 2, 20);
}

/// 368 weights: degree 4, with t.
inline BenchCase spiral_case(std::size_t rows) {
  return ode_bench_case(sample_system(spiral_rates, {1.5, 0, 0}, 0.02, rows), 4, 5, true);
}

/// 3400 weights, on eight mode amplitudes like a vortex street's: four harmonics of one frequency.
inline BenchCase reduced_case(std::size_t rows) {
  Dataset data{.state_names = {"a", "b", "c", "d", "e", "f", "g", "h"}};
  Trajectory& run = data.trajectories.emplace_back();
  for (std::size_t row = 0; row < rows; ++row) {
    const double t = run.times.emplace_back(0.05 * row);
    for (int k = 1; k <= 4; ++k)
      run.states.insert(run.states.end(), {std::cos(k * t) / k, std::sin(k * t) / k});
  }
  return ode_bench_case(data, 2, 64);
}

/// 2301 weights on 32 x 32 points: degree 2 in u, u_x, u_y, u_xx, u_yy, x, y and t.
inline BenchCase burgers_case(std::size_t rows) {
  const Dataset data = burgers_data({.snapshots = rows}, 1).train;
  const Samples samples = make_samples(data, std::vector<double>(data.width()));
  const Mesh mesh{.grid = data.grid,
                  .derivatives = derivatives_up_to(2, false, data.grid),
                  .space_dependent = true};
  Dynamics dynamics = blank_pde(data, samples, std::make_shared<GridDomain>(mesh),
                                {.model = {.time_dependent = true}})
                          .dynamics;
  shape_network(dynamics, {2, 50, Skip::none}, 1);
  return {dynamics, samples};
}

}  // namespace neupde
