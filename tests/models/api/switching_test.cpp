#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "neupde/fit.hpp"
#include "tests/support/series.hpp"
#include "tests/support/support.hpp"
#include "tests/support/vectors.hpp"

namespace neupde::test {
namespace {

const std::string robertson = R"(
param slow = 0.04
a' = -slow*a + 1e4*b*c
b' = slow*a - 1e4*b*c - 3e7*b^2
c' = 3e7*b^2
a(0) = 1
b(0) = 0
c(0) = 0
)";

Dataset only_times(std::vector<double> times) {
  return {.trajectories = {{std::move(times)}}};
}

bool says_stiff(const std::vector<std::string>& warnings) {
  return warnings.size() == 1 && contains(warnings[0], "stiff") &&
         contains(warnings[0], "implicit");
}

/// x' = -1e6 x, as a model file of some version.
Model quick_decay(const ScratchFolder& folder, int version, const nlohmann::json& solver) {
  nlohmann::json file = nlohmann::json::parse(R"({
    "format": "neupde-model", "kind": "ode", "states": ["x"], "exponents": [[1]], "low": [-1],
    "high": [1], "scale": [1], "weights": {"A0": [[-1e6]], "b2": [5e5]}})");
  file.update({{"version", version}, {"solver", solver}});
  return Model::load(folder.write("model.json", file.dump()));
}

}  // namespace

TEST_CASE("predict finds that equations are stiff, and follows them over eleven decades") {
  const ScratchFolder folder;
  const CommandResult result = run_neupde(fmt::format(
      "predict {} {} --rtol 1e-8 --atol 1e-20 --out {}", folder.write("robertson.eq", robertson),
      folder.write("times.csv", "t\n0\n1e-3\n1e11\n"), folder.path("out.csv")));
  REQUIRE(result.status == 0);
  CHECK(contains(result.err, "stiff"));
  const std::vector<double> rows = read_data({folder.path("out.csv")}).trajectories[0].states;
  // From the Test Set for IVP Solvers.
  const double wanted[] = {2.083340149701255e-8, 8.333360770334713e-14, 0.999999979166505};
  for (int i = 0; i < 3; ++i) CHECK(relative_gap(rows.at(6 + i), wanted[i]) < 1e-6);
}

TEST_CASE("a scheme that is given is kept, and its failure names the remedy") {
  const Model model = read_equations(robertson);
  for (const SolverOptions& solver : {SolverOptions{.scheme = Scheme::dopri5, .max_steps = 1000},
                                      SolverOptions{Scheme::rk4, 10}}) {
    const Forecast forecast = predict(model, only_times({0, 100}), {solver});
    CHECK(forecast.warnings.empty());
    CHECK(contains(forecast.failure, "--scheme implicit"));
  }
  CHECK(predict(model, only_times({0, 100}), {{Scheme::implicit}}).warnings.empty());
}

TEST_CASE("neither a mild system nor one that blows up is called stiff") {
  const Model model = read_equations("x' = x^2\nx(0) = 1");
  CHECK(predict(model, only_times({0, 0.9})).warnings.empty());
  const Forecast forecast = predict(model, only_times({0, 0.5, 2}));
  CHECK(forecast.warnings.empty());
  CHECK(contains(forecast.failure, "t = 1"));
  CHECK(relative_gap(forecast.data.trajectories[0].states[1], 2) < 1e-7);
}

TEST_CASE("states that are all tiny need no atol") {
  const Model model = read_equations("x' = -x\ny' = 1e7*(x - y)\nx(0) = 1e-15\ny(0) = 0");
  const Forecast forecast = predict(model, only_times({0, 3}));
  CHECK(says_stiff(forecast.warnings));
  CHECK(relative_gap(forecast.data.trajectories[0].states[3], 1e-15 * std::exp(-3) / (1 - 1e-7)) <
        1e-6);
}

TEST_CASE("gradient switches too") {
  const Dataset data{.state_names = {"a"}, .trajectories = {{{0, 1, 1e4}, {1, 0.9, 0.1}}}};
  const Gradient found = gradient(read_equations(robertson), data);
  CHECK(says_stiff(found.warnings));
  CHECK(found.blocks[0].values ==
        gradient(read_equations(robertson), data, {{Scheme::implicit}}).blocks[0].values);
}

TEST_CASE("a released model keeps its own solver, and a later one need not") {
  const ScratchFolder folder;
  const Dataset data{.state_names = {"x"}, .trajectories = {{{0, 100}, {1, 0}}}};
  for (nlohmann::json solver : {nlohmann::json{{"scheme", "rk4"}, {"max_step", 1}},
                                nlohmann::json{{"scheme", "dopri5"}, {"rtol", 1e-6}}}) {
    CHECK_FALSE(predict(quick_decay(folder, 1, solver), data).failure.empty());
    solver["detect_stiffness"] = true;
    const Forecast forecast = predict(quick_decay(folder, 1, solver), data);
    CHECK(contains(forecast.warnings.at(0), "implicit"));
    CHECK(relative_gap(forecast.data.trajectories[0].states[1], 0.5) < 1e-6);
  }
}

TEST_CASE("a model with the implicit scheme is of version 2, and keeps its tolerances") {
  const ScratchFolder folder;
  const nlohmann::json solver{
      {"scheme", "implicit"}, {"rtol", 1e-5}, {"atol", 1e-9}, {"max_steps", 77}};
  quick_decay(folder, 2, solver).save(folder.path("again.json"));
  const auto saved = nlohmann::json::parse(folder.read("again.json"));
  CHECK(saved["version"] == 2);
  CHECK(saved["solver"] == solver);
}

}  // namespace neupde::test
