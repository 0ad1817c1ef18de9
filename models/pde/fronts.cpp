#include "models/pde/fronts.hpp"

namespace neupde {

// A fourth difference is one to three times the jump that it spans, and 8.4 deviations of noise. It
// exceeds the second differences beside it only in waves of under six points.
std::vector<bool> cells_in_fronts(const Run& run, const Mesh& mesh,
                                  const std::vector<Spread>& spreads,
                                  const std::vector<double>& noises) {
  constexpr double steep = 0.3, beyond_noise = 6 * 8.4, most = 0.3, fewest_rows = 0.1;
  const std::size_t points = mesh.grid.points(), rows = run.times.size(),
                    width = run.states.size() / rows;
  const double* values = run.complete().data();
  std::vector<bool> found(run.states.size()), in_row(rows);
  for (const bool along_x : {true, false}) {
    const GridAxis axis = along_x ? mesh.x_axis() : mesh.y_axis();
    const std::ptrdiff_t stride = along_x ? 1 : mesh.grid.nx;
    if (axis.points < 16) continue;
    const std::ptrdiff_t margin = axis.boundary.periodic() ? 0 : 2;
    for (std::size_t at = 0; at < found.size(); ++at) {
      const std::size_t channel = at % width / points;
      const std::ptrdiff_t i = at / stride % axis.points;
      if (channel >= spreads.size() || i < margin || i >= axis.points - margin) continue;
      const auto near = [&](std::ptrdiff_t k) {
        return at + ((i + k + axis.points) % axis.points - i) * stride;
      };
      const auto second = [&](std::ptrdiff_t k) {
        return values[near(k - 1)] - 2 * values[near(k)] + values[near(k + 1)];
      };
      const double before = second(-1), here = second(0), after = second(1);
      const double fourth = std::abs(before - 2 * here + after);
      if (!(fourth >
            std::max(steep * spreads[channel].deviation(), beyond_noise * noises[channel])))
        continue;
      if (fourth > std::max({std::abs(before), std::abs(here), std::abs(after)}))
        in_row[at / width] = true;
      for (std::size_t c = 0; c < spreads.size(); ++c) {
        for (const std::ptrdiff_t k : {-1, 0, 1})
          found[near(k) - channel * points + c * points] = true;
      }
    }
  }
  const double share =
      1.0 * std::count(found.begin(), found.end(), true) / (rows * points * spreads.size());
  // A rough start that smooths out at once is no front.
  if (share > most ||
      std::count(in_row.begin(), in_row.end(), true) <= std::max(fewest_rows * rows, 1.0))
    return {};
  return found;
}

std::optional<Dataset> without_fronts(const Dataset& data, const Edges& edges) {
  const Mesh mesh{.grid = data.grid, .boundary = edges};
  const Samples samples = make_samples(data);
  const std::vector<Spread> spreads = state_spreads(samples, data.grid.points());
  const std::vector<double> noises = resolve(samples, mesh, spreads).deviations;
  std::optional<Dataset> kept;
  for (std::size_t run = 0; run < samples.runs.size(); ++run) {
    const std::vector<bool> fronts = cells_in_fronts(samples.runs[run], mesh, spreads, noises);
    if (!fronts.empty() && !kept) kept = data;
    for (std::size_t at = 0; at < fronts.size(); ++at) {
      if (fronts[at]) kept->trajectories[run].states[at] = NAN;
    }
  }
  return kept;
}

}  // namespace neupde
