#include "models/ode/discovery/overlooked.hpp"

#include "core/rhs/polynomial.hpp"

namespace neupde {
namespace {

/// Some rows of the fitted windows, as [row][...].
struct AdjointRows {
  Matrix variables;                ///< 1, and then the states and inputs less their means.
  Matrix adjoints;                 ///< Times the row's interval.
  std::vector<Eigen::Index> ends;  ///< Of each window's rows.
};

// The adjoint at a row is the slope of the loss in the start of the window's remainder.
AdjointRows adjoint_rows(const Candidate& fitted, const std::vector<double>& loss_weight) {
  constexpr std::size_t rows_in_a_window = 16;
  const Samples& samples = fitted.on->shooting.samples();
  const Dynamics& dynamics = fitted.dynamics();
  const Rollouts paths = fitted.paths_on(samples);
  const std::size_t width = samples.width, inputs = dynamics.inputs;
  AdjointRows rows;
  Batch rests;
  for (std::size_t i = 0; i < paths.states.size(); ++i) {
    const auto [run, first, count] = fitted.batch.windows[i];
    for (std::size_t k = 1; k <= count; k += 1 + (count - 1) / rows_in_a_window) {
      rests.windows.push_back({run, first + k, count - k});
      std::copy_n(&paths.states[i][k * width], width, std::back_inserter(rests.starts));
    }
    rows.ends.push_back(std::ssize(rests.windows));
  }
  std::vector<double> by_weight(dynamics.weights.size()), by_start(rests.starts.size());
  Objective(dynamics, samples, {loss_weight})
      .evaluate(dynamics.weights, rests, by_weight, by_start);

  rows.variables.setOnes(std::ssize(rests.windows), 1 + width + inputs);
  rows.adjoints.resize(std::ssize(rests.windows), width);
  for (Eigen::Index row = 0; const Window& rest : rests.windows) {
    const Run& run = samples.runs[rest.run];
    const double interval = run.times[rest.first] - run.times[rest.first - 1];
    for (std::size_t i = 0; i < width; ++i) {
      rows.variables(row, 1 + i) = rests.starts[row * width + i];
      rows.adjoints(row, i) = interval * by_start[row * width + i];
    }
    for (std::size_t i = 0; i < inputs; ++i)
      rows.variables(row, 1 + width + i) = run.inputs[rest.first * inputs + i];
    ++row;
  }
  for (Eigen::Index v = 1; v < rows.variables.cols(); ++v)
    rows.variables.col(v).array() -= rows.variables.col(v).mean();
  return rows;
}

/// For each product of two of the variables, its squared slope over that slope's scatter from
/// window to window. The second is among the first `seconds`.
Matrix steadiness(const AdjointRows& rows, Eigen::Index equation, Eigen::Index seconds) {
  Matrix sums = Matrix::Zero(rows.variables.cols(), seconds), squares = sums, slopes;
  for (Eigen::Index first = 0; const Eigen::Index end : rows.ends) {
    const Matrix own = rows.variables.middleRows(first, end - first);
    const Matrix pulled = rows.adjoints.col(equation).segment(first, end - first).asDiagonal() *
                          own.leftCols(seconds);
    slopes.noalias() = own.transpose() * pulled;
    sums += slopes;
    squares += slopes.cwiseAbs2();
    first = end;
  }
  return sums.cwiseAbs2().cwiseQuotient(squares);
}

}  // namespace

Law with_likeliest_terms(Law law, const Candidate& fitted, const std::vector<double>& loss_weight) {
  constexpr Eigen::Index most_for_products = 200;
  const AdjointRows rows = adjoint_rows(fitted, loss_weight);
  const Eigen::Index count = rows.variables.cols(),
                     seconds = count <= most_for_products ? count : 1;
  for (Eigen::Index equation = 0; Sum & sum : law) {
    const Matrix scores = steadiness(rows, equation++, seconds);
    std::array<std::pair<double, Monomial>, 2> best;  // up to degree 1, and of degree 2
    for (Eigen::Index b = 0; b < seconds; ++b) {
      for (Eigen::Index a = b; a < count; ++a) {
        auto& [score, found] = best[b > 0 ? 1 : 0];
        if (!(scores(a, b) > score)) continue;
        Monomial monomial(count);  // the last variable is t
        for (const Eigen::Index v : {a, b}) {
          if (v > 0) ++monomial[v - 1];
        }
        const auto same = [&](const Term& term) {
          return !term.factor && term.monomial == monomial;
        };
        if (std::ranges::none_of(sum, same)) score = scores(a, b), found = monomial;
      }
    }
    for (const auto& entry : best) {
      const auto later = [&](const Term& term) {
        return term.factor || GradedOrder()(entry.second, term.monomial);
      };
      if (entry.first > 0) sum.insert(std::ranges::find_if(sum, later), Term{entry.second});
    }
  }
  return law;
}

}  // namespace neupde
