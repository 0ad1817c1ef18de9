// Each --quick run takes two or three seconds.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "experiments/study.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

Json quick_results(const ScratchFolder& folder, const std::string& arguments) {
  const CommandResult result =
      run_neupde("run " + arguments + " --quick --threads 1 --out " + folder.path("run"));
  INFO(result.err);
  REQUIRE(result.status == 0);
  return Json::parse(folder.read("run/results.json"));
}

/// The first figure or claim whose name begins with `name`.
Json result_row(const Json& rows, const std::string& name) {
  const auto found = std::find_if(rows.begin(), rows.end(), [&](const Json& row) {
    return row["name"].get<std::string>().starts_with(name);
  });
  REQUIRE_MESSAGE(found != rows.end(), name);
  return *found;
}

/// Throws, and so fails, for the null that stands for a blow-up.
double result_figure(const Json& results, const std::string& name, const std::string& column) {
  return result_row(results["figures"], name).at(column).get<double>();
}

std::vector<double> claimed_weights(const Json& results) {
  std::vector<double> counts;
  for (const Json& claim : results["claims"]) {
    if (claim["name"].get<std::string>().starts_with("weights")) counts.push_back(claim["ours"]);
  }
  return counts;
}

}  // namespace

TEST_CASE("run lorenz forecasts new starts, by backprop and by the adjoint alike") {
  const ScratchFolder folder;
  const Json results = quick_results(folder, "lorenz");
  CHECK(claimed_weights(results) == std::vector<double>{263, 269, 703});
  CHECK(result_row(results["notes"], "weights of the LSTM")["ours"] == 261);
  const double error = result_figure(results, "forecast error, 263 weights;", "recipe");
  CHECK(error < 0.3);
  // Which dictionary wins depends on the seed, so this one need only beat the data's mean.
  CHECK(result_figure(results, "forecast error, degree 1, 269", "recipe") < 1);
  CHECK(std::abs(result_figure(results, "forecast error, 263 weights, adjoint", "recipe") / error -
                 1) < 0.2);
  CHECK(result_figure(results, "forecast error, 263 weights;", "auto") < 1e-3);
  CHECK(std::abs(result_figure(results, "roughness", "auto") - 1) < 1e-3);
  CHECK(contains(folder.read("run/adjoint/summary.json"), R"("gradient": "adjoint")"));
  CHECK(result_figure(results, "forecast error, 263 weights, converged", "recipe") < 0.3);
  CHECK(contains(folder.read("run/converged-degree-2/summary.json"), R"("lr-schedule": "cosine")"));
  CHECK(contains(folder.read("run/lorenz.svg"), "truth"));
  CHECK(contains(folder.read("run/report.html"), "LSTMs tried"));
}

TEST_CASE("run spiral follows the clean curve, and prints the regressed equations") {
  const ScratchFolder folder;
  const Json results = quick_results(folder, "spiral --seed 3");
  CHECK(claimed_weights(results) == std::vector<double>{371, 295, 368});
  const double error = result_figure(results, "MSE, degree 4, 295", "recipe");
  CHECK(error < 0.1);  // the curve's variance is 0.9
  CHECK(result_row(results["claims"], "MSE, degree 4 with the")["met"] == (error < 0.015));
  CHECK(result_figure(results, "MSE, degree 4, 295", "auto") < 0.05);
  CHECK(result_figure(results, "MSE, degree 1", "recipe") < 0.9);
  CHECK(contains(results["LASSO"][0], "y^3"));
  CHECK(contains(folder.read("run/report.html"), "y^3"));
  CHECK(Json::parse(folder.read("run/degree-4/summary.json"))["seed"] == 3);
}

TEST_CASE("run burgers carries a law from waves along x to a wave along y") {
  const ScratchFolder folder;
  const Json results = quick_results(folder, "burgers");
  CHECK(claimed_weights(results) == std::vector<double>{2301, 2301});
  CHECK(result_figure(results, "smooth: training", "recipe") < 0.1);
  CHECK(result_figure(results, "smooth: test", "recipe") < 0.3);
  CHECK(result_figure(results, "smooth: test", "auto") < 1e-3);
  CHECK(std::abs(result_figure(results, "smooth: test", "baseline") - 50) < 1);
  CHECK(result_figure(results, "shocked: training", "recipe") < 5);
  CHECK(result_figure(results, "shocked: test", "auto") < 40);
}

TEST_CASE("run vortex forecasts the wake, and DMD gains from more modes") {
  const ScratchFolder folder;
  const Json results = quick_results(folder, "vortex");
  const double floor = result_figure(results, "terminal error, 8 modes; projection", "baseline");
  CHECK(floor > 1e-3);
  for (const char* column : {"recipe", "auto", "baseline"}) {
    const double error = result_figure(results, "terminal error, 8 modes; DMD", column);
    CHECK((error >= floor && error < 0.05));
  }
  CHECK(result_figure(results, "terminal error, 12 modes", "baseline") < floor);
  CHECK(result_figure(results, "growing wake: terminal error, 8 modes; DMD", "baseline") >
        1.3 * result_figure(results, "growing wake: terminal error, 8 modes; projection",
                            "baseline"));
  CHECK(result_figure(results, "terminal error, 8 modes, uneven", "auto") < 0.05);
  CHECK(std::abs(result_row(results["notes"], "Strouhal")["ours"].get<double>() - 0.3) < 0.015);
}

TEST_CASE("run vortex takes snapshots from a file") {
  // Seven travelling harmonics: DMD is exact on them, so only the modes left out cost anything.
  Trajectory run;
  for (int row = 0; row < 60; ++row) {
    run.times.push_back(0.1 * row);
    for (int point = 0; point < 32; ++point) {
      const double phase = std::numbers::pi * (point / 16.0 - row / 20.0);
      double u = 0;
      for (int k = 1; k <= 7; ++k) u += std::pow(0.3, k) * std::sin(k * phase);
      run.states.push_back(u);
    }
  }
  const ScratchFolder folder;
  write_data({.state_names = {"u"},
              .grid = {.nx = 32},
              .trajectories = {run},
              .options = {.kind = Kind::rom, .axes = "tx"}},
             folder.path("waves.npy"));
  const Json results =
      quick_results(folder, "vortex --axes tx --dt 0.1 --data " + folder.path("waves.npy"));
  CHECK(std::abs(result_figure(results, "terminal error, 8 modes; DMD", "baseline") /
                     std::pow(0.3, 4) -
                 1) < 0.01);
  CHECK(result_figure(results, "terminal error, 8 modes; DMD", "auto") < 0.02);
  CHECK_FALSE(contains(results["notes"].dump(), "Strouhal"));
}

TEST_CASE("a regression driver refuses the flags that it would ignore") {
  const ScratchFolder folder;
  for (const std::string flag : {"--epochs 2", "--preset paper", "--data x.csv", "--axes tx"}) {
    const CommandResult result = run_neupde("run spiral " + flag + " --out " + folder.path("run"));
    CHECK(result.status == 2);
    CHECK(contains(result.err, "leave out " + flag.substr(0, flag.find(' '))));
  }
}

TEST_CASE("a study stops when the progress callback says so") {
  const ScratchFolder folder;
  std::string stage;
  const RunOptions options{.out = folder.path("run"), .progress = [&](const Progress& progress) {
                             stage = progress.stage;
                             return false;
                           }};
  CHECK_THROWS_AS(run_experiment("spiral", options), Interrupted);
  CHECK(stage.starts_with("auto: "));
}

TEST_CASE("the mean squared error skips a mask, and counts a blow-up as infinite") {
  const auto run_of = [](const std::vector<double>& x) {
    return Dataset{.state_names = {"x"}, .trajectories = {{{0, 1, 2}, x}}};
  };
  CHECK(mean_squared_error(run_of({2, NAN, 0}), run_of({1, NAN, 3})) == 5);
  CHECK(std::isinf(mean_squared_error(run_of({1, 2, NAN}), run_of({1, 2, 3}))));
}

}  // namespace neupde::test
