#include "models/rom/regressions.hpp"

#include <algorithm>
#include <numeric>

#include "core/rhs/evaluator.hpp"
#include "core/space/stencil.hpp"

namespace neupde {
namespace {

/// Rows at other times, each from the polynomial through the nearest four.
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

/// Values listed row by row.
Matrix matrix_of_rows(const std::vector<double>& values, Eigen::Index width) {
  return Eigen::Map<const Matrix>(values.data(), width, std::ssize(values) / width).transpose();
}

/// A row for each interval: the mean over it of each column of `terms_of` a run, and then the
/// amplitudes' mean rate of change.
template <class Terms>
Matrix interval_means(const Samples& samples, const Terms& terms_of) {
  std::vector<double> rows;
  for (const Run& run : samples.runs) {
    const double* a = run.complete().data();
    const Matrix terms = terms_of(run.complete());
    for (std::size_t k = 0; k + 1 < run.times.size(); ++k, a += samples.width) {
      const double length = run.times[k + 1] - run.times[k];
      const auto [first, weights] = interval_rule(run.times, k);
      for (Eigen::Index i = 0; i < terms.cols(); ++i) {
        rows.push_back(0);
        for (std::size_t j = 0; j < weights.size(); ++j)
          rows.back() += weights[j] * terms(first + j, i) / length;
      }
      for (std::size_t i = 0; i < samples.width; ++i)
        rows.push_back((a[samples.width + i] - a[i]) / length);
    }
  }
  return matrix_of_rows(rows, static_cast<Eigen::Index>(rows.size() / samples.intervals()));
}

}  // namespace

Matrix linear_rates(const Samples& samples) {
  const auto width = static_cast<Eigen::Index>(samples.width);
  const Matrix means =
      interval_means(samples, [&](const auto& a) { return matrix_of_rows(a, width); });
  return least_squares(means.leftCols(width), means.rightCols(width));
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

RidgeRegression::RidgeRegression(const Dynamics& dynamics, const Samples& samples)
    : network_(dynamics.network()) {
  Evaluator evaluator(dynamics.rhs, dynamics.weights);
  const Matrix means = interval_means(samples, [&](const std::vector<double>& a) {
    const Points points = points_in(a, network_.outputs());
    Matrix terms = Matrix::Ones(points.rows, 1 + network_.terms());
    std::ranges::copy(evaluator.features(points), terms.col(1).data());
    return terms;
  });
  Matrix lower = Matrix::Zero(means.cols(), means.cols());
  add_gram(means, lower);
  gram_ = Matrix(lower.selfadjointView<Eigen::Lower>()) / static_cast<double>(means.rows());
}

Matrix RidgeRegression::solve(double ridge, const Matrix& right) const {
  Matrix curvature = gram_.topLeftCorner(right.rows(), right.rows());
  curvature.diagonal().array() += 1e-15;
  curvature.diagonal().tail(network_.terms() - network_.outputs()).array() += ridge;
  return solve_positive(curvature, right).value_or(Matrix::Zero(right.rows(), right.cols()));
}

std::vector<double> RidgeRegression::weights(double ridge) const {
  const Matrix found = solve(ridge, gram_.topRightCorner(1 + network_.terms(), network_.outputs()));
  std::vector<double> all(network_.weight_count());
  for (int i = 0; i < found.cols(); ++i) {
    for (int j = 0; j < found.rows(); ++j)
      all[network_.polynomial_weight(i, j - 1)] = found(j, i) / network_.scale[i];
  }
  return all;
}

double RidgeRegression::freedom(double ridge) const {
  const int count = 1 + network_.terms();
  return network_.outputs() * solve(ridge, gram_.topLeftCorner(count, count)).trace();
}

Dmd::Dmd(const Samples& samples) : width_(samples.width), interval_(samples.typical_interval()) {
  std::vector<double> before, after;
  for (const Run& run : samples.runs) {
    const std::vector<double> rows = rows_at(even_times(run, interval_), run.times, run.complete());
    before.insert(before.end(), rows.begin(), rows.end() - width_);
    after.insert(after.end(), rows.begin() + width_, rows.end());
  }
  map_ = least_squares(matrix_of_rows(before, width_), matrix_of_rows(after, width_));
}

std::vector<double> Dmd::forecast(const Run& run) const {
  const std::vector<double> times = even_times(run, interval_);
  std::vector<double> rows(times.size() * width_);
  std::copy_n(run.complete().begin(), width_, rows.begin());
  for (std::size_t at = width_; at < rows.size(); ++at) {
    const double* row = map_.col(at % width_).data();
    rows[at] = std::inner_product(row, row + width_, &rows[(at / width_ - 1) * width_], 0.0);
  }
  return rows_at(run.times, times, rows);
}

}  // namespace neupde
