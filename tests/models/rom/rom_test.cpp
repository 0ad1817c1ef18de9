#include "core/io/json.hpp"
#include "models/rom/mode_domain.hpp"
#include "models/rom/regressions.hpp"
#include "models/rom/train_rom.hpp"
#include "tests/support/engine.hpp"
#include "tests/support/fields.hpp"
#include "tests/support/support.hpp"

namespace neupde {
namespace {

/// Two damped travelling waves, around a solid block.
Dataset waves_past_a_block() {
  return test::sampled_field(
      Kind::rom, {20, 12, 0.3, 0.3}, 61, 0.1, [](double t, double x, double y) {
        if (x > 1 && x < 2 && y > 1 && y < 2) return std::nan("");
        return std::exp(-0.1 * t) * std::sin(x + y - 2 * t) + 0.4 * std::cos(2 * x - y - 3 * t);
      });
}

double figure_of(const Fit& result, const std::string& name) {
  return Json::parse(result.summary_json).at("errors").at(name);
}

TEST_CASE("a reduced model finds its own number of modes, and gives a mask back as NaN") {
  const Dataset data = waves_past_a_block();
  const test::ScratchFolder folder;
  const Fit result = fit(data, {.model = {.degree = 1, .hidden = 0}, .out = folder.path("fit")});
  CHECK(test::contains(result.summary, "on 4 modes"));
  CHECK(figure_of(result, "terminal_error_of_dmd") < 1e-9);
  CHECK(test::contains(folder.read("fit/report.html"), "Mode 4"));

  const Model loaded = Model::load(folder.path("fit/model.json"));
  CHECK(test::terminal_error(loaded, data) < 2e-3);
  const std::vector<double> found = predict(loaded, data).data.trajectories[0].states;
  std::size_t masked = 0, wrong = 0;
  for (std::size_t at = 0; at < found.size(); ++at) {
    masked += std::isnan(found[at]) ? 1 : 0;
    wrong += std::isnan(found[at]) != std::isnan(data.trajectories[0].states[at]) ? 1 : 0;
  }
  CHECK(masked == 9 * 61);
  CHECK(wrong == 0);
  CHECK(test::contains(test::input_error([&] { fit(data, {.model = {.modes = 5}}); }), "only 4"));
}

TEST_CASE("the paper's reduced model starts from the linear fit") {
  const Dataset data = waves_past_a_block();
  const FitOptions untrained{.training = {.preset = Preset::paper, .iterations = 0}};
  CHECK(test::terminal_error(fit(data, untrained).model, data) < 2e-3);
}

TEST_CASE("a snapshot with gaps has the amplitudes of the whole one") {
  Dataset data = waves_past_a_block();
  const ModeDomain domain(find_modes(data, 4));
  const std::vector<double> whole = domain.encode(data).trajectories[0].states;
  std::fill_n(data.trajectories[0].states.begin(), 70, NAN);
  const std::vector<double> gappy = domain.encode(data).trajectories[0].states;
  for (int mode = 0; mode < 4; ++mode)
    CHECK(gappy[mode] == doctest::Approx(whole[mode]).epsilon(1e-9));
}

TEST_CASE("DMD follows a rotation that is sampled at uneven times") {
  Run run;
  for (int k = 0; k < 100; ++k) {
    const double t = run.times.emplace_back(0.1 * k + 0.03 * std::sin(k));
    run.states.insert(run.states.end(), {std::cos(t), std::sin(t)});
  }
  const std::vector<double> found = Dmd({2, {run}}).forecast(run);
  CHECK(std::hypot(found[198] - run.states[198], found[199] - run.states[199]) < 1e-3);
}

TEST_CASE("the ridge regression recovers a quadratic, and a strong ridge leaves it linear") {
  Run run;  // of a' = a - a^2
  for (int k = 0; k < 80; ++k)
    run.states.push_back(1 / (1 + std::exp(4 - run.times.emplace_back(0.1 * k))));
  const Architecture network{monomials_up_to(1, 2), {-1}, {1}, {0.5}, 0, 2};
  const RidgeRegression regression({.rhs = network, .weights = {0, 0, 0}}, {1, {run}});
  CHECK(regression.freedom(0) == doctest::Approx(3));
  CHECK(regression.freedom(1e6) == doctest::Approx(2));
  const double a = 0.3;
  CHECK(test::plain_rates(network, regression.weights(0), &a)[0] ==
        doctest::Approx(a - a * a).epsilon(1e-6));
  CHECK(std::abs(regression.weights(1e6).back()) < 1e-6);
}

TEST_CASE("DMD's rates are those of a rotation that turns in under three rows") {
  Run run;
  for (int k = 0; k < 30; ++k) {
    const double t = run.times.emplace_back(k), size = std::exp(-0.05 * t);
    run.states.insert(run.states.end(), {size * std::cos(2.4 * t), size * std::sin(2.4 * t)});
  }
  const Matrix truth{{-0.05, 2.4}, {-2.4, -0.05}};
  CHECK((Dmd({2, {run}}).rates() - truth).norm() < 1e-10);
}

TEST_CASE("a reduced model is charged for blowing up soon after the data") {
  Run run;
  for (int k = 0; k < 100; ++k) {
    const double t = run.times.emplace_back(0.1 * k);
    run.states.insert(run.states.end(), {std::cos(t), std::sin(t)});
  }
  const FitOptions options;
  const auto blows_up = reduced_model_additions({2, {run}}, options).blows_up;
  const auto growing_at = [](double rate) {
    return test::polynomial_dynamics(2, {{1, 0}, {0, 1}}, {rate, -1, 1, rate}, {});
  };
  CHECK_FALSE(blows_up(growing_at(0.01)));
  CHECK(blows_up(growing_at(0.12)));  // only after the data end
}

TEST_CASE(
    "the transient of a cylinder wake grows onto its limit cycle, which takes a few seconds") {
  const auto path = test::public_data("series/vonKarman_a.dat");
  if (!path) return;
  const Dataset data = read_data({*path}, {.kind = Kind::rom, .time = "1"});
  const auto final_amplitude = [](const Dataset& wake) {
    const std::vector<double>& cells = wake.trajectories[0].states;
    double largest = 0;
    for (std::size_t at = cells.size() - 600 * wake.width(); at < cells.size(); at += wake.width())
      largest = std::max(largest, cells[at]);
    return largest;
  };
  const double found = final_amplitude(predict(fit(data).model, data).data);
  CHECK(std::abs(found / final_amplitude(data) - 1) < 0.02);
}

TEST_CASE("on the cylinder wake eight modes forecast better than DMD, which takes a few seconds") {
  const auto path = test::public_data("fields/cylinder_uv.npy");
  if (!path) return;
  const Dataset all = read_data({*path}, {.kind = Kind::rom, .dt = 0.1, .axes = "tx"});
  const Dataset first =
      read_data({*path}, {.kind = Kind::rom, .dt = 0.1, .rows = "0:100", .axes = "tx"});
  const ModeDomain domain(find_modes(first, 8));
  const auto amplitudes = [&](const Dataset& data) {
    return make_samples(domain.encode(data), std::vector<double>(8));
  };
  const std::vector<double> linear =
      domain.decode(Dmd(amplitudes(first)).forecast(amplitudes(all).runs[0]));
  const std::vector<double>& truth = all.trajectories[0].states;
  double error = 0, size = 0;
  for (std::size_t at = truth.size() - all.width(); at < truth.size(); ++at)
    error += std::pow(linear[at] - truth[at], 2), size += truth[at] * truth[at];
  CHECK(test::terminal_error(fit(first, {.model = {.modes = 8}}).model, all) <
        0.8 * std::sqrt(error / size));
}

}  // namespace
}  // namespace neupde
