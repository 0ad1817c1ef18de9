#include "experiments/lattice_boltzmann.hpp"

#include <omp.h>

#include <cmath>
#include <cstring>
#include <numbers>

#include "tests/support/support.hpp"

namespace neupde {
namespace {

/// A coarser lattice and fewer snapshots.
constexpr WakeSettings quick_wake{
    .cells_per_diameter = 10, .lattice_speed = 0.08, .spin_up = 50, .snapshots = 61};

TEST_CASE("the coarse wake sheds near the benchmark's rate and carries the inflow past the solid") {
  WakeSettings settings = quick_wake;
  settings.stride = 1;
  const Wake wake = simulate_wake(settings);
  CHECK(wake.strouhal > 0.97 * benchmark_strouhal_low);  // ten cells a diameter cost a little
  CHECK(wake.strouhal < 1.03 * benchmark_strouhal_high);

  const Grid& grid = wake.data.grid;
  const Trajectory& run = wake.data.trajectories[0];
  REQUIRE(run.states.size() == 61 * wake.data.width());
  CHECK(run.times.back() == doctest::Approx(12));
  double solid_area = 0;
  for (std::size_t x = 0; x < grid.nx; ++x) {
    double mean_speed = 0;
    for (std::size_t y = 0; y < grid.ny; ++y) {
      const double u = run.states[y * grid.nx + x];
      solid_area += std::isnan(u) ? grid.dx * grid.dy : 0;
      mean_speed += std::isnan(u) ? 0 : u / grid.ny;
    }
    CHECK(std::abs(mean_speed - 1) < 0.02);
  }
  CHECK(std::abs(solid_area / (std::numbers::pi / 4) - 1) < 0.03);
}

TEST_CASE("the wake is the same on one thread and on two") {
  const int threads = omp_get_max_threads();
  const WakeSettings settings{.spin_up = 0.05, .snapshots = 2, .spacing = 0.02};
  omp_set_num_threads(1);
  const auto one = simulate_wake(settings).data.trajectories[0].states;
  omp_set_num_threads(2);
  const auto two = simulate_wake(settings).data.trajectories[0].states;
  omp_set_num_threads(threads);
  CHECK(std::memcmp(one.data(), two.data(), one.size() * sizeof(double)) == 0);
}

TEST_CASE("jittered snapshots show the flow at the times they report") {
  WakeSettings settings{.cells_per_diameter = 10, .spin_up = 0, .snapshots = 6, .jitter = 0.4};
  const Dataset uneven = simulate_wake(settings).data;
  const Trajectory& run = uneven.trajectories[0];
  CHECK(std::abs(run.times[2] - 2 * run.times[1]) > 1e-3);
  settings = {.cells_per_diameter = 10, .spin_up = run.times[3], .snapshots = 1};
  const auto direct = simulate_wake(settings).data.trajectories[0].states;
  CHECK(std::memcmp(direct.data(), &run.states[3 * uneven.width()],
                    direct.size() * sizeof(double)) == 0);
}

TEST_CASE("bad wake settings are refused by name") {
  CHECK(test::contains(test::input_error([] { simulate_wake({.cells_per_diameter = 15}); }),
                       "cells_per_diameter"));
  CHECK(test::contains(test::input_error([] { simulate_wake({.stride = 0}); }), "stride"));
}

}  // namespace
}  // namespace neupde
