#include "core/optim/normal_equations.hpp"

namespace neupde {
namespace {

/// A window's A = J_own^T J_own, damped, and B = J_own^T [J_shared r].
struct WindowBlock {
  Matrix a, b;
  double shift = 0;

  void load(const NormalEquations& equations, Eigen::Index window, double damping) {
    const Eigen::Index own = equations.own_count(), shared = equations.shared.rows();
    a = equations.own.middleCols(window * (own + shared), own);
    b = equations.own.middleCols(window * (own + shared) + own, shared);
    shift = (damping + 1e-12) * a.diagonal().mean() + 1e-30;  // a window may hold no data
    a.diagonal().array() += shift;
  }
};

/// Solves curvature step = -slope, holding at its limit each unknown that would pass it.
std::optional<Vector> step_within(const Matrix& curvature, const Vector& slope,
                                  const NormalEquations::Reach& reach) {
  Vector step = Vector::Zero(slope.size());
  std::vector<Eigen::Index> free;
  for (Eigen::Index i = 0; i < slope.size(); ++i) {
    if ((slope[i] > 0 ? reach.down[i] : reach.up[i]) > 0) free.push_back(i);
  }
  while (!free.empty()) {
    step(free).setZero();
    const Vector pull = slope + curvature * step;
    const auto solution = solve_positive(curvature(free, free), -pull(free));
    if (!solution) return std::nullopt;
    step(free) = solution->col(0);
    // Only the worst offenders are held, since the others may have been following them.
    const Vector excess =
        (step.array() > 0).select(step.cwiseQuotient(reach.up), -step.cwiseQuotient(reach.down));
    double worst = 1;
    for (const Eigen::Index i : free) worst = std::max(worst, excess[i]);
    if (worst == 1) break;
    std::erase_if(free, [&](Eigen::Index i) { return excess[i] > 1 && excess[i] >= worst / 2; });
    step = step.cwiseMin(reach.up).cwiseMax(-reach.down);
  }
  return step;
}

}  // namespace

void NormalEquations::add_ridge(const Vector& ridge, const Vector& values) {
  const Eigen::Index count = shared_count();
  shared.diagonal().head(count) += ridge;
  shared.row(count).head(count) += ridge.cwiseProduct(values).transpose();
  shared(count, count) += ridge.dot(values.cwiseAbs2());
}

// shared - sum B^T A^-1 B
std::optional<Matrix> NormalEquations::reduced(double damping) const {
  Matrix whitened(windows() * own_count(), shared.rows());
  WindowBlock block;
  for (Eigen::Index window = 0; window < windows(); ++window) {
    block.load(*this, window, damping);
    if (!whiten(block.a, block.b)) return std::nullopt;
    whitened.middleRows(window * own_count(), own_count()) = block.b;
  }
  Matrix explained = Matrix::Zero(shared.rows(), shared.rows());
  if (windows() > 0) add_gram(whitened, explained);
  const Matrix lower = shared - explained;
  return Matrix(lower.selfadjointView<Eigen::Lower>());
}

std::optional<NormalEquations::Step> NormalEquations::step(double damping,
                                                           const Reach& reach) const {
  const Eigen::Index count = shared_count();
  const auto gram = reduced(damping);
  if (!gram) return std::nullopt;

  Step result{Vector(count), Matrix(own_count(), windows())};
  if (count > 0 && reach.unit.size() > 0) {
    Matrix curvature = gram->topLeftCorner(count, count);
    const Vector slope = gram->col(count).head(count), squares = reach.unit.cwiseAbs2();
    const Vector shifts = (damping * curvature.diagonal().cwiseProduct(squares).mean() + 1e-30) *
                          squares.cwiseInverse();
    curvature.diagonal() += shifts;
    const auto solution = step_within(curvature, slope, reach);
    if (!solution) return std::nullopt;
    const Vector& s = result.shared = *solution;
    result.predicted_gain =
        s.dot(shifts.cwiseProduct(s) - shared.row(count).head(count).transpose() -
              (curvature * s + slope));
  } else if (count > 0) {
    Matrix curvature = gram->topLeftCorner(count, count);
    const double shift = damping * curvature.diagonal().mean() + 1e-30;
    curvature.diagonal().array() += shift;
    const auto solution = solve_positive(curvature, -gram->col(count).head(count));
    if (!solution) return std::nullopt;
    result.shared = *solution;
    result.predicted_gain =
        shift * result.shared.squaredNorm() - shared.row(count).head(count).dot(result.shared);
  }
  WindowBlock block;
  for (Eigen::Index window = 0; window < windows(); ++window) {
    block.load(*this, window, damping);
    const auto solution = solve_positive(
        block.a, -block.b.col(count) - block.b.leftCols(count).lazyProduct(result.shared));
    if (!solution) return std::nullopt;
    result.own.col(window) = *solution;
    result.predicted_gain +=
        block.shift * solution->squaredNorm() - block.b.col(count).dot(result.own.col(window));
  }
  return result;
}

}  // namespace neupde
