#include "models/pde/fronts.hpp"

namespace neupde {

// A fourth difference is one to three times the jump that it spans, and 8.4 deviations of noise.
std::vector<bool> cells_in_fronts(const Run& run, const Mesh& mesh,
                                  const std::vector<Spread>& spreads,
                                  const std::vector<double>& noises) {
  constexpr double steep = 0.3, beyond_noise = 6 * 8.4, most = 0.3, fewest_rows = 0.1;
  const std::size_t points = mesh.grid.points(), rows = run.times.size(),
                    width = run.states.size() / rows;
  const double* values = run.complete().data();
  std::vector<bool> found(run.states.size()), in_row(rows);
  for (const auto& [axis, stride] :
       {std::pair(mesh.x_axis(), std::ptrdiff_t{1}), {mesh.y_axis(), mesh.grid.nx}}) {
    if (axis.points < 16) continue;
    const std::ptrdiff_t margin = axis.boundary.periodic() ? 0 : 2;
    for (std::size_t at = 0; at < found.size(); ++at) {
      const std::size_t channel = at % width / points;
      const std::ptrdiff_t i = at / stride % axis.points;
      if (channel >= spreads.size() || i < margin || i >= axis.points - margin) continue;
      const auto near = [&](std::ptrdiff_t k) {
        return at + ((i + k + axis.points) % axis.points - i) * stride;
      };
      const double fourth = values[near(-2)] + values[near(2)] -
                            4 * (values[near(-1)] + values[near(1)]) + 6 * values[at];
      if (!(std::abs(fourth) >
            std::max(steep * spreads[channel].deviation(), beyond_noise * noises[channel])))
        continue;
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

}  // namespace neupde
