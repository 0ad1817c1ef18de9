#include "core/optim/linear_algebra.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/QR>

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

// A = P D P^-1, where D has a block r [cos, sin; -sin, cos] for each pair of eigenvalues.
Matrix logarithm(const Matrix& a) {
  const Eigen::EigenSolver<Matrix> solver(a);
  if (solver.info() != Eigen::Success) return Matrix::Constant(a.rows(), a.cols(), NAN);
  Matrix logs = Matrix::Zero(a.rows(), a.cols());
  for (Eigen::Index i = 0; i < a.rows(); ++i) {
    const std::complex<double> value = solver.eigenvalues()[i];
    logs(i, i) = std::log(std::abs(value));
    if (value.imag() != 0) logs(i, value.imag() > 0 ? i + 1 : i - 1) = std::arg(value);
  }
  const Matrix& p = solver.pseudoEigenvectors();
  return least_squares(p.transpose(), (p * logs).transpose()).transpose();
}

void add_gram(const Eigen::Ref<const Matrix>& rows, Matrix& gram) {
  gram.selfadjointView<Eigen::Lower>().rankUpdate(rows.transpose());
}

}  // namespace neupde
