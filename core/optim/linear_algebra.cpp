#include "core/optim/linear_algebra.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <map>
#include <numbers>

namespace neupde {

std::optional<Matrix> solve_positive(const Matrix& a, const Matrix& b) {
  const Eigen::LLT<Matrix> factors(a);
  if (factors.info() != Eigen::Success) return std::nullopt;
  Matrix solution = factors.solve(b);
  if (!solution.allFinite()) return std::nullopt;
  return solution;
}

bool whiten(const Matrix& a, Matrix& b) {
  const Eigen::LLT<Matrix> factors(a);
  if (factors.info() != Eigen::Success) return false;
  factors.matrixL().solveInPlace(b);
  return true;
}

Matrix least_squares(const Matrix& a, const Matrix& b) {
  return a.colPivHouseholderQr().solve(b);
}

Spectrum spectrum_of(const Matrix& a) {
  if (a.size() == 0) return {};
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(a);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

// A = P D P^-1, where D has a block r [cos, sin; -sin, cos] for each pair of eigenvalues. A
// negative eigenvalue has no real logarithm alone, but two make half a turn; so they are paired by
// size, and one that is left over borrows the direction of a zero eigenvalue, or else is taken to
// vanish. What vanishes is kept at `least`.
Matrix logarithm(const Matrix& a) {
  constexpr double least = 1e-2;
  const Eigen::EigenSolver<Matrix> solver(a);
  if (solver.info() != Eigen::Success) return Matrix::Constant(a.rows(), a.cols(), NAN);
  Matrix logs = Matrix::Zero(a.rows(), a.cols());
  std::multimap<double, Eigen::Index> negative;
  for (Eigen::Index i = 0; i < a.rows(); ++i) {
    const std::complex<double> value = solver.eigenvalues()[i];
    logs(i, i) = std::log(std::max(std::abs(value), least));
    if (value.imag() != 0) logs(i, value.imag() > 0 ? i + 1 : i - 1) = std::arg(value);
    if (value.imag() == 0 && value.real() < 0) negative.emplace(value.real(), i);
  }
  Eigen::Index spare = 0;
  if (negative.size() % 2 == 1 && solver.eigenvalues().cwiseAbs().minCoeff(&spare) == 0) {
    logs(spare, spare) = logs(negative.begin()->second, negative.begin()->second);
    negative.emplace(negative.begin()->first, spare);
  }
  for (auto next = negative.begin(); next != negative.end();) {
    const Eigen::Index i = (next++)->second;
    if (next == negative.end()) {
      logs(i, i) = std::log(least);
      break;
    }
    const Eigen::Index j = (next++)->second;
    logs(i, i) = logs(j, j) = (logs(i, i) + logs(j, j)) / 2;
    logs(i, j) = std::numbers::pi;
    logs(j, i) = -std::numbers::pi;
  }
  const Matrix& p = solver.pseudoEigenvectors();
  return least_squares(p.transpose(), (p * logs).transpose()).transpose();
}

void add_gram(const Eigen::Ref<const Matrix>& rows, Matrix& gram) {
  gram.selfadjointView<Eigen::Lower>().rankUpdate(rows.transpose());
}

}  // namespace neupde
