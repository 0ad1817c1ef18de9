#include "models/estimation/nets.hpp"

#include <fmt/core.h>

#include <numeric>

#include "core/rhs/evaluator.hpp"

namespace neupde {

namespace {

/// How much a program's outputs change, in units of their `sizes`, for a change in one weight.
double leverage_of(const Program& program, std::vector<double> weights, int weight,
                   const Points& points, const std::vector<double>& sizes) {
  constexpr double nudge = 1e-4;
  const std::vector<double> before = Evaluator(program, weights).outputs(points);
  weights[weight] += nudge;
  const std::vector<double> after = Evaluator(program, weights).outputs(points);
  double greatest = 0;
  for (std::size_t output = 0; output < program.outputs.size(); ++output) {
    Spread change;
    for (std::size_t at = output * points.rows; at < (output + 1) * points.rows; ++at)
      change.add((after[at] - before[at]) / nudge);
    greatest = std::fmax(greatest, change.root_mean_square() / sizes[output]);
  }
  return greatest;
}

}  // namespace

void suit_nets(EquationModel& model, std::size_t groups, const std::vector<double>& variables,
               const OutputSizes& sizes, std::uint64_t seed) {
  std::vector<Architecture>& nets = model.written->nets;
  if (nets.empty()) return;
  const Dynamics& dynamics = model.dynamics;
  const Points points = points_in(variables, dynamics.variables());
  const Program arguments = compile(*model.written->file, static_cast<int>(groups), nets).nets;
  const std::vector<double> values = Evaluator(arguments, dynamics.weights).outputs(points);

  const double* next = values.data();
  for (std::size_t k = 0; k < nets.size(); ++k, next += points.rows) {
    for (int v = 0; v < nets[k].variables(); ++v) {
      Spread range;
      for (int point = 0; point < points.rows; ++point, ++next)
        range.add(std::isfinite(*next) ? *next : NAN);
      const double margin = range.constant() ? range.stand_in() : 0;
      nets[k].low[v] = std::min(range.low, range.mean) - margin;
      nets[k].high[v] = std::max(range.high, range.mean) + margin;
    }
    const int bias = dynamics.rhs.networks[k].first_weight + nets[k].b2().offset;
    double leverage = leverage_of(dynamics.rhs, dynamics.weights, bias, points, sizes.rates);
    if (leverage == 0 && dynamics.readout)
      leverage = leverage_of(*dynamics.readout, dynamics.weights, bias, points, sizes.readout);
    if (leverage == 0 && dynamics.fluxes)
      leverage = leverage_of(*dynamics.fluxes, dynamics.weights, bias, points, sizes.fluxes);
    nets[k].scale[0] = std::isnormal(leverage) ? 1 / leverage : 1;
  }
  model.compile_equations(groups, seed);
}

// Rates and variables are scaled to about one, and a term of higher degree should matter less.
std::vector<double> expected_sizes(const Architecture& network, bool forcing) {
  std::vector<double> sizes(network.a2().offset, network.activation == Activation::elu ? 10 : 3);
  sizes.resize(network.a2().end(), forcing ? 3 : 0.3);
  sizes.resize(network.b2().end(), 10);
  for (int weight = network.a0().offset; weight < network.weight_count(); ++weight)
    sizes.push_back(10 *
                    std::pow(degree_of(network.dictionary[network.a0().column_of(weight)]), -2));
  return sizes;
}

Candidate candidate_of(const EquationModel& written) {
  Candidate candidate{.model = written, .free = std::vector<int>(written.weight_count())};
  std::iota(candidate.free.begin(), candidate.free.end(), 0);
  for (const Program::Call& call : written.dynamics.rhs.networks) {
    candidate.expected.resize(call.first_weight, HUGE_VAL);
    std::ranges::copy(expected_sizes(call.shape), std::back_inserter(candidate.expected));
  }
  return candidate;
}

std::vector<Plot> net_figures(const EquationModel& model, std::size_t groups,
                              const std::vector<double>& variables) {
  constexpr int curve_points = 101;
  const Written& written = *model.written;
  if (written.nets.empty()) return {};
  const Dynamics& dynamics = model.dynamics;
  const Points points = points_in(variables, dynamics.variables());
  const Program program = compile(*written.file, static_cast<int>(groups), written.nets).nets;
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
      const bool plain = slot < names.size() - (dynamics.time_dependent ? 1 : 0);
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
