#include "experiments/burgers_data.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "neupde/error.hpp"
#include "tests/support/support.hpp"

namespace neupde {
namespace {

/// A sine about zero, which soon breaks.
constexpr BurgersSettings shocked_burgers{.mean = 0, .amplitude = 70, .rusanov = true};

/// The RMS error at t = 0.003 against the characteristics u = u0(y - u t); viscosity is negligible.
double burgers_characteristic_error(std::size_t points) {
  const auto data = burgers_data({.points = points, .trajectories = 1, .snapshots = 21}, 0).test;
  const Trajectory& run = data.trajectories[0];
  double sum = 0;
  for (std::size_t y = 0; y < points; ++y) {
    double u = 32;
    for (int i = 0; i < 50; ++i) {
      u = 32 + 10 * std::sin(2 * std::numbers::pi * (y * data.grid.dy - u * run.times[20]));
    }
    sum += std::pow(run.states[20 * data.width() + y * points] - u, 2);
  }
  return std::sqrt(sum / points);
}

TEST_CASE("smooth Burgers data converge to the characteristics at second order") {
  const double coarse = burgers_characteristic_error(16), fine = burgers_characteristic_error(32);
  CHECK(fine < 0.05);
  CHECK(coarse / fine == doctest::Approx(4).epsilon(0.1));
}

TEST_CASE("both Burgers cases have the paper's shape and mean square, and keep their mean") {
  for (const BurgersSettings& settings : {BurgersSettings{}, shocked_burgers}) {
    const BurgersData data = burgers_data(settings, 1);
    REQUIRE(data.train.trajectories.size() == 5);
    CHECK(data.test_mean_square > 1000);
    CHECK(data.test_mean_square - data.test_variance ==
          doctest::Approx(settings.mean * settings.mean));
    const auto& u = data.train.trajectories[0].states;
    REQUIRE(u.size() == 100 * 32 * 32);
    CHECK(u[0] != data.train.trajectories[1].states[0]);
    CHECK(std::reduce(u.end() - 1024, u.end()) ==
          doctest::Approx(std::reduce(u.begin(), u.begin() + 1024)).epsilon(1e-9));
  }
}

TEST_CASE("shocked Burgers data form a jump without overshoot, the same along x and y") {
  BurgersSettings settings = shocked_burgers;
  settings.noise = 0;
  settings.trajectories = 1;
  const BurgersData data = burgers_data(settings, 0);
  const auto& along_x = data.train.trajectories[0].states;
  const auto& along_y = data.test.trajectories[0].states;
  const std::size_t last = 99 * 1024;
  CHECK(*std::max_element(along_x.begin(), along_x.end()) <= settings.amplitude);
  CHECK(along_x[last + 14] - along_x[last + 18] > 40);
  for (std::size_t i = 0; i < 32; ++i) {
    CHECK(along_x[last + i] == doctest::Approx(along_y[last + 32 * i]));
  }
}

TEST_CASE("Burgers data that blow up or cannot be made are reported") {
  CHECK_THROWS_AS(burgers_data({.trajectories = 1, .snapshots = 9, .dt = 0.01}, 0), NumericalError);
  CHECK(test::contains(test::input_error([] { burgers_data({.points = 0}, 0); }), "points"));
}

}  // namespace
}  // namespace neupde
