#include "models/pde/patches.hpp"

#include "models/pde/weak_form.hpp"

namespace neupde {
namespace {

/// Stencils of this order sum by parts, and need so many points beyond a bump.
constexpr int patch_accuracy = 4, patch_margin = 3;
constexpr std::size_t most_patch_nodes = 40'000, most_patches = 160, most_slabs = 40;
/// The weight of a patch with cells that are not judged: a cell's mean does not give its mean flux.
constexpr double trust_in_a_front = 0.03;

}  // namespace

Patches::Extent Patches::extent_along(const GridAxis& axis, double length, int widest,
                                      double share) {
  if (axis.points == 1) return {};
  const auto wanted =
      static_cast<std::ptrdiff_t>(std::clamp<double>(2 * length / axis.spacing, 3, widest));
  const std::ptrdiff_t radius = std::min(wanted, std::max<std::ptrdiff_t>(axis.points / 5, 1)),
                       count = std::min(2 * (radius + patch_margin) - 1, axis.points);
  return {static_cast<std::ptrdiff_t>(share * (axis.points - count + 1)), count, radius};
}

Matrix Patches::probes_along(const GridAxis& axis, const Extent& extent, int derivative) {
  if (axis.points == 1) return Matrix::Ones(1, 1);
  const AxisMatrix matrix = derivative_along(axis, std::max(derivative, 1), patch_accuracy);
  Matrix probes = Matrix::Zero(extent.count, 2);
  const std::ptrdiff_t centre = extent.first + extent.count / 2;
  for (std::ptrdiff_t i = centre - extent.radius + 1; i < centre + extent.radius; ++i) {
    const double s = static_cast<double>(i - centre) / (extent.radius + 0.5);
    for (const auto& [column, weight] : derivative > 0 ? matrix.row(i) : AxisMatrix::Row{{i, 1}}) {
      if (column < extent.first || column >= extent.first + extent.count) continue;
      probes.row(column - extent.first) += weight * bump_at(s) * Eigen::RowVector2d(1, 4 * s);
    }
  }
  return probes;
}

// Patches come in slabs that share their snapshots, and are spread by an additive recurrence.
Patches::Patches(const Samples& samples, const Mesh& mesh, bool time_dependent,
                 const Resolution& resolution)
    : mesh_(mesh), noise_(resolution.noise) {
  const Grid& grid = mesh.grid;
  for (const Spread& spread : state_spreads(samples, grid.points()))
    deviations_.push_back(spread.deviation());
  const bool plane = grid.nx > 1 && grid.ny > 1;
  const auto extents = [&](std::size_t number) {
    const auto share = [&](double step) { return std::fmod(0.5 + step * number, 1.0); };
    return std::pair(
        extent_along(mesh.x_axis(), resolution.length_x, plane ? 4 : 16, share(0.7548776662)),
        extent_along(mesh.y_axis(), resolution.length_y, plane ? 4 : 16, share(0.5698402910)));
  };
  const std::size_t span = std::clamp<std::size_t>(
      std::min(resolution.memory, samples.longest() / 4), 1, plane ? 4 : 16);
  const std::size_t size = extents(0).first.count * extents(0).second.count * (span + 5);
  const std::size_t count = std::clamp<std::size_t>(most_patch_nodes / size, 40, most_patches);
  const std::vector<Window> slabs =
      spread_over(whole_runs(samples), span, static_cast<double>(most_slabs * span));

  VariableSheet sheet(mesh, samples, time_dependent);
  nodes_.resize(static_cast<Eigen::Index>(count * size), sheet.variables());
  Eigen::Index used = 0;
  for (std::size_t number = 0; number < slabs.size(); ++number) {
    const auto [which, first, length] = slabs[number];
    const Run& run = samples.runs[which];
    const std::size_t from = interval_rule(run.times, first).first;
    const IntervalRule last = interval_rule(run.times, first + length - 1);
    const auto rows = static_cast<Eigen::Index>(last.first + last.weights.size() - from);
    Patch patch{.changes = Vector::Zero(rows), .integrals = Vector::Zero(rows)};
    for (std::size_t k = first; k < first + length; ++k) {
      const double phi = bump_at((2 * (k - first) + 1.0 - length) / (length + 1));
      const auto [start, weights] = interval_rule(run.times, k);
      patch.integrals.segment(start - from, weights.size()) +=
          phi * Eigen::Map<const Vector>(weights.data(), weights.size());
      patch.changes.segment(k - from, 2) += phi * Eigen::Vector2d(-1, 1);
    }
    const std::size_t begin = patches_.size();
    while (patches_.size() < (number + 1) * count / slabs.size()) {
      std::tie(patch.x, patch.y) = extents(patches_.size());
      patch.first_node = std::exchange(used, used + rows * patch.x.count * patch.y.count);
      patches_.push_back(patch);
    }
    for (Eigen::Index row = 0; row < rows && begin < patches_.size(); ++row) {
      const Eigen::Map<const Matrix> values(sheet.at(run, from + row).data(), grid.points(),
                                            nodes_.cols());
      for (Patch& own : std::span(patches_).subspan(begin)) {
        for (std::ptrdiff_t j = 0; j < own.y.count; ++j) {
          const double* cells =
              &run.states[(from + row) * samples.width + (own.y.first + j) * grid.nx + own.x.first];
          if (std::search_n(cells, cells + own.x.count, 3, true,
                            [&](double x, bool) { return std::isnan(x); }) != cells + own.x.count)
            own.trust = trust_in_a_front;
          nodes_.middleRows(own.first_node + (row * own.y.count + j) * own.x.count, own.x.count) =
              values.middleRows((own.y.first + j) * grid.nx + own.x.first, own.x.count);
        }
      }
    }
  }
  nodes_.conservativeResize(used, Eigen::NoChange);
}

Regression::Block Patches::block_of(const Patch& patch, const Vector& in_time,
                                    Derivative under) const {
  const Matrix across = probes_along(mesh_.x_axis(), patch.x, under.x),
               along = probes_along(mesh_.y_axis(), patch.y, under.y);
  Matrix weights(in_time.size() * along.rows() * across.rows(), across.cols() + along.cols() - 1);
  for (Eigen::Index probe = 0; probe < weights.cols(); ++probe) {
    const Eigen::Index i = probe < across.cols() ? probe : 0, j = probe < across.cols() ? 0 : 1;
    for (Eigen::Index line = 0; line < in_time.size() * along.rows(); ++line) {
      weights.col(probe).segment(line * across.rows(), across.rows()) =
          in_time[line / along.rows()] * along(line % along.rows(), j) * across.col(i);
    }
  }
  return {patch.first_node, patch.trust * weights};
}

Regression Patches::regression(int state, Derivative under) const {
  Regression found, changes;
  Eigen::Index rows = 0;
  for (const Patch& patch : patches_) {
    found.blocks.push_back(block_of(patch, patch.integrals / deviations_[state], under));
    const Matrix& weights =
        changes.blocks.emplace_back(block_of(patch, patch.changes / deviations_[state], {}))
            .weights;
    found.noise += weights.squaredNorm() * noise_ * std::pow(deviations_[state], 2);
    rows += weights.cols();
  }
  changes.target.resize(rows);
  found.target = changes.of(nodes_.col(state));
  return found;
}

bool Patches::varies_under(Derivative derivative) const {
  constexpr double clearly = 4, rounding = 1e-20;
  if ((derivative.x > 0 && mesh_.grid.nx == 1) || (derivative.y > 0 && mesh_.grid.ny == 1))
    return false;
  for (int state = 0; state < std::ssize(deviations_); ++state) {
    const Regression probes = regression(state, derivative);
    double gain = 0;
    for (const Regression::Block& block : probes.blocks) gain += block.weights.squaredNorm();
    const Vector centred =
        (nodes_.col(state).array() - nodes_.col(state).mean()) / deviations_[state];
    if (probes.of(centred).squaredNorm() > gain * (clearly * noise_ + rounding)) return true;
  }
  return derivative.order() == 0;
}

}  // namespace neupde
