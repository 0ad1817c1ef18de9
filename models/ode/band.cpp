#include "models/ode/band.hpp"

#include <numeric>

namespace neupde {

// With A = J_s^T J_s and B = J_s^T J_w on the known cells, the start moves by -A^-1 B with the
// weights, and by A^-1 on its own. So a value with the slopes y_s and y_w has the variance
//   g^T covariance g + y_s^T A^-1 y_s,   where g = y_w - B^T A^-1 y_s.
std::vector<std::vector<double>> band_widths(const Dynamics& dynamics, const Samples& samples,
                                             const Batch& batch, const Matrix& covariance,
                                             const std::vector<double>& start_deviation,
                                             double quantile) {
  const Eigen::Index states = dynamics.states(), weights = covariance.rows();
  Unknowns unknowns{std::vector<int>(weights), true};
  std::iota(unknowns.weights.begin(), unknowns.weights.end(), 0);
  const Rollouts slopes =
      Objective(dynamics, samples).differentiate(dynamics.weights, batch, unknowns);

  std::vector<std::vector<double>> widths;
  for (std::size_t window = 0; window < batch.windows.size(); ++window) {
    const std::vector<double>& values = slopes.states[window];
    const Eigen::Map<const Matrix> lines(values.data(), states + weights + 1,
                                         std::ssize(values) / (states + weights + 1));
    const Run& run = samples.runs[batch.windows[window].run];
    Matrix block = Matrix::Zero(states, states + weights);
    for (Eigen::Index cell = 0; cell < lines.cols(); ++cell) {
      const std::size_t at = batch.windows[window].first * samples.width + cell;
      if (std::isnan(run.states[at])) continue;
      const double confidence = run.confidence.empty() ? 1 : run.confidence[at];
      for (Eigen::Index j = 0; confidence > 0 && j < block.cols(); ++j)
        block.col(j) += confidence * lines(j, cell) * lines.col(cell).head(states);
    }
    Matrix a = block.leftCols(states);
    for (int i = 0; i < states; ++i) {
      const bool measured = a(i, i) > 0;
      a(i, i) +=
          measured
              ? 1e-12 * a(i, i)
              : std::pow(dynamics.unit(i) / std::max(start_deviation[i], 1e-8 * dynamics.unit(i)),
                         2);
    }
    const Matrix inverse = solve_positive(a, Matrix::Identity(states, states))
                               .value_or(Matrix::Constant(states, states, NAN));
    const Matrix by_start = lines.topRows(states), pull = inverse * by_start;
    const Matrix by_weights =
        lines.middleRows(states, weights) - Matrix(block.rightCols(weights).transpose()) * pull;
    const Matrix spread = covariance * by_weights;
    std::vector<double>& half = widths.emplace_back(lines.cols());
    for (Eigen::Index cell = 0; cell < lines.cols(); ++cell) {
      const double variance =
          by_weights.col(cell).dot(spread.col(cell)) + by_start.col(cell).dot(pull.col(cell));
      half[cell] = quantile * std::sqrt(std::max(variance, 0.0));
    }
  }
  return widths;
}

std::vector<std::vector<double>> shifted(std::vector<std::vector<double>> rows, double factor,
                                         const std::vector<std::vector<double>>& widths) {
  for (std::size_t i = 0; i < rows.size(); ++i) {
    for (std::size_t at = 0; at < rows[i].size(); ++at) rows[i][at] += factor * widths[i][at];
  }
  return rows;
}

}  // namespace neupde
