// Small time series with known equations.
#pragma once

#include <cmath>

#include "experiments/systems.hpp"
#include "models/training/statistics.hpp"
#include "neupde/fit.hpp"

namespace neupde::test {

/// Only these states, in this order.
inline Dataset with_states(const Dataset& data, const std::vector<int>& kept) {
  Dataset result = data;
  result.state_names.clear();
  for (const int state : kept) result.state_names.push_back(data.state_names[state]);
  for (Trajectory& run : result.trajectories) {
    std::vector<double> states;
    for (std::size_t row = 0; row < run.times.size(); ++row) {
      for (const int state : kept) states.push_back(run.states[row * data.width() + state]);
    }
    run.states = states;
  }
  return result;
}

/// x' = 1.5 x - x y, y' = x y - 3 y, and a constant z.
inline Dataset predator_and_prey(Point3 start = {2, 1, 7}, std::size_t rows = 121) {
  const auto rates = [](double, const Point3& v) {
    return Point3{1.5 * v[0] - v[0] * v[1], v[0] * v[1] - 3 * v[1], 0};
  };
  return sample_system(rates, start, 0.05, rows);
}

/// x' = y, y' = -2 x - 0.3 y + u, with the input u = sin(t) + cos(2.3 t) if it is driven.
inline Dataset oscillator(bool driven, Point3 start = {1, 0.5, 0}, std::size_t rows = 151) {
  const auto force = [&](double t) { return driven ? std::sin(t) + std::cos(2.3 * t) : 0; };
  const auto rates = [&](double t, const Point3& v) {
    return Point3{v[1], -2 * v[0] - 0.3 * v[1] + force(t), 0};
  };
  Dataset data = with_states(sample_system(rates, start, 0.1, rows), {0, 1});
  if (driven) data.input_names = {"u"};
  for (std::size_t row = 0; driven && row < rows; ++row)
    data.trajectories[0].inputs.push_back(force(0.1 * row));
  return data;
}

inline double forecast_error(const Model& model, const Dataset& truth, int warmup = 0) {
  return nrmse(predict(model, truth, {.warmup = warmup}).data, truth);
}

/// A short search, for tests that are about something else.
inline FitOptions polynomial_of_degree(int degree) {
  return {.model = {.degree = degree, .hidden = 0}};
}

inline FitOptions by_paper(int iterations) {
  return {.model = {.hidden = 6},
          .training = {.preset = Preset::paper, .batch = 16, .iterations = iterations}};
}

}  // namespace neupde::test
