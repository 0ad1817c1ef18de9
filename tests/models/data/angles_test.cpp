#include "models/data/angles.hpp"

#include <numbers>

#include "tests/models/report/trust.hpp"

namespace neupde::test {
namespace {

double wound(double angle, double low, double turn) {
  return angle - turn * std::floor((angle - low) / turn);
}

/// x' = y, y' = -0.1 y, with x in a unit of which `turn` make a circle.
Dataset spinning_down(double low, double turn, std::size_t rows = 150) {
  Dataset data{.state_names = {"x", "y"}, .trajectories = {{}}};
  for (std::size_t row = 0; row < rows; ++row) {
    const double t = data.trajectories[0].times.emplace_back(0.1 * row), left = std::exp(-0.1 * t);
    data.trajectories[0].states.push_back(wound(turn * (0.1 + 5 * (1 - left)), low, turn));
    data.trajectories[0].states.push_back(0.5 * turn * left);
  }
  return data;
}

}  // namespace

TEST_CASE("an angle that wraps is recognised, and forecasts come back in the data's convention") {
  constexpr double pi = std::numbers::pi;
  const ScratchFolder folder;
  for (const auto& convention : {std::pair(-pi, 2 * pi), {0.0, 2 * pi}, {0.0, 360.0}}) {
    const double low = convention.first, turn = convention.second;
    const Dataset truth = spinning_down(low, turn);
    const Dataset data = read_data({folder.write("a.csv", to_csv(truth))});
    CHECK(data.turns == std::vector<double>{turn, 0});
    CHECK(contains(data.omissions.at(0), "x is an angle"));
    const Fit result = fit(data, polynomial_of_degree(1));
    CHECK(result.verdict.starts_with("Good"));
    result.model.save(folder.path("model.json"));
    const Model model = Model::load(folder.path("model.json"));
    CHECK(nrmse(predict(model, data).data, truth) < 1e-3);
    // One row shows no jump, so the model remembers the range; and data may come in another.
    CHECK(nrmse(predict(model, spinning_down(low, turn, 1), {.until = 14.9}).data, truth) < 1e-3);
    const Dataset other = spinning_down(low == 0 ? -turn / 2 : 0, turn);
    CHECK(forecast_error(model, other) < 1e-3);
  }
}

TEST_CASE("a turn of any size may be named, and gaps and glitches do not cost one") {
  Dataset data = spinning_down(0, 24);
  std::vector<double>& cells = data.trajectories[0].states;
  for (int row = 20; row < 34; ++row) cells[2 * row] = NAN;  // over half a turn
  cells[2 * 60] = wound(cells[2 * 60] + 12, 0, 24), cells[2 * 80] = -999;
  data.options.angles = {"x=0:24"};
  unwind_angles(data);
  CHECK(cells[2 * 149] == doctest::Approx(24 * (0.1 + 5 * (1 - std::exp(-1.49)))));

  for (const char* entry : {"q", "x=3:1"}) {
    Dataset refused = spinning_down(0, 24);
    refused.options.angles = {entry};
    CHECK(contains(input_error([&] { unwind_angles(refused); }), "--angles"));
  }
}

TEST_CASE("noise, a relaxation and a switch are not taken for angles") {
  Random random(1);
  for (Dataset data :
       {column_from(200, 1, [&](double) { return random.uniform(-3.14, 3.14); }),
        column_from(200, 0.1,
                    [](double t) { return std::copysign(2, std::sin(t)) + 0.3 * std::cos(t); }),
        column_from(200, 0.1, [](double t) { return std::sin(t) > 0 ? 360 : 0; })}) {
    unwind_angles(data);
    CHECK(data.turns.empty());
  }
}

TEST_CASE("replicates at one time are fitted with no flag, and each has its row in a forecast") {
  Dataset data = column_from(63, 1, [](double row) { return 2 / (1 + 0.3 * std::floor(row / 3)); });
  for (double& time : data.trajectories[0].times) time = std::floor(time / 3) / 2;
  const Dataset noisy = blurred(data, 0.01);
  const Fit result = fit(noisy);
  INFO(result.summary);
  CHECK(result.verdict.starts_with("Good"));
  const auto terms = equations(result.model).terms.at(0).second;
  REQUIRE(terms.size() == 1);
  CHECK(terms[0].first == "x^2");
  CHECK(std::abs(terms[0].second / -0.3 - 1) < 0.02);

  const Trajectory forecast = predict(result.model, noisy, {.until = 11}).data.trajectories.at(0);
  const std::vector<double>& given = noisy.trajectories[0].states;
  CHECK(forecast.times.size() == 65);
  CHECK(forecast.states[2] == doctest::Approx((given[0] + given[1] + given[2]) / 3));
  CHECK(std::abs(forecast.states[62] - 2.0 / 7) < 0.01);
}

}  // namespace neupde::test
