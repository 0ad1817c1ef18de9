// Ranges and sizes of the data, from which a network's normalisation and scale are set.
#pragma once

#include <cmath>
#include <vector>

#include "models/training/samples.hpp"

namespace neupde {

/// Running statistics (Welford's), which skip NaN.
struct Spread {
  double count = 0, mean = 0, squares = 0, low = HUGE_VAL, high = -HUGE_VAL;

  void add(double value) {
    if (std::isnan(value)) return;
    const double change = value - mean;
    mean += change / ++count;
    squares += change * (value - mean);
    low = std::min(low, value);
    high = std::max(high, value);
  }

  bool constant() const { return !(high - low > 1e-14 * std::abs(mean)); }
  /// What stands in for the size of a constant's variation.
  double stand_in() const { return mean != 0 ? std::abs(mean) : 1; }
  /// Never zero.
  double deviation() const { return constant() ? stand_in() : std::sqrt(squares / count); }
  double root_mean_square() const {
    return count > 0 ? std::sqrt(squares / count + mean * mean) : 0;
  }
};

double median_of(std::vector<double> values);
/// The deviation of normal noise that has the residuals' median size, which outliers hardly move.
double robust_deviation(std::vector<double> residuals);

/// Huber's loss is a square up to so many deviations, which costs normal noise 5% in efficiency.
inline constexpr double huber_corner = 1.345;
/// The weight that makes a square have the slope of Huber's loss; 1 for NaN.
inline double huber_weight(double residual) {
  return std::abs(residual) > huber_corner ? huber_corner / std::abs(residual) : 1;
}

/// Of each output, over its `points` values in every row: the observed values, or the guesses
/// where there is none at all.
std::vector<Spread> state_spreads(const Samples& samples, std::size_t points = 1);

std::vector<double> inverse_variances(const std::vector<Spread>& spreads);

/// Of the inputs, and then of t if it is asked for.
std::vector<Spread> driver_spreads(const Samples& samples, int inputs, bool time);

/// The size of each output's rate of change, from differences of consecutive rows. Never zero.
std::vector<double> rate_scales(const Samples& samples, std::size_t points = 1);

/// The least power of two, up to `most`, of rows over which the states' squared change, times each
/// output's `weight`, has a mean above `limit`.
std::size_t rows_to_change(const Samples& samples, const std::vector<double>& weight, double limit,
                           std::size_t most);

/// The cells of a row that are NaN in every row of every trajectory.
std::vector<std::size_t> cells_never_seen(const Dataset& data);

/// The root of the summed squared error over the summed squared deviation, with each output
/// standardised and constant ones left out. Infinite if the forecast is not finite.
double nrmse(const Dataset& forecast, const Dataset& data);
/// The summed squared error in the data's own units; likewise.
double squared_error(const Dataset& forecast, const Dataset& data);

}  // namespace neupde
