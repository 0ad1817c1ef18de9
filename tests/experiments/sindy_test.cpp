#include "experiments/sindy.hpp"

#include <cmath>

#include "experiments/savitzky_golay.hpp"
#include "experiments/systems.hpp"
#include "tests/support/support.hpp"

namespace neupde {
namespace {

TEST_CASE("smoothing differentiates polynomials exactly at uneven times") {
  Trajectory parabola, quartic;
  for (int row = 0; row < 20; ++row) {
    const double t = 1 + 0.1 * row + 0.03 * std::sin(row);
    parabola.times.push_back(t);
    parabola.states.push_back(t * t);
    quartic.states.push_back(t * t * t * t);
  }
  quartic.times = parabola.times;
  const SmoothedRows plain = smooth_rows(parabola, 1), wide = smooth_rows(quartic, 5);
  for (int row = 0; row < 20; ++row) {
    const double t = parabola.times[row];
    CHECK(plain.rates(row, 0) == doctest::Approx(2 * t).epsilon(1e-10));
    CHECK(wide.rates(row, 0) == doctest::Approx(4 * t * t * t).epsilon(1e-10));
  }
}

TEST_CASE("the leave-one-out error finds the noise, and exposes too wide a smoothing") {
  Dataset data = sample_system(spiral_rates, {1.5, 0, 0}, 0.02, 501);
  add_noise(data, {0.1, 0.1, 0.1}, 1);
  const double suitable = smooth_rows(data.trajectories[0], 12).leave_one_out_error;
  CHECK(suitable > 0.01);
  CHECK(suitable < 0.015);
  CHECK(smooth_rows(data.trajectories[0], 60).leave_one_out_error > 2 * suitable);
}

TEST_CASE("both sparse methods recover a forced cubic oscillator and roll it out") {
  const auto rates = [](double t, const Point3& x) {
    return Point3{2 * std::pow(x[1], 3), -2 * std::pow(x[0], 3), 0.1 * t - x[2] + x[0]};
  };
  const Dataset clean = sample_system(rates, {1.2, 0, 0}, 0.02, 501);
  Dataset noisy = clean;
  add_noise(noisy, {0.01, 0.01, 0.01}, 1);
  for (const auto method : {SindySettings::Method::thresholding, SindySettings::Method::lasso}) {
    const SindyModel model = fit_sindy(
        noisy, {.method = method, .degree = 3, .smoothings = {1, 8}, .ridges = {1e-4, 1e-2}});
    const SindyEquation& first = model.equations[0];
    INFO(first.text, "; ", model.equations[1].text, "; ", model.equations[2].text);
    REQUIRE(first.rate.size() == 1);
    CHECK(std::abs(first.rate.at({0, 3, 0, 0}) / 2 - 1) < 0.01);
    CHECK(first.text.starts_with("x' = "));
    CHECK(first.text.ends_with("*y^3"));
    const auto rolled = sindy_rollout(model, clean).trajectories[0].states;
    double error = 0;
    for (std::size_t i = 0; i < rolled.size(); ++i) {
      error += std::pow(rolled[i] - clean.trajectories[0].states[i], 2) / rolled.size();
    }
    CHECK(error < 1e-3);
  }
}

TEST_CASE("a known sparsity caps the terms of each equation") {
  const Dataset data = sample_system(lorenz_rates, lorenz_start(1), 0.005, 600);
  const SindyModel model = fit_sindy(
      data, {.degree = 2, .time_dependent = false, .smoothings = {2}, .most_terms = {2, 3, 1}});
  CHECK(model.equations[0].text == "x' = -10*x + 10*y");
  CHECK(model.equations[1].rate.at({1, 0, 0}) == doctest::Approx(28).epsilon(1e-3));
  CHECK(model.equations[2].rate.size() <= 1);
}

TEST_CASE("a sparse model that blows up ends in rows that are not finite") {
  const SindyModel model{.equations = {{.rate = {{{2}, 1.0}}}}};  // x' = x^2, so x = 1 / (1 - t)
  const Dataset data{.state_names = {"x"}, .trajectories = {{{0, 0.5, 2, 3}, {1, 0, 0, 0}}}};
  const auto x = sindy_rollout(model, data).trajectories[0].states;
  CHECK(x[1] == doctest::Approx(2).epsilon(1e-3));
  CHECK_FALSE(std::isfinite(x[3]));
  CHECK(test::contains(test::input_error([&] { fit_sindy(data); }), "rows"));
}

}  // namespace
}  // namespace neupde
