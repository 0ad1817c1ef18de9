#include "models/rom/regressions.hpp"

#include <algorithm>

#include "core/space/stencil.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

/// A row for each of the times: the states, the inputs, and the inputs at the next time.
Matrix causes_at(const std::vector<double>& times, const Run& run) {
  const Eigen::Index rows = std::ssize(times), width = run.states.size() / run.times.size(),
                     inputs = run.inputs.size() / run.times.size();
  Matrix causes = Matrix::Zero(rows, width + 2 * inputs);
  causes.leftCols(width) = matrix_of_rows(rows_at(times, run.times, run.complete()), width);
  if (inputs == 0) return causes;
  causes.middleCols(width, inputs) = matrix_of_rows(rows_at(times, run.times, run.inputs), inputs);
  causes.topRightCorner(rows - 1, inputs) = causes.block(1, width, rows - 1, inputs);
  return causes;
}

}  // namespace

std::vector<double> rows_at(const std::vector<double>& wanted, const std::vector<double>& times,
                            const std::vector<double>& rows) {
  const std::size_t width = rows.size() / times.size(),
                    count = std::min<std::size_t>(4, times.size());
  std::vector<double> found(wanted.size() * width), nodes(count);
  for (std::size_t k = 0; k < wanted.size(); ++k) {
    const std::size_t after = std::ranges::upper_bound(times, wanted[k]) - times.begin();
    const std::size_t first = std::min(std::max<std::size_t>(after, 2) - 2, times.size() - count);
    for (std::size_t j = 0; j < count; ++j) nodes[j] = times[first + j] - wanted[k];
    const std::vector<double> weights = difference_weights(nodes, 0);
    for (std::size_t at = 0; at < count * width; ++at)
      found[k * width + at % width] += weights[at / width] * rows[first * width + at];
  }
  return found;
}

std::vector<double> even_times(const Run& run, double interval) {
  std::vector<double> times(std::llround((run.times.back() - run.times[0]) / interval) + 1);
  for (std::size_t k = 0; k < times.size(); ++k) times[k] = run.times[0] + k * interval;
  return times;
}

Matrix matrix_of_rows(const std::vector<double>& values, Eigen::Index width) {
  return Eigen::Map<const Matrix>(values.data(), width, std::ssize(values) / width).transpose();
}

// Each interval's mean rate of change is regressed on the amplitudes' mean over it.
Matrix linear_rates(const Samples& samples) {
  const auto width = static_cast<Eigen::Index>(samples.width);
  Matrix means = Matrix::Zero(samples.intervals(), width), rates = means;
  Eigen::Index row = 0;
  for (const Run& run : samples.runs) {
    const Matrix a = matrix_of_rows(run.complete(), width);
    for (Eigen::Index k = 0; k + 1 < a.rows(); ++k, ++row) {
      const double length = run.times[k + 1] - run.times[k];
      const auto [first, weights] = interval_rule(run.times, k);
      for (std::size_t j = 0; j < weights.size(); ++j)
        means.row(row) += weights[j] * a.row(first + j) / length;
      rates.row(row) = (a.row(k + 1) - a.row(k)) / length;
    }
  }
  return least_squares(means, rates);
}

// scale (A0 n + b2) = A a, where a = n / gain + centre.
void set_linear(Dynamics& dynamics, const Matrix& rates) {
  const Architecture& network = dynamics.network();
  std::vector<double>& weights = dynamics.weights;
  std::fill(weights.begin() + network.a2().offset, weights.end(), 0);
  for (int i = 0; i < rates.cols(); ++i) {
    for (int j = 0; j < rates.rows(); ++j) {
      const double entry = rates(j, i) / network.scale[i];
      weights[network.polynomial_weight(i, j)] = entry / network.gain(j);
      weights[network.polynomial_weight(i, -1)] += entry * network.centre(j);
    }
  }
}

Dmd::Dmd(const Samples& samples) : width_(samples.width), interval_(samples.typical_interval()) {
  std::vector<Matrix> runs;
  Eigen::Index pairs = 0;
  for (const Run& run : samples.runs)
    pairs += runs.emplace_back(causes_at(even_times(run, interval_), run)).rows() - 1;
  Matrix before(pairs, runs[0].cols()), after(pairs, width_);
  for (const Matrix& run : runs) {
    const Eigen::Index count = run.rows() - 1;
    before.middleRows(pairs -= count, count) = run.topRows(count);
    after.middleRows(pairs, count) = run.bottomLeftCorner(count, width_);
  }
  // Inputs have units of their own, on which the rank must not depend.
  Vector factors = Vector::Ones(before.cols());
  for (Eigen::Index j = width_; j < before.cols(); ++j) {
    if (const double size = before.col(j).norm(); size > 0) factors[j] = after.norm() / size;
  }
  map_ = factors.asDiagonal() * least_squares(before * factors.asDiagonal(), after);
  if (!map_.allFinite()) map_.setIdentity();  // every row is zero
  unexplained_ = (before * map_ - after).norm() / (before.leftCols(width_) - after).norm();
}

std::vector<double> Dmd::forecast(const Run& run) const {
  const std::vector<double> times = even_times(run, interval_);
  Matrix causes = causes_at(times, run);
  std::vector<double> rows;
  for (Eigen::Index k = 0; k < causes.rows(); ++k) {
    for (Eigen::Index i = 0; i < width_; ++i) {
      if (k > 0) causes(k, i) = causes.row(k - 1).dot(map_.col(i));
      rows.push_back(causes(k, i));
    }
  }
  return rows_at(run.times, times, rows);
}

double Dmd::rollout_error(const Samples& samples) const {
  double misses = 0, variation = 0;
  for (const Run& run : samples.runs)
    misses += (matrix_of_rows(forecast(run), width_) - matrix_of_rows(run.complete(), width_))
                  .squaredNorm();
  for (const Spread& spread : state_spreads(samples)) variation += spread.squares;
  return std::sqrt(misses / variation);
}

// An input that is held over the interval h adds about h (1 + h A / 2) times its rate.
Matrix Dmd::rates() const {
  const Eigen::Index inputs = (map_.rows() - width_) / 2;
  const Matrix logs = logarithm(map_.topRows(width_)),
               held = map_.middleRows(width_, inputs) + map_.bottomRows(inputs);
  Matrix rates(width_ + inputs, width_);
  rates.topRows(width_) = logs;
  rates.bottomRows(inputs) = held - held * logs / 2;
  return rates / interval_;
}

}  // namespace neupde
