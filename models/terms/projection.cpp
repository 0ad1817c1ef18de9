#include "models/terms/projection.hpp"

namespace neupde {
namespace {

/// A column that keeps less than this share of its length depends on those before it.
constexpr double independence = 1e-7;

/// Gram and Schmidt's, twice over, which leaves A = Q R. A dependent column becomes 0 in Q and on
/// the diagonal of R.
Matrix orthonormalise(Matrix& a) {
  Matrix r = Matrix::Zero(a.cols(), a.cols());
  for (Eigen::Index j = 0; j < a.cols(); ++j) {
    const double length = a.col(j).norm();
    for (int pass = 0; pass < 2; ++pass) {
      const Vector overlap = a.leftCols(j).transpose() * a.col(j);
      a.col(j).noalias() -= a.leftCols(j) * overlap;
      r.col(j).head(j) += overlap;
    }
    const double left = a.col(j).norm();
    if (left > independence * length && std::isfinite(length)) {
      a.col(j) /= r(j, j) = left;
    } else {
      a.col(j).setZero();
    }
  }
  return r;
}

Vector coefficients_in(const Sum& terms) {
  Vector coefficients(terms.size());
  for (Eigen::Index j = 0; j < coefficients.size(); ++j) coefficients[j] = terms[j].coefficient;
  return coefficients;
}

}  // namespace

Projection::Projection(TermValues& values, const Regression& regression)
    : values_(values),
      regression_(regression),
      known_(regression.known),
      target_(regression.target) {
  known_.conservativeResize(target_.size(), Eigen::NoChange);
  orthonormalise(known_);
  target_ -= known_ * (known_.transpose() * target_);
}

Vector Projection::column_of(const Term& term) {
  const Vector column = regression_.of(values_.of(term)),
               rest = column - known_ * (known_.transpose() * column);
  return rest.norm() > independence * column.norm() ? rest : Vector::Zero(rest.size());
}

void Projection::append(const Term& term, FittedSum& fit) {
  fit.terms.push_back(term);
  fit.columns.conservativeResize(target_.size(), std::ssize(fit.terms));
  fit.columns.rightCols(1) = column_of(term);
}

FittedSum Projection::without(FittedSum fit, Eigen::Index term) {
  fit.terms.erase(fit.terms.begin() + term);
  const Eigen::Index count = std::ssize(fit.terms);
  fit.columns.middleCols(term, count - term) = fit.columns.rightCols(count - term).eval();
  fit.columns.conservativeResize(Eigen::NoChange, count);
  fit.tangents = {};
  return fit;
}

// Dropping term j adds c_j^2 / (A^T A)^-1_jj to the squares.
void Projection::solve(FittedSum& fit) const {
  fit.columns.conservativeResize(target_.size(), Eigen::NoChange);
  Matrix q = fit.columns;
  const Matrix r = orthonormalise(q);
  fit.squares = HUGE_VAL;
  if ((r.diagonal().array() == 0).any()) return;
  const Matrix inverse =
      r.triangularView<Eigen::Upper>().solve(Matrix::Identity(r.rows(), r.rows()));
  const Vector along = q.transpose() * target_, coefficients = inverse * along;
  if (!coefficients.allFinite()) return;
  for (Eigen::Index j = 0; j < r.rows(); ++j) fit.terms[j].coefficient = coefficients[j];
  fit.squares = (target_ - q * along).squaredNorm();
  fit.worth = coefficients.array().square() / inverse.rowwise().squaredNorm().array();
}

std::vector<Projection::Freedom> Projection::freedoms_of(const Sum& terms) const {
  std::vector<Freedom> freedoms;
  for (std::size_t j = 0; j < terms.size(); ++j) {
    const Factor& factor = terms[j].factor;
    if (std::ranges::find(terms, factor, &Term::factor) != terms.begin() + j ||
        std::ranges::count(borrowed, factor) > 0)
      continue;
    for (std::size_t i = 0; i < factor.constants.size(); ++i) {
      const Shape& shape = all_shapes()[factor.shape];
      const Vector x = values_.argument_of(factor);
      const double span = x.maxCoeff() - x.minCoeff(),
                   radians = shape.periodic() ? std::max(1.0, factor.constants[0] * span / 4) : 1;
      freedoms.push_back({j, i, (shape.constants[i] == 'p' ? span / 4 : 1) / radians});
    }
  }
  return freedoms;
}

FittedSum Projection::moved(FittedSum fit, std::span<const Freedom> freedoms, const Vector& steps) {
  const Sum before = fit.terms;
  for (std::size_t j = 0; j < before.size(); ++j) {
    Factor& factor = fit.terms[j].factor;
    for (Eigen::Index i = 0; i < steps.size(); ++i) {
      const auto [term, place, unit] = freedoms[i];
      if (before[term].factor != before[j].factor) continue;
      double& constant = factor.constants[place];
      constant = all_shapes()[factor.shape].constants[place] == 's'
                     ? constant * std::exp(unit * steps[i])
                     : constant + unit * steps[i];
    }
    if (factor != before[j].factor)
      fit.columns.col(static_cast<Eigen::Index>(j)) = column_of(fit.terms[j]);
  }
  return fit;
}

// Differences are good enough to screen by: shooting has the exact derivatives.
void Projection::settle(FittedSum& fit) {
  constexpr double nudge = 1e-6, little_gain = 0.003;
  constexpr int most_steps = 25;
  solve(fit);
  fit.tangents = {};
  const std::vector<Freedom> freedoms = freedoms_of(fit.terms);
  double damping = 1e-3;
  for (int step = 0; step < most_steps && !freedoms.empty() && std::isfinite(fit.squares); ++step) {
    const Vector coefficients = coefficients_in(fit.terms),
                 residual = target_ - fit.columns * coefficients;
    Matrix q = fit.columns;
    orthonormalise(q);
    fit.tangents.resize(q.rows(), std::ssize(freedoms));
    for (Eigen::Index i = 0; i < fit.tangents.cols(); ++i) {
      const FittedSum near = moved(fit, {&freedoms[i], 1}, Vector::Constant(1, nudge));
      fit.tangents.col(i) = (near.columns - fit.columns) * coefficients / nudge;
    }
    const Matrix jacobian = fit.tangents - q * (q.transpose() * fit.tangents),
                 curvature = jacobian.transpose() * jacobian;
    const Vector slope = jacobian.transpose() * residual;
    const double before = fit.squares;
    for (int attempt = 0; attempt < 3 && fit.squares == before; ++attempt, damping *= 30) {
      const auto move = solve_positive(
          curvature + damping * before * Matrix::Identity(slope.size(), slope.size()), slope);
      if (!move || !(move->col(0).dot(slope) > little_gain * before / 3)) return;
      FittedSum trial = moved(
          fit, freedoms,
          move->col(0) / std::max(1.0, move->cwiseAbs().maxCoeff() * (1 + attempt * attempt)));
      solve(trial);
      if (!(trial.squares < before)) continue;
      fit = std::move(trial);
      damping = 1e-3 / 30;
    }
    if (fit.squares > (1 - little_gain) * before) return;
  }
}

Matrix Projection::reach_of(const FittedSum& fit) const {
  const Eigen::Index known = known_.cols(), terms = fit.columns.cols();
  Matrix basis(target_.size(), known + terms + fit.tangents.cols());
  basis.leftCols(known) = known_;
  if (terms > 0) basis.middleCols(known, terms) = fit.columns;
  if (fit.tangents.cols() > 0) basis.rightCols(fit.tangents.cols()) = fit.tangents;
  orthonormalise(basis);
  return basis;
}

}  // namespace neupde
