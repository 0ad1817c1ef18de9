// Laws that are not polynomials, found with no flags.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include "core/io/json.hpp"
#include "tests/support/engine.hpp"
#include "tests/support/series.hpp"
#include "tests/support/terms.hpp"

namespace neupde::test {
namespace {

/// A file's solution from its written starts, with noise as a share of each column's deviation.
Dataset simulated(const std::string& text, double until, int rows, double noise = 0.005,
                  const std::function<double(double)>& input = {}) {
  Dataset times{.trajectories = {{}}};
  if (input) times.input_names = {"u"};
  for (int row = 0; row < rows; ++row) {
    const double t = times.trajectories[0].times.emplace_back(until * row / (rows - 1));
    if (input) times.trajectories[0].inputs.push_back(input(t));
  }
  Dataset data = predict(read_equations(text), times).data;
  data.options = {};
  data.input_names = times.input_names;
  data.trajectories[0].inputs = times.trajectories[0].inputs;
  const std::vector<Spread> spreads = state_spreads(make_samples(data));
  Random random(17);
  for (std::size_t at = 0; double& x : data.trajectories[0].states)
    x += noise * spreads[at++ % spreads.size()].deviation() * random.normal();
  return data;
}

constexpr const char* swinging = "a' = w\nw' = -9.81*sin(a) - 0.2*w\na(0) = 2.4\nw(0) = 0";

}  // namespace

TEST_CASE("a pendulum comes out with its sine, its errors and a file that fits again") {
  const Dataset data = simulated(swinging, 8, 160);
  const ScratchFolder folder;
  const Fit found = fit(data, {.out = folder.path("run")});
  check_terms(found.model, {{"a", {{"w", 1}}}, {"w", {{"sin(a)", -9.81}, {"w", -0.2}}}});
  REQUIRE(found.parameters.size() == 4);
  const Parameter& gravity = found.parameters[2];
  CHECK(std::abs(gravity.value + 9.81) < 4 * gravity.standard_error);
  CHECK(gravity.standard_error < 0.05);

  // It takes columns as any searched model does: in order, under whatever names.
  const Model loaded = Model::load(folder.path("run/model.json"));
  Dataset spinning = simulated("p' = q\nq' = -9.81*sin(p) - 0.2*q\np(0) = 0\nq(0) = 12", 2, 50, 0);
  CHECK(forecast_error(loaded, spinning) < 0.02);
  CHECK(predict(loaded, spinning, {.band = true}).data.state_names[2] == "p_low");
  CHECK(verify(loaded, data).passed);

  const Fit again = fit(data, {.model = {.equations = equation_file(loaded)}});
  CHECK(std::abs(again.parameters[2].value - gravity.value) < 2 * gravity.standard_error);
}

TEST_CASE("another unit for an angle changes only rounding, which takes a few seconds") {
  const Dataset radians = simulated(swinging, 8, 160);
  Dataset other = radians;
  for (std::size_t at = 0; at < other.trajectories[0].states.size(); at += 2)
    other.trajectories[0].states[at] *= 37;
  const std::vector<double> first =
      predict(fit(radians).model, radians).data.trajectories[0].states;
  std::vector<double> second =
      predict(fit(other, {.gradient = {.threads = 1}}).model, other).data.trajectories[0].states;
  for (std::size_t at = 0; at < second.size(); at += 2) second[at] /= 37;
  CHECK(relative_gap(first, second) < 1e-6);
}

TEST_CASE("each of many equations finds its own few variables, which takes a few seconds") {
  constexpr int count = 12;
  const auto name = [](int i) {
    return std::string(1, static_cast<char>('a' + (i + count) % count));
  };
  const auto product = [&](int i, int j) {
    return std::min(name(i), name(j)) + "*" + std::max(name(i), name(j));
  };
  std::string text;
  TermsByState truth;
  for (int i = 0; i < count; ++i) {  // Lorenz's ring of 1996
    text += fmt::format("{0}' = {1} - {2} - {0} + 8\n{0}(0) = {3}\n", name(i),
                        product(i - 1, i + 1), product(i - 1, i - 2), 4 * std::sin(i * i));
    truth[name(i)] = {
        {"1", 8}, {name(i), -1}, {product(i - 1, i + 1), 1}, {product(i - 1, i - 2), -1}};
  }
  text.insert(text.find(" + 8"), " + 0.03*g");  // too weak for the regression
  truth["a"]["g"] = 0.03;
  const Fit found = fit(simulated(text, 40, 2000));
  check_terms(found.model, truth, 0.2);
  CHECK(found.verdict.starts_with("Good"));
  // The law, and two baselines: no dense polynomial was shot.
  CHECK(Json::parse(found.summary_json)["trials"].size() == 3);
}

TEST_CASE("a tank drains by a root, and its forecast may run dry") {
  const Model model = fit(simulated("h' = -0.5*sqrt(max(h, 0))\nh(0) = 4", 7, 60)).model;
  check_terms(model, {{"h", {{"sqrt(h)", -0.5}}}});
  CHECK(forecast_error(model, simulated("h' = -0.5*sqrt(max(h, 0))\nh(0) = 9", 20, 60, 0)) < 0.01);
}

TEST_CASE("a term that two equations share has one constant, which takes a few seconds") {
  const Fit found = fit(
      simulated("x' = x - 0.3*x^2 - x*y/(0.8 + x)\ny' = x*y/(0.8 + x) - 0.45*y\nx(0) = 1\ny(0) = 1",
                60, 240));
  REQUIRE(found.parameters.size() == 6);
  CHECK(relative_gap(std::ranges::find(found.parameters, "k1", &Parameter::name)->value, 0.8) <
        0.02);
}

TEST_CASE(
    "a polynomial stays one, with errors, and flags keep the other terms out, which takes a few "
    "seconds") {
  const Fit found = fit(simulated("x' = 1.5*x - x*y\ny' = x*y - 3*y\nx(0) = 2\ny(0) = 1", 6, 120));
  check_terms(found.model, {{"x", {{"x", 1.5}, {"x*y", -1}}}, {"y", {{"x*y", 1}, {"y", -3}}}});
  CHECK(found.model.contents().version() == 1);
  CHECK(std::abs(found.parameters.at(0).value - 1.5) < 4 * found.parameters[0].standard_error);
  const Dataset start = with_states(predator_and_prey(), {0, 1});
  CHECK(nrmse(predict(read_equations(equation_file(found.model)), start).data,
              predict(found.model, start).data) < 1e-3);

  const Dataset swing = simulated(swinging, 8, 160);
  CHECK(!contains(
      equations(fit(swing, {.model = {.hidden = 0, .library = Library::polynomial}}).model).text,
      "sin"));
  CHECK(!contains(equations(fit(swing, {.model = {.degree = 3, .hidden = 0}}).model).text, "sin"));
  CHECK(contains(
      equations(fit(swing, {.model = {.degree = 1, .library = Library::automatic}}).model).text,
      "sin"));
  CHECK(contains(input_error([&] { equation_file(fit(swing, by_paper(1)).model); }), "network"));
}

TEST_CASE("laws that the data cannot tell apart are both shown") {
  const Fit found = fit(simulated("x' = 0.3*x*log(100/x)\nx(0) = 30", 6, 60, 0.02));
  REQUIRE(!found.warnings.empty());
  CHECK(contains(found.warnings[0], "cannot tell these two laws apart"));
}

TEST_CASE("terms(...) finds only the missing part, which takes a few seconds") {
  const Dataset data = simulated("x' = v\nv' = -4*x - 0.3*v*abs(v)\nx(0) = 2\nv(0) = 0", 12, 200);
  const Fit found =
      fit(data, {.model = {.equations = "param k = 10\nx' = v\nv' = -k*x + terms(v)  # drag"}});
  check_terms(found.model, {{"x", {{"v", 1}}}, {"v", {{"x", -4}, {"v*abs(v)", -0.3}}}});
  CHECK(contains(found.summary, "abs(v)"));
  check_terms(
      fit(with_states(data, {0}), {.model = {.equations = "param k = 10\nx'' = -k*x + terms(x')"}})
          .model,
      {{"x'", {{"x", -4}, {"x'*abs(x')", -0.3}}}});
  CHECK(contains(
      input_error([&] { fit(data, {.model = {.equations = "x' = v\nv' = terms(net(x))"}}); }),
      "cannot be an argument"));
}

TEST_CASE(
    "a position alone gives a second-order law, unless that is forbidden, which takes a few "
    "seconds") {
  const Dataset data =
      with_states(simulated("x'' = -3*x - x^3 - 0.25*x'\nx(0) = 2\nx'(0) = 0", 15, 300), {0});
  check_terms(fit(data).model, {{"x'", {{"x", -3}, {"x^3", -1}, {"x'", -0.25}}}});
  CHECK(!contains(fit(data, {.model = {.hidden = 0, .seek_latent = false}}).summary, "''"));
}

TEST_CASE("an input that acts late gives a lag, which takes a few seconds") {
  const std::string heater = "T' = (2*p - T)/20\np' = (u - p)/6\nT(0) = 0\np(0) = 0";
  const auto driven = [&](double period, double noise) {
    return with_states(
        simulated(heater, 300, 301, noise,
                  [=](double t) { return std::fmod(std::floor(t / period) * 3, 5); }),
        {0});
  };
  const ScratchFolder folder;
  const Fit found = fit(driven(30, 0.003), {.model = {.hidden = 0}, .out = folder.path("run")});
  CHECK(relative_gap(
            Json::parse(found.summary_json)["parameters"]["u_lag_time"]["value"].get<double>(), 6) <
        0.03);
  CHECK(forecast_error(Model::load(folder.path("run/model.json")), driven(17, 0)) < 0.01);
}

TEST_CASE("a forcing in t is found without a flag") {
  const Model model = fit(simulated("z' = 0.25 + 0.5*sin(pi*t)\nz(0) = 0", 10, 150),
                          {.model = {.seek_latent = false}})
                          .model;
  CHECK(forecast_error(model, simulated("z' = 0.25 + 0.5*sin(pi*t)\nz(0) = 1", 30, 150, 0)) < 0.01);
}

}  // namespace neupde::test
