#include <numbers>

#include "models/report/typeset.hpp"
#include "tests/models/report/trust.hpp"

namespace neupde::test {
namespace {

void check_verdict(const Fit& result, const std::string& grade, const std::string& words = "") {
  INFO(result.summary);
  CHECK(result.verdict.starts_with(grade + ": "));
  CHECK(contains(result.verdict, words));
  CHECK(result.summary.ends_with("\n" + result.verdict + "\n"));
  CHECK(json_summary(result)["verdict"].get<std::string>() == result.verdict);
}

/// Three waves that diffuse.
Dataset diffusing_waves(Kind kind) {
  Dataset data{.state_names = {"u"}, .grid = {.nx = 32, .dx = std::numbers::pi / 16}};
  data.options.kind = kind;
  Trajectory& run = data.trajectories.emplace_back();
  for (int row = 0; row < 40; ++row) {
    const double t = run.times.emplace_back(0.1 * row);
    for (int i = 0; i < 32; ++i) {
      double u = 0;
      for (const int k : {1, 2, 3})
        u += std::exp(-0.2 * k * k * t) * std::sin(k * (i * data.grid.dx + k));
      run.states.push_back(u);
    }
  }
  return blurred(data, 0.002);
}

}  // namespace

TEST_CASE("a linear law is good, with little noise or much, and is called linear") {
  for (const double noise : {0.0, 0.004, 0.08}) {
    const Fit result = fit(blurred(oscillator(false), noise), polynomial_of_degree(2));
    check_verdict(result, "Good", "hold for all");
    CHECK(contains(result.summary, "linear model;"));
    CHECK(std::abs(json_summary(result)["residuals"]["x"]["noise"].get<double>() - noise) <=
          0.2 * noise + 1e-4);
  }
}

TEST_CASE("chaos is good, with a horizon, and its report draws restarted forecasts") {
  const ScratchFolder folder;
  FitOptions options = polynomial_of_degree(2);
  options.out = folder.path("run");
  const Fit result =
      fit(blurred(sample_system(lorenz_rates, lorenz_start(0), 0.025, 801), 0.1), options);
  check_verdict(result, "Good", "chaotic");
  CHECK(!contains(result.summary, "one rollout"));
  const auto horizon = json_summary(result)["horizon"];
  CHECK(horizon["time"].get<double>() > 2);
  CHECK(horizon["time"].get<double>() < 10);
  // The greatest Lyapunov exponent is 0.906.
  CHECK(std::abs(horizon["doubling_time"].get<double>() * 0.906 / std::numbers::ln2 - 1) < 0.5);
  const std::string page = folder.read("run/report.html");
  CHECK(page.find("Good: ") < page.find("<math"));
  CHECK(page.find("<math") < page.find("<pre>"));
  CHECK(contains(page, "restarted forecasts"));
}

TEST_CASE("a wrong form, a missing input, noise, a random walk and too few rows are never good") {
  const Dataset hunted = blurred(with_states(predator_and_prey(), {0, 1}), 0.01);
  CHECK(!fit(hunted, polynomial_of_degree(1)).verdict.starts_with("Good"));
  check_verdict(fit(blurred(oscillator(false), 0.01),
                    {.model = {.equations = "param k = 2\nx' = y\ny' = -k*x - 0.25*y"}}),
                "Rough", "follow a pattern");

  Dataset undriven = blurred(oscillator(true), 0.01);
  undriven.input_names.clear();
  undriven.trajectories[0].inputs.clear();
  CHECK(!fit(undriven, polynomial_of_degree(1)).verdict.starts_with("Good"));

  Random random(3);
  double walker = 0;
  check_verdict(
      fit(column_from(150, 1, [&](double) { return random.normal(); }), polynomial_of_degree(2)),
      "Failed", "noise");
  check_verdict(fit(column_from(150, 1, [&](double) { return walker += random.normal(); }),
                    polynomial_of_degree(2)),
                "Failed", "random walk");
  check_verdict(fit(blurred(column_from(7, 0.5, [](double t) { return std::exp(-t); }), 0.01),
                    polynomial_of_degree(2)),
                "Rough", "too few");
}

TEST_CASE("one column that is lost fails a fit, however small it is") {
  Dataset data = blurred(oscillator(false), 0.002);
  data.state_names.emplace_back("z");
  Trajectory& run = data.trajectories[0];
  for (std::size_t row = run.times.size(); row > 0; --row)
    run.states.insert(run.states.begin() + 2 * row, 1e-6 * std::sin(3.0 * run.times[row - 1]));
  check_verdict(
      fit(data, {.model = {.equations = "param k = 2\nx' = y\ny' = -k*x - 0.3*y\nz' = 0"}}),
      "Failed", "constant for z");
}

TEST_CASE("a model that follows its data but blows up with other inputs is only rough") {
  // x' = x^2 - 1 + u, with pulses that end before x has gone far.
  const auto input = [](double t) { return std::pow(std::sin(t), 8) * 2.5; };
  Dataset data = with_states(sample_system(
                                 [&](double t, const Point3& v) {
                                   return Point3{v[0] * v[0] - 1 + input(t), 0, 0};
                                 },
                                 {-1, 0, 0}, 0.02, 400),
                             {0});
  data.input_names = {"u"};
  for (const double t : data.trajectories[0].times) data.trajectories[0].inputs.push_back(input(t));
  check_verdict(fit(blurred(data, 0.005), polynomial_of_degree(2)), "Rough", "with other inputs");
}

TEST_CASE("the heat equation is good as a PDE and as a reduced model, but not on too few modes") {
  check_verdict(fit(diffusing_waves(Kind::pde), {.model = {.hidden = 0}}), "Good");
  FitOptions options = polynomial_of_degree(1);
  check_verdict(fit(diffusing_waves(Kind::rom), options), "Good");
  options.model.modes = 2;
  check_verdict(fit(diffusing_waves(Kind::rom), options), "Rough", "--modes");
}

TEST_CASE("equations are typeset with the brackets that they need, and names stay text") {
  const auto set = [](const std::string& text) { return typeset(text).at(0).markup(); };
  CHECK(contains(set("x' = a/(b + c)"), "<mfrac><mi>a</mi><mrow><mi>b</mi><mo>+</mo>"));
  CHECK(contains(set("x' = a - (b + c)"), "<mo>\u2212</mo><mrow><mo>(</mo>"));
  CHECK(contains(set("x' = (-a)^2"), "<msup><mrow><mo>(</mo>"));
  CHECK(!contains(set("x' = -a^2 + 2*b*c"), "("));
  CHECK(contains(set("u_t = 2e-05*u_xx"), "<msub><mi>u</mi><mi>xx</mi></msub>"));
  CHECK(contains(set("x' = [<b>]"), "<mi>&lt;b&gt;</mi>"));
  CHECK(typeset("50% = ?").empty());
}

}  // namespace neupde::test
