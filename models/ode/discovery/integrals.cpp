#include "models/ode/discovery/integrals.hpp"

#include <cmath>

#include "models/ode/smoothing.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

constexpr std::array<double, 2> gauss_points{0.21132486540518713, 0.78867513459481287};
/// Screening reads no more than these; shooting sees the rest.
constexpr std::size_t most_screened_intervals = 1200, most_screened_windows = 80;
/// The rows that a regression should have, if the data allow.
constexpr double wanted_moments = 160;

/// Orthonormal polynomials in `times`, each value times its `root` weight; as many as there can be.
Matrix weighted_polynomials(const Vector& times, const Vector& roots, Eigen::Index count) {
  const Vector centred = (times.array() - times.mean()) / (times.maxCoeff() - times.minCoeff());
  Matrix basis(times.size(), count);
  Vector next = roots;
  for (Eigen::Index k = 0; k < count; ++k) {
    const double length = next.norm();
    for (int pass = 0; pass < 2; ++pass)
      next -= basis.leftCols(k) * (basis.leftCols(k).transpose() * next);
    if (!(next.norm() > 1e-8 * length)) return basis.leftCols(k);
    basis.col(k) = next.normalized();
    next = basis.col(k).cwiseProduct(centred);
  }
  return basis;
}

}  // namespace

Integrals::Slopes Integrals::smoothed_slopes(const Samples& samples, int states) {
  Slopes slopes(states);
  for (int state = 0; state < states; ++state)
    slopes[state] = smooth_column(samples, state, true).slopes;
  return slopes;
}

Integrals::Integrals(const Samples& samples, const Dynamics& like, bool many)
    : samples_(samples),
      states_(like.states()),
      inputs_(like.inputs),
      switches_(like.switches),
      hold_(like.hold) {
  const std::size_t memory =
      rows_to_change(samples, inverse_variances(state_spreads(samples)), 1, 64);
  cut_windows(
      std::max<std::size_t>(6, std::min(many ? memory / 2 : 2 * memory, samples.longest() / 3)));
  for (const Window& window : windows_) intervals_ += window.intervals;
  const std::size_t all = windows_.size(), more = many ? 3 : 1,
                    kept = std::min({all, more * most_screened_windows,
                                     1 + all * more * most_screened_intervals / (intervals_ + 1)});
  intervals_ = 0;
  for (std::size_t i = 0; i < kept; ++i)
    intervals_ += (windows_[i] = windows_[i * all / kept]).intervals;
  windows_.resize(kept);
}

// No curve is known across a gap or a jump, and a window's intervals should be of one size.
void Integrals::cut_windows(std::size_t length) {
  constexpr double uneven = 3.5;
  const double usual = samples_.graded() ? 0 : samples_.typical_interval();
  for (std::size_t i = 0; i < samples_.runs.size(); ++i) {
    const Run& run = samples_.runs[i];
    const auto gap = [&](std::size_t row) { return run.times[row + 1] - run.times[row]; };
    bool open = false;
    for (std::size_t row = samples_.lead; row + 1 < run.times.size(); ++row) {
      const auto inputs = std::span(run.inputs).subspan(row * inputs_, inputs_);
      if (std::ranges::any_of(inputs.last(switches_), [](double on) { return on != 0; }) ||
          (row > 0 && usual > 0 && gap(row) > uneven * std::max(usual, gap(row - 1)))) {
        open = false;
        continue;
      }
      if (!open) windows_.push_back({i, row, 0});
      Window& window = windows_.back();
      open = ++window.intervals < length &&
             (window.intervals < 4 || gap(row) <= uneven * std::max(usual, gap(window.first)));
    }
  }
}

// Hermite's cubic between the rows, so that the quadrature is of fourth order on any times.
Matrix Integrals::nodes(const Slopes& slopes) const {
  Matrix nodes(2 * intervals_, states_ + inputs_ + 1);
  Eigen::Index node = 0;
  for (const auto [number, first, count] : windows_) {
    const Run& run = samples_.runs[number];
    for (std::size_t row = first; row < first + count; ++row) {
      const double h = run.times[row + 1] - run.times[row];
      for (const double s : gauss_points) {
        for (int i = 0; i < states_; ++i) {
          const double* x = &run.complete()[row * samples_.width + i];
          const double *slope = &slopes[i][number][row], change = x[samples_.width] - x[0];
          const double bend = (1 - s) * (h * slope[0] - change) - s * (h * slope[1] - change);
          nodes(node, i) = x[0] + s * change + (std::isfinite(bend) ? s * (1 - s) * bend : 0);
          if (x[0] > 0 && x[samples_.width] > 0)
            nodes(node, i) = std::max(nodes(node, i), std::min(x[0], x[samples_.width]) / 2);
        }
        for (int i = 0; i < inputs_; ++i) {
          const double* u = &run.inputs[row * inputs_ + i];
          nodes(node, states_ + i) =
              hold_ == Hold::previous ? u[0] : std::lerp(u[0], u[inputs_], s);
        }
        nodes(node++, states_ + inputs_) = run.times[row] + s * h;
      }
    }
  }
  return nodes;
}

Regression Integrals::regression(std::size_t column, int order) const {
  constexpr double patience = 20;
  Spread values;
  double fastest = 0;
  bool measured = false;
  for (const Run& run : samples_.runs) {
    for (std::size_t row = 0, at = column; row < run.times.size(); ++row, at += samples_.width) {
      measured = measured || !std::isnan(run.states[at]);
      values.add(run.complete()[at]);
      if (row > 0 && run.times[row] > run.times[row - 1])
        fastest =
            std::max(fastest, std::abs(run.complete()[at] - run.complete()[at - samples_.width]) /
                                  (run.times[row] - run.times[row - 1]));
    }
  }

  Regression regression;
  std::vector<double> target;
  int first_node = 0;
  for (const auto [number, first, count] : windows_) {
    const Run& run = samples_.runs[number];
    const Eigen::Index rows = static_cast<Eigen::Index>(count) + 1;
    const Vector times =
        Eigen::Map<const Vector>(&run.times[first], rows).array() - run.times[first];
    Vector roots(rows), x(rows);
    Spread noise;
    for (Eigen::Index k = 0; k < rows; ++k) {
      const std::size_t at = (first + k) * samples_.width + column;
      const double value = measured ? run.states[at] : run.guesses[at];
      roots[k] = std::isnan(value) ? 0 : run.confidence.empty() ? 1 : std::sqrt(run.confidence[at]);
      noise.add(roots[k] * (value - run.complete()[at]));
      x[k] = std::isnan(value) ? 0 : value - values.mean;
    }
    // Far beyond the state's fastest time, small errors in a rate add up to more than the noise.
    const double trust =
        std::min(1.0, patience * values.deviation() / (fastest * times[rows - 1])) /
        values.deviation();
    const auto moments = static_cast<Eigen::Index>(
        std::clamp(std::ceil(wanted_moments * count / intervals_), 4.0, 20.0));
    const Matrix basis = weighted_polynomials(times, roots, order + moments);
    Matrix& weights =
        regression.blocks
            .emplace_back(Regression::Block{
                first_node, Matrix(2 * count, std::max<Eigen::Index>(basis.cols() - order, 0))})
            .weights;
    for (Eigen::Index degree = order; degree < basis.cols(); ++degree) {
      const Vector probe = trust * basis.col(degree).cwiseProduct(roots);
      double sum = 0,
             moment = 0;  // over the rows after an interval, of the probe and of its product with t
      for (int k = static_cast<int>(count); k > 0; --k) {
        sum += probe[k];
        moment += probe[k] * times[k];
        const double h = times[k] - times[k - 1];
        for (int g = 0; g < 2; ++g) {
          const double kernel =
              order == 1 ? sum : moment - sum * (times[k - 1] + gauss_points[g] * h);
          weights(2 * (k - 1) + g, degree - order) = kernel * h / 2;
        }
      }
      target.push_back(probe.dot(x));
      regression.noise += std::pow(trust * noise.root_mean_square(), 2);
    }
    first_node += 2 * static_cast<int>(count);
  }
  regression.target = Eigen::Map<const Vector>(target.data(), std::ssize(target));
  return regression;
}

}  // namespace neupde
