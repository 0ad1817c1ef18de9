#include "models/rom/linear_model.hpp"

#include <algorithm>

#include "models/training/refine.hpp"

namespace neupde {
namespace {

/// The largest eigenvalue's size, from above, by Gelfand's formula: |A^n|^(1/n).
double fastest_rate(Matrix a) {
  constexpr int squarings = 6;
  double rate = 1;
  for (int k = 0; k <= squarings; ++k) {
    const double norm = a.norm();
    if (!std::isnormal(norm)) return 0;
    rate *= std::pow(norm, std::ldexp(1, -k));
    a /= norm;
    a = Matrix(a * a);
  }
  return rate;
}

/// Fits the linear weights on the intervals no longer than `longest`, and returns the cost.
double fit_intervals_up_to(double longest, Dynamics& dynamics, const Samples& samples,
                           const Protocol& protocol) {
  std::vector<Window> windows = tile(samples, 1).windows;
  std::erase_if(windows, [&](const Window& window) {
    const std::vector<double>& times = samples.runs[window.run].times;
    return times[window.first + 1] - times[window.first] > longest;
  });
  if (windows.empty()) return HUGE_VAL;
  Batch batch = batch_of(samples, windows);
  Objective objective(dynamics, samples, {protocol.weight});
  const RefinePlan plan{.unknowns = {linear_weights(dynamics.network())},
                        .iterations = 8,
                        .tolerance = 0.02,
                        .floor = batch.starts.size() * std::pow(threshold::exact_misfit, 2)};
  const double cost = refine(objective, plan, dynamics.weights, batch, protocol.monitor).back();
  suit_steps(dynamics, samples.typical_interval(), protocol.options.gradient.solver);
  return cost;
}

}  // namespace

double size_of(const std::vector<Spread>& spreads) {
  double variance = 0;
  for (const Spread& spread : spreads) variance += spread.squares / std::max(spread.count, 1.0);
  return std::ranges::all_of(spreads, &Spread::constant) ? spreads[0].stand_in()
                                                         : std::sqrt(variance);
}

EquationModel blank_on_modes(const Dataset& encoded, const Samples& samples,
                             std::shared_ptr<const Domain> domain, const FitOptions& options) {
  const std::vector<Spread> spreads = state_spreads(samples);
  EquationModel blank =
      blank_model(encoded, samples, std::move(domain), spreads, Normalization::each, options);
  Architecture ranges = blank.dynamics.network();
  const double size = size_of(spreads),
               rate = Eigen::Map<const Vector>(ranges.scale.data(), ranges.outputs()).norm();
  for (std::size_t mode = 0; mode < spreads.size(); ++mode) {
    ranges.low[mode] = spreads[mode].mean - size;
    ranges.high[mode] = spreads[mode].mean + size;
    ranges.scale[mode] = rate;
  }
  blank.dynamics.rhs = ranges;
  shape_network(blank.dynamics, {.degree = 1}, 0);
  return blank;
}

Samples filled_in(const Samples& samples) {
  Samples filled{samples.width};
  for (const Run& run : samples.runs) {
    Run& kept = filled.runs.emplace_back(Run{{.inputs = run.inputs}});
    for (std::size_t row = 0; row < run.times.size(); ++row) {
      if (row > 0 && run.inputs.empty() && std::isnan(run.states[row * samples.width])) continue;
      kept.times.push_back(run.times[row]);
      std::copy_n(&run.complete()[row * samples.width], samples.width,
                  std::back_inserter(kept.states));
    }
  }
  return filled.intervals() > 0 ? filled : samples;
}

std::vector<int> linear_weights(const Architecture& network) {
  std::vector<int> weights;
  for (int output = 0; output < network.outputs(); ++output) {
    for (int term = -1; term < network.variables(); ++term)
      weights.push_back(network.polynomial_weight(output, term));
  }
  std::ranges::sort(weights);
  return weights;
}

// A step of dopri5 through 0.6 radians errs by 2e-5 in each; rk4 needs steps of 0.2 for that.
void suit_steps(Dynamics& dynamics, double interval, const SolverOptions& options) {
  constexpr double most_steps = 24;
  Stepping& stepping = dynamics.stepping;
  if (stepping.substeps > 0 || stepping.adaptive()) return;
  const Architecture& network = dynamics.network();
  Matrix slopes(network.outputs(), network.outputs());
  for (int i = 0; i < slopes.rows(); ++i) {
    for (int j = 0; j < slopes.cols(); ++j) {
      slopes(i, j) =
          network.scale[i] * dynamics.weights[network.polynomial_weight(i, j)] * network.gain(j);
    }
  }
  stepping.scheme = options.scheme.value_or(Scheme::dopri5);
  const double turn = stepping.scheme == Scheme::dopri5 ? 0.6 : 0.2;
  const double steps = std::ceil(fastest_rate(slopes) * interval / turn);
  stepping.max_step = interval / (std::clamp(steps, 1.0, most_steps) - 0.01);
}

// Each cell has a row of the Gram matrix, and a tangent in each weight at each stage of each step.
bool affordable(const Dynamics& dynamics, const Samples& samples, std::size_t weights) {
  constexpr double stages = 6;
  const double steps = dynamics.stepping.steps_for(samples.typical_interval());
  return static_cast<double>(samples.intervals() * samples.width * weights) *
             (weights + stages * steps * samples.width) <
         2 * threshold::work_in_a_step;
}

// The first guess has been interpolated, which takes a mode that turns in under two rows for a
// slower one. Short intervals do not, so a second attempt works up from those.
void fit_to_intervals(Dynamics& dynamics, const Samples& samples, const Protocol& protocol) {
  if (!affordable(dynamics, samples, dynamics.weights.size())) return;
  constexpr double rough_cost = 1e-4;  // for each cell
  Dynamics upward = dynamics;
  const double cost = fit_intervals_up_to(HUGE_VAL, dynamics, samples, protocol);
  if (cost < rough_cost * samples.intervals() * samples.width) return;
  std::vector<double> lengths;
  for (const Run& run : samples.runs) {
    for (std::size_t row = 1; row < run.times.size(); ++row)
      lengths.push_back(run.times[row] - run.times[row - 1]);
  }
  std::ranges::sort(lengths);
  const std::size_t fewest = std::max(lengths.size() / 4, 3 * samples.width / 2);
  if (2 * fewest > lengths.size() || lengths[fewest] > 0.9 * lengths[2 * fewest - 1]) return;
  std::ranges::fill(upward.weights, 0);
  for (const std::size_t count : {fewest, 2 * fewest - 1})
    fit_intervals_up_to(lengths[count], upward, samples, protocol);
  if (fit_intervals_up_to(HUGE_VAL, upward, samples, protocol) < cost / 2)
    dynamics = std::move(upward);
}

}  // namespace neupde
