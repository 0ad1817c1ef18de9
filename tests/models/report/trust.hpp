// What the tests of verdicts and glitches share.
#pragma once

#include <nlohmann/json.hpp>

#include "tests/support/series.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {

/// A column x, at times `step` apart.
template <class Curve>
Dataset column_from(std::size_t rows, double step, Curve&& curve) {
  Dataset data{.state_names = {"x"}, .trajectories = {{}}};
  for (std::size_t row = 0; row < rows; ++row) {
    data.trajectories[0].times.push_back(step * row);
    data.trajectories[0].states.push_back(curve(step * row));
  }
  return data;
}

inline Dataset blurred(Dataset data, double deviation) {
  Random random(7);
  for (Trajectory& run : data.trajectories) {
    for (double& value : run.states) value += deviation * random.normal();
  }
  return data;
}

inline nlohmann::json json_summary(const Fit& fit) {
  return nlohmann::json::parse(fit.summary_json);
}

}  // namespace neupde::test
