// Fields as laboratories and simulation codes give them: moving edges, uneven grids, inputs,
// shocks, and displacements without their velocities.
#include <numeric>

#include "core/optim/random.hpp"
#include "tests/models/pde/waves.hpp"

namespace neupde {
namespace {

/// Solves u_t = 0.2 u_xx: two waves of heat that travel in from the left, and one that decays.
double driven_rod(double t, double x, double /*y*/) {
  const auto travelling = [&](double rate) {
    const double k = std::sqrt(rate / 0.4);
    return std::exp(-k * x) * std::sin(rate * t - k * x);
  };
  return travelling(2) + 0.5 * travelling(5) + std::exp(-0.8 * t) * std::cos(2 * x);
}

/// Points that crowd together towards the ends of [0, length].
std::vector<double> crowded_points(std::size_t count, double length) {
  std::vector<double> points(count);
  for (std::size_t i = 0; i < count; ++i) {
    const double s = i / (count - 1.0);
    points[i] = length * (s - 0.1 * std::sin(full_turn * s));
  }
  return points;
}

Dataset with_field_noise(Dataset data, double deviation, std::uint64_t seed) {
  Random random(seed);
  for (double& value : data.trajectories[0].states) value += deviation * random.normal();
  return data;
}

FitOptions with_edges(std::vector<Boundary> sides) {
  return {.gradient = {.solver = {.boundary = std::move(sides)}}};
}

Model saved_and_loaded(const Model& model) {
  const test::ScratchFolder folder;
  model.save(folder.path("model.json"));
  return Model::load(folder.path("model.json"));
}

TEST_CASE("edges that move are followed, and noticed when they were said to be held") {
  const Dataset data = sampled_field(Kind::pde, {31, 1, 0.05}, 101, 0.02, driven_rod);
  const Fit result = fit(data, with_edges({Boundary::dirichlet}));
  check_law(result.model, {{"u_xx", 0.2}}, 2e-3);
  CHECK(contains(result.warnings.at(0), "move in time on the left and right edge"));
  const auto other = [](double t, double x, double y) { return driven_rod(t + 7, 1.5 - x, y) - 3; };
  CHECK(test::terminal_error(saved_and_loaded(result.model),
                             sampled_field(Kind::pde, data.grid, 51, 0.02, other)) < 1e-3);
  CHECK(contains(equation_file(result.model), "--kind pde --boundary data"));
}

TEST_CASE("a right law is good although it magnifies the noise in its windows' starts") {
  const auto growth = [](double t, double x, double) {
    return 1 / (1 + std::exp(3 - t - 3 * std::cos(x)));
  };
  const Dataset data =
      with_field_noise(sampled_field(Kind::pde, periodic_line, 121, 0.05, growth), 0.001, 1);
  const auto verdict_for = [&](const std::string& rate) {
    return fit(data, {.model = {.equations = "param b = 1.2\nu' = " + rate}}).verdict;
  };
  CHECK(verdict_for("b*u*(1 - u)").starts_with("Good"));
  CHECK_FALSE(verdict_for("b*u*(1 - u^2)").starts_with("Good"));
}

TEST_CASE("each side has its own kind of edge, on an uneven grid") {
  const Grid grid{.nx = 41, .dx = 0.05, .x = crowded_points(41, 2)};
  const Dataset data = sampled_field(Kind::pde, grid, 61, 0.03, three_decaying_waves);
  const Model model = fit(data, with_edges({Boundary::neumann, Boundary::data})).model;
  check_law(model, {{"u_xx", 0.2}}, 2e-3);
  CHECK(test::terminal_error(saved_and_loaded(model), data) < 1e-3);
  CHECK(contains(input_error([&] {
                   fit(data, with_edges({Boundary::periodic, Boundary::data}));
                 }),
                 "both, or neither"));
  CHECK(contains(input_error([&] { fit(data, with_edges(std::vector(4, Boundary::data))); }),
                 "LEFT,RIGHT"));
}

TEST_CASE("a written law is fitted on a plane that is uneven along both axes") {
  constexpr double pi = std::numbers::pi;
  const Grid grid{.nx = 21,
                  .ny = 17,
                  .dx = pi / 20,
                  .dy = pi / 16,
                  .x = crowded_points(21, pi),
                  .y = crowded_points(17, pi)};
  const auto heat = [](double t, double x, double y) {
    return std::exp(-0.4 * t) * std::cos(x) * std::cos(y) + std::exp(-0.4 * t) * std::cos(2 * x) +
           std::exp(-0.3 * t) * std::cos(y);
  };
  FitOptions options = with_edges({Boundary::neumann});
  options.model.equations = "param a = 0.2\nparam b = 0.2\nu' = a*u_xx + b*u_yy\n";
  const Fit result = fit(sampled_field(Kind::pde, grid, 11, 0.05, heat), options);
  CHECK(result.parameters.at(0).value == doctest::Approx(0.1).epsilon(0.01).scale(0));
  CHECK(result.parameters.at(1).value == doctest::Approx(0.3).epsilon(0.01).scale(0));
}

TEST_CASE("a law from 64 points forecasts 200 on a domain twice as long") {
  const Model model = fit(sampled_field(Kind::pde, periodic_line, 41, 0.05, burgers_wave)).model;
  const auto longer = [](double t, double x, double) {  // by Cole and Hopf again
    const double first = std::exp(-0.05 * t), second = 0.4 * std::exp(-0.45 * t);
    return 0.4 * (first * std::sin(x / 2) / 2 + 1.5 * second * std::sin(1.5 * x)) /
           (1.6 + first * std::cos(x / 2) + second * std::cos(1.5 * x));
  };
  const Dataset other = sampled_field(Kind::pde, {200, 1, 2 * full_turn / 200}, 21, 0.1, longer);
  CHECK(test::terminal_error(model, other) < 1e-3);
  CHECK(contains(predict(model, other).warnings.at(0), "200 points"));
  const Dataset plane = sampled_field(Kind::pde, {8, 8}, 3, 0.1, longer);
  CHECK(contains(input_error([&] { predict(model, plane); }), "--axes"));
}

TEST_CASE("a field's input is a term of its law") {
  const auto heated = [](double t, double x, double y) {
    return three_decaying_waves(t, x, y) + 0.5 * (1 - std::cos(3 * t)) / 3;
  };
  Dataset data = sampled_field(Kind::pde, periodic_line, 101, 0.02, heated);
  data.input_names = {"q"};
  for (const double t : data.trajectories[0].times)
    data.trajectories[0].inputs.push_back(std::sin(3 * t));
  const Model model = fit(data).model;
  check_law(model, {{"u_xx", 0.2}, {"q", 0.5}}, 2e-3);
  data.input_names.clear();
  data.trajectories[0].inputs.clear();
  CHECK(contains(input_error([&] { predict(model, data); }), "--inputs"));
}

TEST_CASE("displacements alone give a law of second order in time, which takes a few seconds") {
  const auto string = [](double t, double x, double) {
    return std::cos(2 * t) * std::sin(x) + 0.5 * std::cos(4 * t + 1) * std::cos(2 * x) +
           0.2 * std::sin(6 * t) * std::sin(3 * x);
  };
  const Dataset data = sampled_field(Kind::pde, {32, 1, full_turn / 32}, 121, 0.04, string);
  const Model model = saved_and_loaded(fit(data).model);
  const auto terms = equations(model).terms.back().second;
  REQUIRE(terms.size() == 1);
  CHECK(terms[0].first == "u_xx");
  CHECK(terms[0].second == doctest::Approx(4).epsilon(1e-3));
  CHECK(nrmse(predict(model, data, {.warmup = 12}).data, data) < 0.01);
}

TEST_CASE("a shock moves at its true speed, in conservation form, which takes a few seconds") {
  // Cell averages of a sawtooth that solves u_t = -(u^2 / 2)_x, whose jump moves with the mean.
  const auto sawtooth = [](double drift) {
    return [drift](double t, double x, double) {
      double mean = drift;
      for (int i = -50; i < 50; ++i)
        mean += std::remainder(x + (i + 0.5) * full_turn / 12800 - drift * t, full_turn) / (2 + t) /
                100;
      return mean;
    };
  };
  const Grid cells{128, 1, full_turn / 128};
  Dataset data = sampled_field(Kind::pde, cells, 41, 0.05, sawtooth(0.6));
  data.trajectories.push_back(
      sampled_field(Kind::pde, cells, 41, 0.05, sawtooth(-0.2)).trajectories[0]);
  const Model model = saved_and_loaded(fit(data).model);
  CAPTURE(equations(model).text);
  CHECK(contains(equations(model).text, "dx("));
  const Dataset other = sampled_field(Kind::pde, cells, 41, 0.05, sawtooth(-1));
  const Dataset forecast = predict(model, other).data;
  CHECK(nrmse(forecast, other) < 0.08);
  const std::vector<double>& states = forecast.trajectories[0].states;
  CHECK(std::accumulate(states.end() - 128, states.end(), 0.0) / 128 ==
        doctest::Approx(-1).epsilon(1e-4));
}

TEST_CASE("waves along x give the law along y, unless contradicted, which takes a few seconds") {
  const Grid grid{24, 24, full_turn / 24, full_turn / 24};
  const Model model = fit(sampled_field(Kind::pde, grid, 21, 0.05, three_decaying_waves)).model;
  const auto turned = [](double t, double x, double y) { return three_decaying_waves(t, y, x); };
  CHECK(test::terminal_error(model, sampled_field(Kind::pde, grid, 21, 0.05, turned)) < 1e-3);
  const auto unequal = [](double t, double x, double y) {
    return three_decaying_waves(t, x, y) + three_decaying_waves(t / 2, y, x);
  };
  check_law(fit(sampled_field(Kind::pde, grid, 21, 0.05, unequal)).model,
            {{"u_xx", 0.2}, {"u_yy", 0.1}}, 1e-2);
}

TEST_CASE("a field's error bars match the scatter of its estimates, which takes a few seconds") {
  constexpr int draws = 16;
  const Dataset clean = sampled_field(Kind::pde, {48, 1, full_turn / 48}, 21, 0.1, burgers_wave);
  const FitOptions options{
      .model = {.equations =
                    "param c = 0.7\nparam nu = 0.1 in [0, inf]\nu' = -c*u*u_x + nu*u_xx\n"}};
  double squares = 0;
  for (int draw = 0; draw < draws; ++draw) {
    const Fit result = fit(with_field_noise(clean, 0.005, draw), options);
    for (const auto& [i, truth] : {std::pair(0, 1.0), {1, 0.2}})
      squares += std::pow(
          (result.parameters.at(i).value - truth) / result.parameters[i].standard_error, 2);
  }
  CHECK(std::sqrt(squares / (2 * draws)) == doctest::Approx(1).epsilon(0.45).scale(0));
}

TEST_CASE("a field's equation file is refused where it cannot apply") {
  const Dataset data = sampled_field(Kind::pde, periodic_line, 11, 0.05, three_decaying_waves);
  const auto refusal = [&](const std::string& text) {
    return input_error([&] { fit(data, {.model = {.equations = "param k = 1\n" + text}}); });
  };
  CHECK(contains(refusal("u' = k*u_xx\nu(0) = 1"), "first snapshot"));
  CHECK(contains(refusal("u' = k*dy(u)"), "no such axis"));
  CHECK(contains(refusal("u' = k*v\nv' = u_xx"), "each channel needs an equation"));
  CHECK(contains(refusal("u' = k*u_xz"), "u_xz"));
}

}  // namespace
}  // namespace neupde
