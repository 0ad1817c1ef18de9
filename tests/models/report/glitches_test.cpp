#include "models/report/glitches.hpp"

#include "tests/models/report/trust.hpp"

namespace neupde::test {
namespace {

using GlitchRows = std::vector<std::size_t>;

GlitchRows glitch_rows(const Dataset& data) {
  GlitchRows rows;
  for (const Glitch& glitch : find_glitches(data, std::vector(data.state_names.size(), true)))
    rows.push_back(glitch.row);
  return rows;
}

Dataset slow_wave(double noise = 0.01) {
  return blurred(column_from(300, 0.1, [](double t) { return std::sin(t); }), noise);
}

}  // namespace

TEST_CASE("glitches are left out and listed, and the law is found as if they were not there") {
  Dataset data = blurred(with_states(predator_and_prey(), {0, 1}), 0.01);
  std::vector<double>& cells = data.trajectories[0].states;
  cells[2 * 20] = 12.5, cells[2 * 61 + 1] = 0, cells[2 * 90] = -999;
  FitOptions options = polynomial_of_degree(2);
  const Fit result = fit(data, options);
  INFO(result.summary);
  CHECK(result.verdict.starts_with("Good: with 3 glitches left out"));
  CHECK(contains(result.summary, "row 20 (t = 1): x = 12.5\n"));
  CHECK(json_summary(result)["glitches"][2]["value"].get<double>() == -999);
  CHECK(forecast_error(result.model, with_states(predator_and_prey({4, 2, 7}), {0, 1})) < 0.05);

  options.model.degree = 1;
  for (const TrainingOptions& keeping : {TrainingOptions{.keep_glitches = true},
                                         {.noise = Noise::equal},
                                         {.preset = Preset::paper, .iterations = 1}}) {
    options.training = keeping;
    if (keeping.iterations) options.model.hidden = 2;
    const Fit kept = fit(data, options);
    CHECK(json_summary(kept)["glitches"].empty());
    CHECK(!kept.verdict.starts_with("Good"));
  }
}

TEST_CASE("glitches are found in pairs, close together, at the end, and in clean data") {
  for (const double noise : {0.0, 0.02}) {
    Dataset data = slow_wave(noise);
    CHECK(glitch_rows(data).empty());
    const GlitchRows rows{2, 50, 51, 120, 123, 299};
    for (const std::size_t row : rows) data.trajectories[0].states[row] += 1 + 0.01 * row;
    CHECK(glitch_rows(data) == rows);
  }
}

TEST_CASE("a code is found however long it lasts, in an input too, but a true 999 is kept") {
  Dataset data = slow_wave();
  Trajectory& run = data.trajectories[0];
  std::fill_n(run.states.begin(), 40, -9999);
  CHECK(glitch_rows(data).size() == 40);

  data = slow_wave();
  data.input_names = {"u"};
  for (int row = 0; row < 300; ++row)
    data.trajectories[0].inputs.push_back(row / 100 == 1 ? 999 : 5);
  CHECK(glitch_rows(data).empty());
  data.trajectories[0].inputs[30] = -999;
  CHECK(glitch_rows(data) == GlitchRows{30});
  leave_out(find_glitches(data, {true}), data);
  CHECK(data.trajectories[0].inputs[30] == 5);

  CHECK(glitch_rows(column_from(50, 1, [](double t) { return 999 * std::exp(-2 * t); })).empty());
}

TEST_CASE("a neuron's spikes, a dose, a step and the answer to a pulse are no glitches") {
  // It fires in one row, at uneven times, and is then reset.
  Random random(5);
  double v = 0;
  const auto neuron = [&](double) {
    return v = v > 50 ? 0 : v > 15 ? 100 : v + random.uniform(0, 1);
  };
  CHECK(glitch_rows(blurred(column_from(400, 1, neuron), 0.2)).empty());
  const auto clock = [](double t) { return std::fmod(t, 37) == 20 ? 1 : 0; };
  CHECK(glitch_rows(blurred(column_from(400, 1, clock), 0.01)).empty());
  const auto dose = [](double t) { return t < 50 ? 0 : std::exp(50 - t); };
  CHECK(glitch_rows(blurred(column_from(100, 1, dose), 0.005)).empty());
  CHECK(glitch_rows(blurred(column_from(100, 1, [](double t) { return t < 50 ? 0 : 1; }), 0.01))
            .empty());

  Dataset pulsed = slow_wave();
  pulsed.trajectories[0].states[101] += 3;
  CHECK(glitch_rows(pulsed) == GlitchRows{101});
  pulsed.input_names = {"u"};
  pulsed.trajectories[0].inputs.assign(300, 0);
  pulsed.trajectories[0].inputs[100] = 1;
  CHECK(glitch_rows(pulsed).empty());
}

TEST_CASE("a field's glitch is one cell, and a flash over several is none") {
  Dataset data{.state_names = {"u"}, .grid = {.nx = 20}, .trajectories = {{}}};
  for (int row = 0; row < 40; ++row) {
    data.trajectories[0].times.push_back(row);
    for (int x = 0; x < 20; ++x)
      data.trajectories[0].states.push_back(std::sin(0.3 * x - 0.1 * row));
  }
  data = blurred(data, 0.01);
  for (const int cell : {10 * 20 + 4, 25 * 20 + 8, 25 * 20 + 9, 25 * 20 + 10})
    data.trajectories[0].states[cell] += 2;
  const std::vector<Glitch> found = find_glitches(data, {true});
  REQUIRE(found.size() == 1);
  CHECK(found[0].column == "u[4]");
}

}  // namespace neupde::test
