#include "core/optim/smoother.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

namespace neupde {
namespace {

using Jet = Eigen::Vector3d;  // value, slope and curvature, with time in intervals
using JetCovariance = Eigen::Matrix3d;

JetCovariance taylor_shift(double h) {
  return (JetCovariance() << 1, h, h * h / 2, 0, 1, h, 0, 0, 1).finished();
}

JetCovariance wander(double h) {
  const double h2 = h * h, h3 = h2 * h;
  return (JetCovariance() << h3 * h2 / 20, h2 * h2 / 8, h3 / 6, h2 * h2 / 8, h3 / 3, h2 / 2, h3 / 6,
          h2 / 2, h)
      .finished();
}

/// The Kalman filter. Variances are in units of the noise's, which the likelihood then estimates.
class SplineFilter {
 public:
  struct Prediction {
    Jet mean;
    JetCovariance covariance;
  };

  SplineFilter(double roughness, double interval) : roughness_(roughness), interval_(interval) {}

  /// Reads up to `rows` rows. Keeps each row's prediction in `history` unless that is null.
  void run(const Series& series, std::size_t rows, std::vector<Prediction>* history) {
    const auto first = std::ranges::find_if(series.values, [](double y) { return !std::isnan(y); });
    Prediction now{{first == series.values.end() ? NAN : *first, 0, 0},
                   1e6 * std::max(1.0, roughness_) * JetCovariance::Identity()};
    for (std::size_t row = 0, seen = 0; row < std::min(rows, series.values.size()); ++row) {
      if (row > 0) {
        const double h = gap_before(series, row);
        now.mean = taylor_shift(h) * now.mean;
        now.covariance =
            taylor_shift(h) * now.covariance * taylor_shift(h).transpose() + roughness_ * wander(h);
      }
      if (history) history->push_back(now);
      if (std::isnan(series.values[row])) continue;
      const double variance = now.covariance(0, 0) + 1, surprise = series.values[row] - now.mean[0];
      const Jet gain = now.covariance.col(0) / variance;
      JetCovariance kept = JetCovariance::Identity();
      kept.col(0) -= gain;
      now.mean += gain * surprise;
      now.covariance =
          kept * now.covariance * kept.transpose() + gain * gain.transpose();  // Joseph's form
      if (++seen <= 3) continue;  // the first three only fix a parabola
      count_ += 1;
      squares_ += surprise * surprise / variance;
      log_variances_ += std::log(variance);
    }
  }

  /// De Jong's backward pass, which needs no inverse.
  void smooth_into(const Series& series, Smoothed& result) {
    std::vector<Prediction> history;
    run(series, SIZE_MAX, &history);
    std::vector<double>& values = result.values.emplace_back(history.size());
    std::vector<double>& slopes = result.slopes.emplace_back(history.size());
    Jet pull = Jet::Zero();
    for (std::size_t row = history.size(); row-- > 0;) {
      const auto& [mean, covariance] = history[row];
      if (!std::isnan(series.values[row])) {
        pull[0] +=
            (series.values[row] - mean[0] - covariance.col(0).dot(pull)) / (covariance(0, 0) + 1);
      }
      const Jet best = mean + covariance * pull;
      values[row] = best[0];
      slopes[row] = best[1] / interval_;
      if (row > 0) pull = taylor_shift(gap_before(series, row)).transpose() * pull;
    }
  }

  double noise_variance() const { return squares_ / std::max(count_, 1.0); }
  /// Twice the negative log likelihood, at the best noise variance.
  double deviance() const { return count_ * std::log(noise_variance() + 1e-300) + log_variances_; }

 private:
  // A gap counts as at most thirty intervals: the curve has forgotten its course by then, and
  // h^5 would swamp the arithmetic.
  double gap_before(const Series& series, std::size_t row) const {
    return std::min((series.times[row] - series.times[row - 1]) / interval_, 30.0);
  }

  double roughness_, interval_;
  double count_ = 0, squares_ = 0, log_variances_ = 0;
};

/// The variance of white noise is at most a sixth of that of the second differences.
double noise_variance_bound(const std::vector<Series>& series) {
  double squares = 0, count = 0;
  for (const auto& [times, y] : series) {
    for (std::size_t row = 2; row < y.size(); ++row) {
      const double difference = y[row] - 2 * y[row - 1] + y[row - 2];
      if (std::isnan(difference)) continue;
      squares += difference * difference;
      count += 1;
    }
  }
  return count > 0 ? squares / count / 6 : HUGE_VAL;
}

}  // namespace

// The likelihood alone may call a fast oscillation noise, which the bound rules out.
Smoothed smooth(const std::vector<Series>& series, double interval) {
  constexpr std::size_t rows_to_judge_by = 20'000;
  const double most_noise = 1.3 * noise_variance_bound(series);
  double best = 0, least = HUGE_VAL;
  for (int decade = 4; decade >= -14; --decade) {
    SplineFilter filter(std::pow(10.0, decade), interval);
    for (std::size_t i = 0, left = rows_to_judge_by; i < series.size() && left > 0; ++i) {
      filter.run(series[i], left, nullptr);
      left -= std::min(left, series[i].values.size());
    }
    if (best == 0 || (filter.deviance() < least - 1e-6 && filter.noise_variance() <= most_noise))
      std::tie(least, best) = std::pair(filter.deviance(), std::pow(10.0, decade));
  }
  Smoothed result;
  SplineFilter filter(best, interval);
  for (const Series& one : series) filter.smooth_into(one, result);
  result.noise = std::sqrt(filter.noise_variance());
  return result;
}

}  // namespace neupde
