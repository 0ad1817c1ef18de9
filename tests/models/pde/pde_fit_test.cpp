#include <numbers>

#include "core/optim/random.hpp"
#include "tests/models/pde/waves.hpp"

namespace neupde {
namespace {

TEST_CASE("the heat equation is identified from three waves on a grid that is not square") {
  const auto heat = [](double t, double x, double y) {
    return std::exp(-0.6 * t) * std::sin(x + y) + std::exp(-1.5 * t) * std::cos(2 * x - y) +
           std::exp(-1.2 * t) * std::sin(2 * y);
  };
  Dataset data = sampled_field(Kind::pde, {24, 16, full_turn / 24, full_turn / 16}, 21, 0.05, heat);
  const Fit result = fit(data);
  check_law(result.model, {{"u_xx", 0.3}, {"u_yy", 0.3}}, 0.01);
  std::swap(data.grid.nx, data.grid.ny);
  CHECK(contains(predict(result.model, data).warnings.at(0), "--axes"));
}

TEST_CASE("diffusion on a fine grid is fitted with implicit steps, which takes a few seconds") {
  const auto box = [](double t, double x, double) {
    double u = 0;
    for (int k = 1; k < 384; ++k)
      u += std::exp(-0.2 * k * k * t) * std::sin(k) * std::cos(k * (x - 2)) / k;
    return u;
  };
  const Dataset data = sampled_field(Kind::pde, {768, 1, full_turn / 768}, 21, 0.05, box);
  const Fit result = fit(data);
  check_law(result.model, {{"u_xx", 0.2}}, 1e-3);
  CHECK(contains(result.warnings.at(0), "implicit"));
  CHECK(test::terminal_error(result.model, data) < 1e-3);
}

TEST_CASE("a forecast of diffusion over a long interval switches to implicit steps") {
  const auto waves = [](double t, double x, double y) { return 1 + three_decaying_waves(t, x, y); };
  const Model model = fit(sampled_field(Kind::pde, periodic_line, 21, 0.05, waves)).model;
  CHECK(predict(model, sampled_field(Kind::pde, periodic_line, 2, 1, waves)).warnings.empty());
  const Dataset later = sampled_field(Kind::pde, periodic_line, 2, 1e4, waves);
  CHECK(contains(predict(model, later).warnings.at(0), "implicit"));
  CHECK(test::terminal_error(model, later) < 1e-5);
}

TEST_CASE("a learning rate makes the search for a PDE use Adam") {
  const Dataset data = sampled_field(Kind::pde, periodic_line, 21, 0.05, three_decaying_waves);
  const auto law_by = [&](TrainingOptions training) {
    training.iterations = 3;
    return equations(fit(data, {.model = {.hidden = 0}, .training = training}).model).terms;
  };
  const auto by_rate = law_by({.lr = 1e-3});
  CHECK(by_rate == law_by({.optimizer = Optimizer::adam, .lr = 1e-3}));
  CHECK(by_rate != law_by({}));
}

TEST_CASE("a single wave cannot tell u from u_xx, and the fit says so") {
  const auto wave = [](double t, double x, double) { return std::exp(-0.8 * t) * std::sin(2 * x); };
  const Fit result = fit(sampled_field(Kind::pde, periodic_line, 21, 0.05, wave));
  REQUIRE(result.warnings.size() == 1);
  CHECK(contains(result.warnings[0], "cannot tell the term u from u_xx"));
  CHECK(fit(sampled_field(Kind::pde, periodic_line, 21, 0.05, three_decaying_waves))
            .warnings.empty());
}

TEST_CASE("Burgers' equation is found through noise, gaps and uneven times") {
  const Dataset clean = sampled_field(Kind::pde, {128, 1, full_turn / 128}, 61, 0.05, burgers_wave);
  Dataset data = clean;
  Trajectory& run = data.trajectories[0];
  Random random(3);
  for (std::size_t row = 0; row < run.times.size(); ++row) {
    run.times[row] += random.uniform(0, 0.02);
    for (std::size_t i = 0; i < 128; ++i) {
      const double value =
          burgers_wave(run.times[row], i * data.grid.dx, 0) + 0.002 * random.normal();
      run.states[row * 128 + i] = random.uniform() < 0.01 ? NAN : value;
    }
  }
  const Model model = fit(data).model;
  check_law(model, {{"u*u_x", -1}, {"u_xx", 0.2}}, 0.02);
  CHECK(test::terminal_error(model, clean) < 0.01);
}

TEST_CASE("a front that is too steep for its grid is found as a flux, which takes a few seconds") {
  // Khokhlov's sawtooth solves u_t = -u u_x + 0.02 u_xx; its front is half a grid step wide.
  const auto drifting_sawtooth = [](double t, double x, double) {
    constexpr double pi = std::numbers::pi, drift = 0.3;
    const double age = 1 + t, offset = std::remainder(x - drift * age - pi, full_turn);
    return drift + (offset - pi * std::tanh(pi * offset / (0.04 * age))) / age;
  };
  const Fit result = fit(sampled_field(Kind::pde, periodic_line, 31, 0.1, drifting_sawtooth),
                         {.model = {.hidden = 0}});
  check_law(result.model, {{"dx(u^2)", -0.5}}, 0.01);
  CHECK(contains(result.warnings.at(0), "too steep for its grid"));
  CHECK(result.verdict.starts_with("Good"));
}

TEST_CASE("each wall is honoured, and a wrong one is reported") {
  constexpr double pi = std::numbers::pi;
  const auto held = [](double t, double x, double) {
    return 300 + x + std::exp(-0.2 * t) * std::sin(x) + std::exp(-0.8 * t) * std::sin(2 * x) +
           std::exp(-1.8 * t) * std::sin(3 * x);
  };
  const Dataset on_points =
      sampled_field(Kind::pde, {41, 1, pi / 40}, 31, 0.05, three_decaying_waves);
  const Dataset on_cells =
      sampled_field(Kind::pde, {40, 1, pi / 40, 1, pi / 80}, 31, 0.05, three_decaying_waves);
  for (const auto& [data, boundary] :
       {std::pair(on_points, Boundary::neumann),
        {on_cells, Boundary::neumann},
        {sampled_field(Kind::pde, {41, 1, pi / 40}, 31, 0.05, held), Boundary::dirichlet}}) {
    const Model model = fit(data, {.model = {.boundary = boundary}}).model;
    check_law(model, {{"u_xx", 0.2}}, 1e-3);
    CHECK(test::terminal_error(model, data) < 1e-4);
  }
  CHECK(contains(fit(on_points, {.model = {.degree = 1, .hidden = 0, .order = 2}}).warnings.at(0),
                 "--boundary"));
}

TEST_CASE("a periodic grid may repeat its first point, and a symmetric one is not taken to") {
  const Dataset closed = sampled_field(Kind::pde, {65, 1, full_turn / 64}, 21, 0.05, burgers_wave);
  const test::ScratchFolder folder;
  CHECK(contains(fit(closed, {.out = folder.path("fit")}).warnings.at(0), "repeats the first"));
  CHECK(test::terminal_error(Model::load(folder.path("fit/model.json")), closed) < 1e-3);
  const Grid cells{64, 1, full_turn / 64, 1, full_turn / 128};
  CHECK(fit(sampled_field(Kind::pde, cells, 21, 0.05, three_decaying_waves)).warnings.empty());
}

TEST_CASE("explicit steps take a stiff PDE to a coarser grid, which takes a few seconds") {
  const auto waves = [](double t, double x, double) {
    return std::exp(-0.05 * t) * std::sin(x) + std::exp(-0.8 * t) * std::cos(2 * x) +
           std::exp(-4.05 * t) * std::sin(3 * x);
  };
  const Dataset data = sampled_field(Kind::pde, {256, 1, full_turn / 256}, 21, 0.05, waves);
  const test::ScratchFolder folder;
  const Model model =
      fit(data, {.gradient = {.solver = {.scheme = Scheme::rk4}}, .out = folder.path("fit")}).model;
  check_law(model, {{"u_xxxx", -0.05}}, 1e-3);
  CHECK(contains(folder.read("fit/model.json"), "solver_grid"));
  CHECK(contains(folder.read("fit/report.html"), "u: model - data"));
  const double error = test::terminal_error(model, data);
  CHECK(error < 1e-4);
  CHECK(test::terminal_error(Model::load(folder.path("fit/model.json")), data) == error);
}

TEST_CASE("the paper's network for Burgers has 2301 weights") {
  const Dataset data = sampled_field(Kind::pde, {8, 6, 0.5, 0.5}, 5, 0.01, burgers_wave);
  const FitOptions options{.model = {.time_dependent = true, .space_dependent = true},
                           .training = {.preset = Preset::paper, .iterations = 2}};
  const Model model = fit(data, options).model;
  CHECK(model.weight_count() == 2301);
  CHECK(std::isfinite(test::terminal_error(model, data)));
}

TEST_CASE("what makes no sense for a PDE is refused with a remedy") {
  Dataset data = sampled_field(Kind::pde, periodic_line, 11, 0.05, three_decaying_waves);
  const auto refusal = [&](const FitOptions& options) {
    return input_error([&] { fit(data, options); });
  };
  CHECK(contains(refusal({.gradient = {.method = Method::backsolve}}), "--gradient adjoint"));
  CHECK(contains(refusal({.model = {.modes = 3}}), "--kind rom"));
  CHECK(contains(refusal({.model = {.accuracy = 3}}), "even"));
  for (std::size_t row = 0; row < 11; ++row) data.trajectories[0].states[row * 64 + 7] = NAN;
  CHECK(contains(refusal({}), "--kind rom"));
}

}  // namespace
}  // namespace neupde
