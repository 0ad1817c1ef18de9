#include "models/training/statistics.hpp"

#include <algorithm>
#include <numeric>

namespace neupde {

double median_of(std::vector<double> values) {
  if (values.empty()) return 0;
  std::sort(values.begin(), values.end());
  return std::midpoint(values[(values.size() - 1) / 2], values[values.size() / 2]);
}

double robust_deviation(std::vector<double> residuals) {
  for (double& residual : residuals) residual = std::abs(residual);
  return 1.4826 * median_of(std::move(residuals));
}

std::vector<Spread> state_spreads(const Samples& samples, std::size_t points) {
  std::vector<Spread> observed(samples.width / points), guessed(observed.size());
  for (const Run& run : samples.runs) {
    for (std::size_t at = 0; at < run.states.size(); ++at) {
      const std::size_t output = at % samples.width / points;
      std::isnan(run.states[at]) ? guessed[output].add(run.complete()[at])
                                 : observed[output].add(run.states[at]);
    }
  }
  for (std::size_t output = 0; output < observed.size(); ++output) {
    if (observed[output].count == 0) observed[output] = guessed[output];
  }
  return observed;
}

std::vector<double> inverse_variances(const std::vector<Spread>& spreads) {
  std::vector<double> weights(spreads.size());
  for (std::size_t i = 0; i < weights.size(); ++i)
    weights[i] = std::pow(spreads[i].deviation(), -2);
  return weights;
}

std::vector<Spread> driver_spreads(const Samples& samples, int inputs, bool time) {
  std::vector<Spread> spreads(inputs + (time ? 1 : 0));
  for (const Run& run : samples.runs) {
    for (std::size_t at = 0; at < run.inputs.size(); ++at) spreads[at % inputs].add(run.inputs[at]);
    for (std::size_t row = 0; time && row < run.times.size(); ++row)
      spreads.back().add(run.times[row]);
  }
  return spreads;
}

std::vector<double> rate_scales(const Samples& samples, std::size_t points) {
  std::vector<Spread> rates(samples.width / points);
  double longest = 0;
  for (const Run& run : samples.runs) {
    const std::vector<double>& states = run.complete();
    longest = std::max(longest, run.times.back() - run.times.front());
    for (std::size_t at = samples.width; at < states.size(); ++at) {
      const std::size_t row = at / samples.width;
      if (run.times[row] == run.times[row - 1]) continue;
      rates[at % samples.width / points].add((states[at] - states[at - samples.width]) /
                                             (run.times[row] - run.times[row - 1]));
    }
  }
  const std::vector<Spread> spreads = state_spreads(samples, points);
  std::vector<double> scales;
  for (std::size_t output = 0; output < rates.size(); ++output) {
    // A state that stays put is allowed a thousandth of its size over the whole run.
    scales.push_back(
        std::max(rates[output].root_mean_square(), 1e-3 * spreads[output].deviation() / longest));
  }
  return scales;
}

std::size_t rows_to_change(const Samples& samples, const std::vector<double>& weight, double limit,
                           std::size_t most) {
  const std::size_t points = samples.width / weight.size();
  const std::size_t stride = points > 1 ? 7 : 1;  // a field has cells to spare
  std::size_t lag = 1;
  for (; 2 * lag <= most; lag *= 2) {
    Spread squares;
    for (const Run& run : samples.runs) {
      for (std::size_t at = lag * samples.width; at < run.states.size(); at += stride) {
        squares.add(weight[at % samples.width / points] *
                    std::pow(run.states[at] - run.states[at - lag * samples.width], 2));
      }
    }
    if (squares.mean > limit) break;
  }
  return lag;
}

std::vector<std::size_t> cells_never_seen(const Dataset& data) {
  std::vector<bool> seen(data.width());
  for (const Trajectory& run : data.trajectories) {
    for (std::size_t at = 0; at < run.states.size(); ++at) {
      if (!std::isnan(run.states[at])) seen[at % seen.size()] = true;
    }
  }
  std::vector<std::size_t> cells;
  for (std::size_t cell = 0; cell < seen.size(); ++cell) {
    if (!seen[cell]) cells.push_back(cell);
  }
  return cells;
}

double squared_error(const Dataset& forecast, const Dataset& data) {
  double sum = 0;
  for (std::size_t run = 0; run < data.trajectories.size(); ++run) {
    const std::vector<double>& truth = data.trajectories[run].states;
    for (std::size_t at = 0; at < truth.size(); ++at) {
      if (!std::isnan(truth[at]))
        sum += std::pow(forecast.trajectories[run].states[at] - truth[at], 2);
    }
  }
  return std::isnan(sum) ? HUGE_VAL : sum;
}

double nrmse(const Dataset& forecast, const Dataset& data) {
  const std::size_t width = data.width(), points = data.grid.points();
  std::vector<Spread> spreads(data.state_names.size());
  std::vector<double> errors(spreads.size());
  for (std::size_t run = 0; run < data.trajectories.size(); ++run) {
    const std::vector<double>& truth = data.trajectories[run].states;
    for (std::size_t at = 0; at < truth.size(); ++at) {
      if (std::isnan(truth[at])) continue;
      spreads[at % width / points].add(truth[at]);
      errors[at % width / points] += std::pow(forecast.trajectories[run].states[at] - truth[at], 2);
    }
  }
  double error = 0, cells = 0;
  for (std::size_t output = 0; output < spreads.size(); ++output) {
    if (spreads[output].constant()) continue;
    error += errors[output] / std::pow(spreads[output].deviation(), 2);
    cells += spreads[output].count;
  }
  return std::isnan(error) ? HUGE_VAL : std::sqrt(error / std::max(cells, 1.0));
}

}  // namespace neupde
