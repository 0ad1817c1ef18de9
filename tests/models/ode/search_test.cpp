#include <map>

#include "core/io/json.hpp"
#include "core/optim/random.hpp"
#include "models/ode/ode_field.hpp"
#include "models/selection/candidate.hpp"
#include "models/system/contents.hpp"
#include "tests/support/series.hpp"
#include "tests/support/support.hpp"
#include "tests/support/terms.hpp"

namespace neupde::test {
namespace {

const TermsByState lorenz_terms{{"x", {{"x", -10}, {"y", 10}}},
                                {"y", {{"x", 28}, {"y", -1}, {"x*z", -1}}},
                                {"z", {{"z", -8.0 / 3}, {"x*y", 1}}}};

Dataset in_other_units(Dataset data, double time_unit, double epoch,
                       const std::vector<double>& units) {
  for (double& time : data.trajectories[0].times) time = epoch + time * time_unit;
  for (std::size_t at = 0; at < data.trajectories[0].states.size(); ++at)
    data.trajectories[0].states[at] *= units[at % units.size()];
  return data;
}

}  // namespace

TEST_CASE("noisy Lorenz data give exactly the seven terms") {
  Dataset data = sample_system(lorenz_rates, lorenz_start(3), 0.01, 1001);
  add_noise(data, {0.08, 0.09, 0.085}, 3);
  check_terms(fit(data, polynomial_of_degree(2)).model, lorenz_terms, 0.03);
}

TEST_CASE("refitting chaos on all its rows keeps the coefficients, which takes a few seconds") {
  // On these rows, the longest windows drag a refit astray.
  Dataset data = sample_system(lorenz_rates, lorenz_start(0), 0.01, 2300);
  add_noise(data, {0.08, 0.09, 0.085}, 0);
  check_terms(fit(data, polynomial_of_degree(2)).model, lorenz_terms, 0.01);
}

TEST_CASE("a small channel keeps its terms beside a large one and a constant one") {
  const Fit result = fit(in_other_units(predator_and_prey(), 1, 0, {1e-2, 1e2, 1}));
  check_terms(result.model,
              {{"x", {{"x", 1.5}, {"x*y", -1e-2}}}, {"y", {{"y", -3}, {"x*y", 1e2}}}, {"z", {}}},
              1e-5);
  CHECK(result.verdict.starts_with("Good"));
}

TEST_CASE("a forecast does not depend on the units of time or of any column") {
  Dataset data = with_states(predator_and_prey(), {0, 1});
  add_noise(data, {0.02, 0.02}, 1);
  const Dataset forecast = predict(fit(data, polynomial_of_degree(2)).model, data).data;
  for (const auto& [unit, epoch] : {std::pair(1e-9, 0.0), {86400, 1.7e9}}) {
    const Dataset moved = in_other_units(data, unit, epoch, {1e6, 1e-7});
    const Dataset moved_forecast = predict(fit(moved, polynomial_of_degree(2)).model, moved).data;
    CHECK(nrmse(moved_forecast, in_other_units(forecast, unit, epoch, {1e6, 1e-7})) < 1e-5);
  }
}

TEST_CASE("many short trajectories with missing cells are fitted, first rows included") {
  Random random(4);
  Dataset data = oscillator(false);
  data.trajectories.clear();
  for (int run = 0; run < 12; ++run) {
    Trajectory piece =
        oscillator(false, {random.normal(), random.normal(), 0}, 1 + 2 * run).trajectories[0];
    for (double& cell : piece.states) cell = random.uniform() < 0.3 ? NAN : cell;
    piece.states[run % 2] = NAN;
    data.trajectories.push_back(piece);
  }
  CHECK(forecast_error(fit(data, polynomial_of_degree(1)).model, oscillator(false)) < 1e-3);
}

TEST_CASE("a latent state stands in for an unobserved velocity, and a warm-up finds its start") {
  FitOptions options = polynomial_of_degree(1);
  options.model.latent = 1;
  const Model model = fit(with_states(oscillator(true), {0}), options).model;
  const Dataset unseen = with_states(oscillator(true, {-1, 2, 0}), {0});
  CHECK(forecast_error(model, unseen, 10) < 0.01);
  CHECK(forecast_error(model, unseen) > 0.1);
  CHECK(contains(predict(model, unseen).warnings.at(0), "--warmup"));
}

TEST_CASE("hidden units learn what a polynomial cannot") {
  const auto rates = [](double, const Point3& v) {
    return Point3{v[1], -std::tanh(4 * v[0]) - 0.2 * v[1], 0};
  };
  const Dataset data = with_states(sample_system(rates, {2, 0, 0}, 0.1, 201), {0, 1});
  const Fit result =
      fit(data, {.model = {.degree = 1, .hidden = 4, .activation = Activation::tanh}});
  CHECK(equation_in(result.model).dynamics.network().hidden == 4);
  CHECK(forecast_error(result.model,
                       with_states(sample_system(rates, {-1, 0.5, 0}, 0.1, 101), {0, 1})) < 0.02);
}

TEST_CASE("every gradient method and optimiser can drive the automatic preset") {
  // Rows this far apart leave the first guess, by the trapezoidal rule, well off.
  const auto rates = [](double, const Point3& v) {
    return Point3{v[1], -2 * v[0] - 0.1 * v[1], 0};
  };
  const Dataset data = with_states(sample_system(rates, {1, 0.5, 0}, 0.4, 61), {0, 1});
  FitOptions options = polynomial_of_degree(1);
  options.gradient = {.solver = {.substeps = 3}, .window = 10};
  options.training.iterations = 0;
  const double untrained = forecast_error(fit(data, options).model, data);
  REQUIRE(untrained > 0.02);
  options.training.iterations = 100;
  for (const Method method : {Method::backprop, Method::checkpoint, Method::forward,
                              Method::adjoint, Method::backsolve}) {
    options.gradient.method = method;
    CHECK(forecast_error(fit(data, options).model, data) < untrained / 50);
  }
  options.training.optimizer = Optimizer::adam;
  CHECK(forecast_error(fit(data, options).model, data) < untrained / 10);
}

TEST_CASE("a constant is a candidate, and wins where nothing else forecasts better") {
  Dataset noise = oscillator(false, {0, 0, 0}, 60);
  add_noise(noise, {1, 1}, 6);
  const Json trials = Json::parse(fit(noise).summary_json)["trials"];
  REQUIRE(trials.back()["model"] == "constant");
  for (const Json& trial : trials) {
    if (trial["chosen"]) CHECK(trial["score"] <= trials.back()["score"]);
  }
}

TEST_CASE("the summary says so when there is nothing to learn") {
  Dataset noise = oscillator(false);
  std::fill(noise.trajectories[0].states.begin(), noise.trajectories[0].states.end(), 0);
  add_noise(noise, {1, 1}, 5);
  const Fit result = fit(noise, polynomial_of_degree(2));
  CHECK(contains(result.summary, "no better than a constant"));
  CHECK(Json::parse(result.summary_json)["errors"]["held_out"].back()["constant"] > 0.8);
}

TEST_CASE("two rows, three rows and constant data are fitted without a crash") {
  for (const std::size_t rows : {2, 3, 6}) {
    const Dataset data = oscillator(false, {1, 0.5, 0}, rows);
    CHECK(std::isfinite(forecast_error(fit(data).model, data)));
  }
  const Dataset flat = with_states(predator_and_prey(), {2});
  CHECK(predict(fit(flat).model, flat).data.trajectories[0].states == flat.trajectories[0].states);
}

TEST_CASE("the real pendulum's last three tenths are forecast") {
  const auto file = public_data("series/real_pend_h_1.txt");
  if (!file) return;
  const Model model =
      fit(read_data({*file}, {.time = "2", .states = {"3", "4"}, .rows = "0:389"})).model;
  DataOptions rest = model.data_options();
  rest.rows = "389:556";
  CHECK(forecast_error(model, read_data({*file}, rest)) < 0.05);
}

}  // namespace neupde::test
