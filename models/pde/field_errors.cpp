#include "models/pde/field_errors.hpp"

#include <fmt/core.h>

#include "models/estimation/nets.hpp"
#include "models/estimation/parameter_errors.hpp"

namespace neupde {
namespace {

/// Noise of at least this share of a channel's deviation is added, to stand clear of rounding.
constexpr double least_added_noise = 1e-5;
/// Residuals that are so many times what the noise explains are not noise, unless they are tiny.
constexpr double unexplained_factor = 2, exact_field_misfit = 1e-3;

class NoiseResponse {
 public:
  NoiseResponse(const Candidate& fit, const Discretiser& meshes) : fit_(fit), meshes_(meshes) {
    for (std::size_t c = 0; c < meshes.data().state_names.size(); ++c) {
      sizes_.push_back(std::max(meshes.resolution().deviations[c],
                                least_added_noise / std::sqrt(meshes.protocol().weight[c])));
    }
  }

  const std::vector<double>& sizes() const { return sizes_; }

  /// The loss, after its slope in each weight, with this multiple of a draw of noise added.
  Vector at(std::uint64_t draw, double multiple) const {
    Dataset data = meshes_.data();
    Random random(meshes_.protocol().options.training.seed, draw);
    for (Trajectory& run : data.trajectories) {
      for (std::size_t at = 0; at < run.states.size(); ++at)
        run.states[at] +=
            multiple * sizes_[at % data.width() / data.grid.points()] * random.normal();
    }
    const Samples samples = meshes_.samples_of(data, mesh_of(fit_).domain);
    const Dynamics& dynamics = fit_.dynamics();
    Vector found(dynamics.weights.size() + 1);
    found.tail(1)[0] = Objective(dynamics, samples, {meshes_.protocol().weight},
                                 computation_of({.method = Method::checkpoint}))
                           .evaluate(dynamics.weights, batch_of(samples, fit_.batch.windows),
                                     {found.data(), dynamics.weights.size()})
                           .loss;
    return found;
  }

 private:
  const Candidate& fit_;
  const Discretiser& meshes_;
  std::vector<double> sizes_;
};

int affordable_draws(const Candidate& fit) {
  constexpr double work_in_all_draws = 1e7, fewest = 10, most = 40;
  double intervals = 0;
  for (const Window& window : fit.batch.windows) intervals += window.intervals;
  const double preparing =
      (fit.model.latent > 0 ? 4.0 : 1.0) * fit.on->samples.width * fit.on->samples.intervals();
  return static_cast<int>(
      std::clamp(work_in_all_draws / (fit.work() * intervals + preparing), fewest, most));
}

}  // namespace

// Each draw is added and subtracted. Half the difference is the first-order scatter, and the mean
// change is the bias, which the estimates already have once. Both are scaled to the noise that
// would give the residuals seen, and the bias counts towards the error.
Estimates assess_field(Candidate& fit, const Discretiser& meshes,
                       std::vector<std::string>& warnings) {
  EquationModel& model = fit.model;
  const Eigen::Index count = std::ssize(fit.dynamics().weights);
  std::vector<int> free;
  std::ranges::copy_if(fit.free, std::back_inserter(free),
                       [&](int weight) { return !at_bound(fit.dynamics(), weight); });
  Matrix curvature = Shooting(fit.on->samples, meshes.protocol()).curvature(fit);
  curvature = curvature.size() > 0 ? Matrix(curvature(free, free))
                                   : Matrix::Zero(std::ssize(free), std::ssize(free));
  for (Eigen::Index i = 0; !fit.expected.empty() && i < std::ssize(free); ++i)
    curvature(i, i) += fit.variance / std::pow(fit.expected[free[i]], 2);
  const Covariance inverse =
      free.empty() ? Covariance() : covariance_from(curvature, curvature.diagonal());

  const NoiseResponse response(fit, meshes);
  const int draws = affordable_draws(fit);
  const Vector plain = response.at(0, 0);
  Matrix scatter(std::ssize(free), draws);
  Vector drift = Vector::Zero(count + 1);
  for (int draw = 0; draw < draws; ++draw) {
    meshes.protocol().monitor.pause("measuring the errors");
    const Vector up = response.at(draw, 1), down = response.at(draw, -1), change = (up - down) / 2;
    scatter.col(draw) = inverse.matrix * change(free) / 2;
    drift += ((up + down) / 2 - plain) / draws;
  }
  const double ratio = plain[count] / drift[count];  // of variances
  const Vector bias = std::min(ratio, 1.0) * inverse.matrix * drift(free) / 2;
  Matrix covariance = Matrix::Zero(count, count);
  covariance(free, free) =
      ratio * scatter * Matrix(scatter.transpose()) / draws + bias * bias.transpose();
  std::vector<bool> unfixed(count, !covariance.allFinite());
  if (!covariance.allFinite()) covariance.setZero();

  Written& written = *model.written;
  for (const Trajectory& run : meshes.data().trajectories) written.groups.push_back(run.label);
  written.quantile = interval_quantile(draws);
  written.deviation.assign(written.file->entries.size(), 0);
  written.start_deviation.assign(model.state_names.size(), 0);
  written.covariance.assign(covariance.data(), covariance.data() + covariance.size());
  Estimates estimates{.nets = net_figures(model, 1, model.support)};
  for (std::size_t c = 0; c < written.measured.size(); ++c)
    estimates.noise.emplace_back(written.measured[c],
                                 written.deviation[c] = meshes.resolution().deviations[c]);
  mark_unfixed(model, written.groups, free, inverse, unfixed, estimates, warnings);
  written.undetermined = std::ranges::count(unfixed, true) > 0;
  list_parameters(model, covariance, unfixed, estimates, warnings);
  const bool unexplained =
      !(ratio < unexplained_factor * unexplained_factor) && fit.misfit > exact_field_misfit;
  if (unexplained) {
    warnings.push_back(
        fmt::format("the residuals are {:.2g} times what the noise explains, so the intervals are "
                    "too narrow: the "
                    "equations miss something, or the grid is too coarse for them",
                    std::sqrt(ratio)));
  }
  return estimates;
}

}  // namespace neupde
