// Fields in memory, from formulas.
#pragma once

#include <cmath>
#include <functional>

#include "neupde/fit.hpp"

namespace neupde::test {

/// One channel, u(t, x, y), at `rows` times that are `dt` apart.
inline Dataset sampled_field(Kind kind, const Grid& grid, int rows, double dt,
                             const std::function<double(double, double, double)>& u) {
  Dataset data{.state_names = {"u"}, .grid = grid, .trajectories = {{}}, .options = {.kind = kind}};
  Trajectory& run = data.trajectories[0];
  for (int row = 0; row < rows; ++row) {
    run.times.push_back(row * dt);
    for (std::size_t y = 0; y < grid.ny; ++y) {
      for (std::size_t x = 0; x < grid.nx; ++x)
        run.states.push_back(u(row * dt, grid.x.empty() ? grid.x0 + x * grid.dx : grid.x[x],
                               grid.y.empty() ? grid.y0 + y * grid.dy : grid.y[y]));
    }
  }
  return data;
}

/// The relative L2 error of a forecast's last snapshot, on the cells that the data have.
inline double terminal_error(const Model& model, const Dataset& data) {
  const std::vector<double> found = predict(model, data).data.trajectories[0].states;
  const std::vector<double>& truth = data.trajectories[0].states;
  double error = 0, size = 0;
  for (std::size_t at = truth.size() - data.width(); at < truth.size(); ++at) {
    if (std::isnan(truth[at])) continue;
    error += std::pow(found[at] - truth[at], 2);
    size += truth[at] * truth[at];
  }
  return std::sqrt(error / size);
}

}  // namespace neupde::test
