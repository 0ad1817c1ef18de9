#include "core/optim/singular_values.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/optim/random.hpp"

namespace neupde {
namespace {

/// Gram-Schmidt, twice. A column that lies in the span of those before it becomes zero.
void orthonormalise(Matrix& q) {
  for (Eigen::Index j = 0; j < q.cols(); ++j) {
    double length = 0, before = 0;
    for (int pass = 0; pass < 2; ++pass) {
      for (Eigen::Index i = 0; i < j; ++i) q.col(j) -= q.col(i).dot(q.col(j)) * q.col(i);
      before = std::exchange(length, q.col(j).norm());
    }
    q.col(j) *= length > before / 2 ? 1 / length : 0;
  }
}

void rotate_columns(Matrix& m, Eigen::Index i, Eigen::Index j, double cosine, double sine) {
  for (Eigen::Index row = 0; row < m.rows(); ++row) {
    const double left = m(row, i), right = m(row, j);
    m(row, i) = cosine * left - sine * right;
    m(row, j) = sine * left + cosine * right;
  }
}

/// One-sided Jacobi: rotates pairs of columns until all are orthogonal. Returns the rotation.
Matrix orthogonalise_by_rotations(Matrix& z) {
  Matrix rotation = Matrix::Identity(z.cols(), z.cols());
  bool changed = true;
  for (int sweep = 0; changed && sweep < 30; ++sweep) {
    changed = false;
    for (Eigen::Index j = 1; j < z.cols(); ++j) {
      for (Eigen::Index i = 0; i < j; ++i) {
        const double first = z.col(i).norm(), second = z.col(j).norm();
        const double overlap = z.col(i).dot(z.col(j));
        if (!(std::abs(overlap) > 1e-14 * first * second)) continue;
        const double cotangent =
            (second - first) * (second + first) / (2 * overlap);  // of twice the angle
        const double tangent =
            1 / (cotangent + std::copysign(std::hypot(1.0, cotangent), cotangent));
        const double cosine = 1 / std::hypot(1.0, tangent);
        rotate_columns(z, i, j, cosine, cosine * tangent);
        rotate_columns(rotation, i, j, cosine, cosine * tangent);
        changed = true;
      }
    }
  }
  return rotation;
}

}  // namespace

// With Q a basis of A Z, and A^T Q V = Z' orthogonal, the columns of Q V estimate the vectors and
// the lengths of Z' the values. Z' is the next Z.
LeadingVectors leading_singular_vectors(const Eigen::Ref<const Matrix>& a, Eigen::Index count) {
  constexpr int spare_columns = 10, most_rounds = 20;
  const Eigen::Index width = std::min({count + spare_columns, a.rows(), a.cols()});
  count = std::min(count, width);
  Random random(0);
  Matrix z(a.cols(), width), q, rotation;
  for (double& entry : z.reshaped()) entry = random.normal();
  Vector values = Vector::Zero(width);
  std::vector<int> order(width);
  std::iota(order.begin(), order.end(), 0);
  for (int round = 0; round < most_rounds; ++round) {
    orthonormalise(z);
    q = a * z;
    orthonormalise(q);
    z = a.transpose() * q;
    rotation = orthogonalise_by_rotations(z);
    const Vector before = std::exchange(values, z.colwise().norm());
    std::ranges::stable_sort(order, [&](int i, int j) { return values[i] > values[j]; });
    values = values(order).eval();
    z = z(Eigen::all, order).eval();
    if (((values - before).cwiseAbs() - 1e-10 * values).head(count).maxCoeff() <= 1e-14 * values[0])
      break;
  }
  while (count > 0 && !(values[count - 1] > 1e-12 * values[0])) --count;
  order.resize(count);
  LeadingVectors leading{q * Matrix(rotation(Eigen::all, order)), values.head(count)};
  for (auto column : leading.vectors.colwise()) {
    if (-column.minCoeff() > column.maxCoeff()) column *= -1;
  }
  return leading;
}

}  // namespace neupde
