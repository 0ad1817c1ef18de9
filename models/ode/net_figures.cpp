#include "models/ode/net_figures.hpp"

#include <fmt/core.h>

#include "core/rhs/evaluator.hpp"
#include "models/ode/first_states.hpp"

namespace neupde {

std::vector<Plot> net_figures(const EquationModel& model, const Samples& samples) {
  constexpr int curve_points = 101, most_points = 500;
  const Written& written = *model.written;
  if (written.nets.empty()) return {};
  const Dynamics& dynamics = model.dynamics;
  const std::vector<double> variables = variables_along(dynamics, samples, most_points);
  const Points points = points_in(variables, dynamics.variables());
  const Program program =
      compile(*written.file, static_cast<int>(samples.runs.size()), written.nets).nets;
  const std::vector<double> values = Evaluator(program, dynamics.weights).outputs(points);
  const auto output = [&](int number) {
    return std::vector(values.begin() + number * points.rows,
                       values.begin() + (number + 1) * points.rows);
  };
  const std::vector<std::string> names = model.variable_names();

  std::vector<Plot> plots;
  for (int k = 0, first = 0; k < std::ssize(written.nets);
       first += written.nets[k++].variables() + 1) {
    const Architecture& net = written.nets[k];
    const int arguments = net.variables();
    Evaluator alone(net,
                    std::span(dynamics.weights).subspan(dynamics.rhs.networks[k].first_weight));
    std::vector<double> medians(arguments);
    for (int v = 0; v < arguments; ++v) medians[v] = median_of(output(first + v));
    for (int v = 0; v < arguments; ++v) {
      const std::vector<double> along = output(first + v);
      const auto [low, high] = std::ranges::minmax(along);
      Curve sweep{arguments > 1 ? "the others at their medians" : "the net"};
      std::vector<double> grid;
      for (int i = 0; i < curve_points; ++i) {
        grid.insert(grid.end(), medians.begin(), medians.end());
        grid[i * arguments + v] =
            sweep.x.emplace_back(std::lerp(low, high, i / (curve_points - 1.0)));
      }
      sweep.y = alone.outputs(points_in(grid, arguments));
      const std::size_t slot = program.outputs[first + v];
      const bool plain = slot < model.state_names.size() + model.input_names.size();
      const std::string name = plain ? names[slot] : fmt::format("argument {}", v + 1),
                        title = fmt::format("net{}", k + 1);
      plots.push_back(
          {fmt::format("{} against {}", title, name),
           name,
           title,
           {{"along the fit", along, output(first + arguments), Curve::Style::points}, sweep}});
    }
  }
  return plots;
}

}  // namespace neupde
