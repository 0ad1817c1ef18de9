// Eigen's decompositions, instantiated once: each costs seconds to compile.
#pragma once

#include <Eigen/Core>
#include <optional>

namespace neupde {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

/// A^-1 B by Cholesky, from A's lower triangle; nothing if A is not positive definite.
std::optional<Matrix> solve_positive(const Matrix& a, const Matrix& b);

/// Replaces B by L^-1 B, where A = L L^T. False if A is not positive definite.
bool whiten(const Matrix& a, Matrix& b);

/// The X that minimises |A X - B|, by QR with column pivoting.
Matrix least_squares(const Matrix& a, const Matrix& b);

/// Of a symmetric matrix, from the least eigenvalue up.
struct Spectrum {
  Vector values;
  Matrix vectors;
};
Spectrum spectrum_of(const Matrix& a);

/// A real L with exp(L) = A. A negative eigenvalue has no such logarithm, and is taken as positive.
Matrix logarithm(const Matrix& a);

/// The lower triangle of `gram` += rows^T rows.
void add_gram(const Eigen::Ref<const Matrix>& rows, Matrix& gram);

}  // namespace neupde
