#include "models/ode/smoothing.hpp"

#include <algorithm>
#include <tuple>

#include <cmath>
#include <numeric>

#include "core/optim/smoother.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

/// No column is trusted beyond this share of its deviation: a model's own error is rarely less.
constexpr double trust_floor = 0.01;

/// The time that passes in one row, exactly so if the intervals grow by a fixed factor.
double pace_at(const std::vector<double>& times, std::size_t row) {
  if (times.size() < 3) return times.back() > times[0] ? times.back() - times[0] : HUGE_VAL;
  const std::size_t middle = std::clamp<std::size_t>(row, 1, times.size() - 2);
  const double before = times[middle] - times[middle - 1],
               after = times[middle + 1] - times[middle];
  if (!(before > 0 && after > 0)) return HUGE_VAL;
  const double growth = std::log(after / before);
  const double pace =
      std::abs(growth) < 1e-6 ? (before + after) / 2 : before * after * growth / (after - before);
  return pace * std::exp(growth * (static_cast<double>(row) - static_cast<double>(middle)));
}

/// Visits each cell of a column as (run, index of the cell, run's number, row).
template <class Visitor>
void for_each_cell(Samples& samples, std::size_t column, Visitor&& visit) {
  for (std::size_t i = 0; i < samples.runs.size(); ++i) {
    Run& run = samples.runs[i];
    for (std::size_t row = 0; row < run.times.size(); ++row)
      visit(run, row * samples.width + column, i, row);
  }
}

/// The share s of the noise variance that grows with the value: it goes as
/// 1 - s + s x^2 / mean(x^2). Zero unless the likelihood clearly says otherwise.
double proportional_share(Samples& samples, std::size_t column, double mean_square) {
  double best = 0, least = HUGE_VAL;
  for (const double share : {0.0, 0.5, 0.9, 0.99, 0.999}) {
    double count = 0, squares = 0, logs = 0;
    for_each_cell(samples, column, [&](const Run& run, std::size_t at, auto...) {
      if (std::isnan(run.states[at])) return;
      const double variance = 1 - share + share * run.guesses[at] * run.guesses[at] / mean_square;
      count += 1;
      squares += std::pow(run.states[at] - run.guesses[at], 2) / variance;
      logs += std::log(variance);
    });
    const double deviance =
        count * std::log(squares + 1e-300) + logs + (share > 0 ? 20 + 0.02 * count : 0);
    if (deviance < least) std::tie(least, best) = std::pair(deviance, share);
  }
  return best;
}

/// Huber's weights, on the residuals from the spline.
void discount_outliers(Samples& samples, std::size_t column) {
  const auto residual = [](const Run& run, std::size_t at) {
    return (run.states[at] - run.guesses[at]) * std::sqrt(run.confidence[at]);
  };
  std::vector<double> residuals;
  for_each_cell(samples, column, [&](const Run& run, std::size_t at, auto...) {
    if (!std::isnan(run.states[at])) residuals.push_back(residual(run, at));
  });
  const double deviation = robust_deviation(residuals);
  for_each_cell(samples, column, [&](Run& run, std::size_t at, auto...) {
    if (deviation > 0) run.confidence[at] *= huber_weight(residual(run, at) / deviation);
  });
}

}  // namespace

Smoothed smooth_column(const Samples& samples, std::size_t column, bool of_guesses) {
  std::vector<Series> series;
  for (const Run& run : samples.runs) {
    const std::vector<double>& cells = of_guesses ? run.complete() : run.states;
    Series& one = series.emplace_back(Series{run.times});
    for (std::size_t at = column; at < cells.size(); at += samples.width)
      one.values.push_back(cells[at]);
  }
  if (!samples.graded()) return smooth(series, samples.typical_interval());

  // On such times it is the curve against the row's number that is smooth.
  std::vector<double> numbers(samples.longest() + 1);
  std::iota(numbers.begin(), numbers.end(), 0);
  for (Series& one : series) one.times = std::span(numbers).first(one.values.size());
  Smoothed smoothed = smooth(series, 1);
  for (std::size_t i = 0; i < series.size(); ++i) {
    for (std::size_t row = 0; row < series[i].values.size(); ++row)
      smoothed.slopes[i][row] /= pace_at(samples.runs[i].times, row);
  }
  return smoothed;
}

void guess_latent_states(Samples& samples, std::size_t observed) {
  for (std::size_t column = observed; column < samples.width; ++column) {
    const Smoothed source = smooth_column(samples, column - observed, true);
    Spread spread;
    for_each_cell(samples, column, [&](Run&, std::size_t, std::size_t i, std::size_t row) {
      spread.add(source.slopes[i][row]);
    });
    for_each_cell(samples, column, [&](Run& run, std::size_t at, std::size_t i, std::size_t row) {
      run.guesses[at] = source.slopes[i][row] / spread.deviation();
    });
  }
}

double smooth_observations(Samples& samples, std::size_t observed, const TrainingOptions& options) {
  const std::vector<Spread> spreads = state_spreads(samples);
  for (Run& run : samples.runs) {
    run.guesses = run.complete();
    run.confidence.assign(run.states.size(), 1);
  }
  double noisiest = 0;
  Spread confidences;
  for (std::size_t column = 0; column < observed; ++column) {
    const Spread& spread = spreads[column];
    if (spread.constant()) continue;
    const Smoothed fit = smooth_column(samples, column, false);
    for_each_cell(samples, column, [&](Run& run, std::size_t at, std::size_t i, std::size_t row) {
      const double value = fit.values[i][row];
      // Across a gap a spline can swing far outside the data.
      if (std::isfinite(value)) run.guesses[at] = std::clamp(value, spread.low, spread.high);
    });

    const double noise = std::min(fit.noise / spread.deviation(), 1.0),
                 mean_square = std::pow(spread.root_mean_square(), 2);
    const double share = options.noise == Noise::relative ? 0.999
                         : options.noise                  ? 0
                                         : proportional_share(samples, column, mean_square);
    const double variance = options.noise == Noise::equal ? 0 : noise * noise;
    noisiest = std::max(noisiest, noise);
    for_each_cell(samples, column, [&](Run& run, std::size_t at, auto...) {
      const double growth = 1 - share + share * run.guesses[at] * run.guesses[at] / mean_square;
      run.confidence[at] =
          1 / (variance * growth +
               trust_floor * trust_floor * (options.noise == Noise::relative ? growth : 1));
      confidences.add(1 / run.confidence[at]);
    });
    if (options.loss == LossShape::huber) discount_outliers(samples, column);
  }
  for (Run& run : samples.runs) {
    for (std::size_t at = 0; at < run.confidence.size(); ++at) {
      const std::size_t column = at % samples.width;
      if (column < observed && !spreads[column].constant()) run.confidence[at] *= confidences.mean;
    }
  }
  return noisiest;
}

}  // namespace neupde
