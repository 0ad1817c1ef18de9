#include "core/space/waves.hpp"

#include <numbers>

#include "core/optim/linear_algebra.hpp"

namespace neupde {
namespace {

/// Wave k at s, which runs from 0 to 1 between the walls. They are
///   periodic:  1, cos 2 pi s, sin 2 pi s, cos 4 pi s, ...
///   neumann:   1, cos pi s, cos 2 pi s, ...
///   dirichlet: 1 - s, s, sin pi s, sin 2 pi s, ...
double wave_at(Boundary boundary, Eigen::Index k, double s) {
  const double angle = std::numbers::pi * s;
  if (boundary == Boundary::neumann) return std::cos(k * angle);
  if (boundary == Boundary::dirichlet)
    return k == 0 ? 1 - s : k == 1 ? s : std::sin((k - 1) * angle);
  return k == 0 ? 1 : k % 2 == 1 ? std::cos((k + 1) * angle) : std::sin(k * angle);
}

/// [point][wave]
Matrix wave_values(const GridAxis& axis, Eigen::Index waves) {
  Matrix values(axis.points, waves);
  for (Eigen::Index k = 0; k < waves; ++k) {
    for (Eigen::Index i = 0; i < axis.points; ++i)
      values(i, k) = wave_at(axis.boundary, k, (i + (axis.cell_centred ? 0.5 : 0)) / axis.steps());
  }
  return values;
}

/// [wave][point]: from values to amplitudes. The waves are orthogonal under the trapezoid rule,
/// once a Dirichlet axis's two ramps, which the end values give, are taken away.
Matrix wave_amplitudes(const GridAxis& axis, const Matrix& values) {
  const Eigen::Index last = axis.points - 1;
  Matrix amplitudes = values.transpose();
  if (axis.steps() == last) {
    amplitudes.col(0) /= 2;
    amplitudes.col(last) /= 2;
  }
  for (Eigen::Index k = 0; k < values.cols(); ++k)
    amplitudes.row(k) /= amplitudes.row(k).dot(values.col(k));
  if (axis.boundary == Boundary::dirichlet) {
    const Matrix ramps = amplitudes * values.leftCols(2);
    amplitudes.col(0) -= ramps.col(0);
    amplitudes.col(last) -= ramps.col(1);
    amplitudes.topRows(2).setZero();
    amplitudes(0, 0) = amplitudes(1, last) = 1;
  }
  return amplitudes;
}

/// Along the middle axis of [outer][from.points][inner].
std::vector<double> resample_axis(std::vector<double> values, const GridAxis& from,
                                  const GridAxis& to, Eigen::Index waves, Eigen::Index inner) {
  waves = std::min({waves, from.points, to.points});
  if (waves == from.points && waves == to.points) return values;
  const Matrix analysis = wave_amplitudes(from, wave_values(from, waves));
  const Matrix synthesis = wave_values(to, waves);
  const Eigen::Index outer = std::ssize(values) / (from.points * inner);
  std::vector<double> moved(outer * to.points * inner);
  using View = Eigen::Map<Matrix>;
  if (inner == 1) {
    View(moved.data(), to.points, outer) =
        synthesis * (analysis * View(values.data(), from.points, outer));
  }
  for (Eigen::Index k = 0; inner > 1 && k < outer; ++k) {
    const Matrix lines = View(&values[k * from.points * inner], inner, from.points).transpose();
    const Matrix result = synthesis * (analysis * lines);
    View(&moved[k * to.points * inner], inner, to.points) = result.transpose();
  }
  return moved;
}

}  // namespace

std::size_t most_waves(std::size_t points) {
  constexpr std::size_t most_entries = 1 << 24;
  return std::min(points, std::max<std::size_t>(most_entries / points, 16));
}

std::vector<double> resample(const std::vector<double>& values, const Mesh& from, const Mesh& to,
                             Bandwidth kept) {
  return resample_axis(resample_axis(values, from.x_axis(), to.x_axis(), kept.x, 1), from.y_axis(),
                       to.y_axis(), kept.y, to.grid.nx);
}

std::vector<double> truncation_errors(const std::vector<double>& lines, const GridAxis& axis) {
  const Matrix data =
      Eigen::Map<const Matrix>(lines.data(), axis.points, std::ssize(lines) / axis.points);
  const Matrix values = wave_values(axis, most_waves(axis.points));
  const Matrix amplitudes = wave_amplitudes(axis, values) * data;
  const Matrix kept = values * amplitudes;
  std::vector<double> errors(values.cols() + 1, (data - kept).squaredNorm() / data.size());
  for (Eigen::Index k = values.cols(); k-- > 0;) {
    errors[k] =
        errors[k + 1] + amplitudes.row(k).squaredNorm() * values.col(k).squaredNorm() / data.size();
  }
  return errors;
}

}  // namespace neupde
