#include "core/optim/smoother.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace neupde {
namespace {

/// The Kalman filter, for so many roughnesses at once. Variances are in units of the noise's, which
/// the likelihood then estimates.
template <int Count>
class SplineFilter {
 public:
  using Each = Eigen::Array<double, Count, 1>;
  using Jet = std::array<Each, 3>;  // value, slope and curvature, with time in intervals
  struct Prediction {
    Jet mean;
    std::array<Jet, 3> covariance;
  };

  SplineFilter(const Each& roughness, double interval)
      : roughness_(roughness), interval_(interval) {}

  /// Reads up to `rows` rows. Keeps each row's prediction in `history` unless that is null.
  void run(const Series& series, std::size_t rows, std::vector<Prediction>* history) {
    const auto first = std::ranges::find_if(series.values, [](double y) { return !std::isnan(y); });
    const Each zero = Each::Zero(), wide = 1e6 * roughness_.max(1.0);
    Prediction now{{Each::Constant(first == series.values.end() ? NAN : *first), zero, zero},
                   {{{wide, zero, zero}, {zero, wide, zero}, {zero, zero, wide}}}};
    Each variances = Each::Ones();  // the product of a few, which then share a logarithm
    for (std::size_t row = 0, seen = 0; row < std::min(rows, series.values.size()); ++row) {
      if (row > 0) advance(now, gap_before(series, row));
      if (history) history->push_back(now);
      if (std::isnan(series.values[row])) continue;
      const Each variance = now.covariance[0][0] + 1, surprise = series.values[row] - now.mean[0];
      correct(now, surprise, variance);
      if (++seen <= 3) continue;  // the first three only fix a parabola
      count_ += 1;
      squares_ += surprise * surprise / variance;
      variances *= variance;
      if (seen % 4 == 0) log_variances_ += std::exchange(variances, Each::Ones()).log();
    }
    log_variances_ += variances.log();
  }

  /// De Jong's backward pass, which needs no inverse.
  void smooth_into(const Series& series, Smoothed& result) {
    std::vector<Prediction> history;
    history.reserve(series.values.size());
    run(series, SIZE_MAX, &history);
    std::vector<double>& values = result.values.emplace_back(history.size());
    std::vector<double>& slopes = result.slopes.emplace_back(history.size());
    std::array<double, 3> pull{};
    for (std::size_t row = history.size(); row-- > 0;) {
      const Prediction& now = history[row];
      const auto best = [&](int i) {
        const Jet& linked = now.covariance[i];
        return (now.mean[i] + linked[0] * pull[0] + linked[1] * pull[1] + linked[2] * pull[2])[0];
      };
      if (!std::isnan(series.values[row]))
        pull[0] += (series.values[row] - best(0)) / (now.covariance[0][0][0] + 1);
      values[row] = best(0);
      slopes[row] = best(1) / interval_;
      const double h = row > 0 ? gap_before(series, row) : 0;
      pull = {pull[0], pull[1] + h * pull[0], pull[2] + h * pull[1] + h * h / 2 * pull[0]};
    }
  }

  Each noise_variance() const { return squares_ / std::max(count_, 1.0); }
  /// Twice the negative log likelihood, at the best noise variance.
  Each deviance() const { return count_ * (noise_variance() + 1e-300).log() + log_variances_; }

 private:
  void advance(Prediction& now, double h) const {
    const double h2 = h * h, h3 = h2 * h;
    const auto shift = [&](Each& value, Each& slope, const Each& curvature) {
      value += h * slope + h2 / 2 * curvature;
      slope += h * curvature;
    };
    const double wander[3][3] = {
        {h3 * h2 / 20, h2 * h2 / 8, h3 / 6}, {h2 * h2 / 8, h3 / 3, h2 / 2}, {h3 / 6, h2 / 2, h}};
    auto& p = now.covariance;
    shift(now.mean[0], now.mean[1], now.mean[2]);
    for (int j = 0; j < 3; ++j) shift(p[0][j], p[1][j], p[2][j]);
    for (int i = 0; i < 3; ++i) {
      shift(p[i][0], p[i][1], p[i][2]);
      for (int j = 0; j < 3; ++j) p[i][j] += wander[i][j] * roughness_;
    }
  }

  // Joseph's form, K P K^T + g g^T with K = I - g e_0^T, which cancels no large first variance.
  static void correct(Prediction& now, const Each& surprise, const Each& variance) {
    auto& p = now.covariance;
    const Each kept = 1 / variance;
    const Jet gain{p[0][0] * kept, p[1][0] * kept, p[2][0] * kept};
    for (int i = 2; i >= 0; --i) {
      now.mean[i] += gain[i] * surprise;
      for (int j = 0; j < 3; ++j)
        p[i][j] = i > 0 ? Each(p[i][j] - gain[i] * p[0][j]) : Each(kept * p[0][j]);
      for (int j = 2; j > 0; --j) p[i][j] += (gain[i] - p[i][0]) * gain[j];
      p[i][0] = kept * p[i][0] + gain[i] * gain[0];
    }
  }

  // A gap counts as at most thirty intervals: the curve has forgotten its course by then, and
  // h^5 would swamp the arithmetic.
  double gap_before(const Series& series, std::size_t row) const {
    return std::min((series.times[row] - series.times[row - 1]) / interval_, 30.0);
  }

  Each roughness_, squares_ = Each::Zero(), log_variances_ = Each::Zero();
  double interval_, count_ = 0;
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
  constexpr int decades = 19;
  SplineFilter<decades + 1>::Each roughness;  // in whole vectors
  for (int k = 0; k <= decades; ++k) roughness[k] = std::pow(10.0, 4 - k);
  SplineFilter<decades + 1> trial(roughness, interval);
  for (std::size_t i = 0, left = rows_to_judge_by; i < series.size() && left > 0; ++i) {
    trial.run(series[i], left, nullptr);
    left -= std::min(left, series[i].values.size());
  }
  const auto deviances = trial.deviance(), noises = trial.noise_variance();
  int best = 0;
  for (int k = 1; k < decades; ++k) {
    if (deviances[k] < deviances[best] - 1e-6 && noises[k] <= most_noise) best = k;
  }
  Smoothed result;
  SplineFilter<1> filter(roughness.segment<1>(best), interval);
  for (const Series& one : series) filter.smooth_into(one, result);
  result.noise = std::sqrt(filter.noise_variance()[0]);
  return result;
}

}  // namespace neupde
