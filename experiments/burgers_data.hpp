// The paper's Burgers data: u_t + (u^2 / 2)_x + (u^2 / 2)_y = 0.01 (u_xx + u_yy) on the periodic
// unit square. Training runs start from a noisy sine in x, the test run from a clean sine in y.
#pragma once

#include <cstddef>
#include <cstdint>

#include "neupde/data.hpp"

namespace neupde {

/// The paper gives no mean, amplitude or noise, only that the test data's mean square exceeds 1000.
/// These defaults meet that with a solution that stays smooth.
struct BurgersSettings {
  double mean = 32, amplitude = 10;
  double noise = 3;      ///< The deviation added to each training run's first snapshot.
  bool rusanov = false;  ///< Fluxes that survive shocks, in place of central ones.
  std::size_t points = 32, trajectories = 5, snapshots = 100;
  std::size_t steps_per_snapshot = 10;
  double dt = 1.5e-5;  ///< Of a classical Runge-Kutta step.
};

struct BurgersData {
  Dataset train, test;
  double test_mean_square, test_variance;  ///< What an error on the test run is to be set against.
};

/// Throws InputError for settings that make no data, and NumericalError if the solution blows up.
BurgersData burgers_data(const BurgersSettings& settings, std::uint64_t seed);

}  // namespace neupde
