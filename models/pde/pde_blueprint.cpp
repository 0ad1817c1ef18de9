#include "models/pde/pde_blueprint.hpp"

#include <algorithm>

#include "core/rhs/evaluator.hpp"
#include "core/solver/tableau.hpp"

namespace neupde {
namespace {

/// The variables' spreads, and some points among which each one's extremes are.
struct VariableSurvey {
  std::vector<Spread> spreads;
  std::vector<double> support;
};

VariableSurvey survey_variables(const Samples& samples, VariableSheet sheet, std::size_t points) {
  constexpr double support_points = 512, most_values = 2e7;
  const std::size_t count = sheet.variables(), rows = samples.intervals() + samples.runs.size();
  const auto stride = static_cast<std::size_t>(std::ceil(rows * count * points / most_values));
  VariableSurvey survey{std::vector<Spread>(count), std::vector<double>(2 * count * count)};
  Random random(0);
  double owed = 0;
  for (const Run& run : samples.runs) {
    const std::size_t last = run.times.size() - 1;
    for (std::size_t step = 0; step < last + stride; step += stride) {
      const std::vector<double>& values = sheet.at(run, std::min(step, last));
      const auto keep = [&](std::size_t point, std::size_t place) {
        survey.support.resize(std::max(survey.support.size(), (place + 1) * count));
        for (std::size_t v = 0; v < count; ++v)
          survey.support[place * count + v] = values[v * points + point];
      };
      for (std::size_t v = 0; v < count; ++v) {
        Spread& spread = survey.spreads[v];
        const double* row = &values[v * points];
        const auto [least, greatest] = std::minmax_element(row, row + points);
        if (*least < spread.low) keep(least - row, 2 * v);
        if (*greatest > spread.high) keep(greatest - row, 2 * v + 1);
        for (std::size_t point = 0; point < points; ++point) spread.add(row[point]);
      }
      for (owed += support_points * std::min(stride, rows) / rows; owed >= 1; --owed)
        keep(random.below(points), survey.support.size() / count);
    }
  }
  return survey;
}

}  // namespace

VariableSheet::VariableSheet(const Mesh& mesh, int channels, bool time_dependent)
    : points_(mesh.grid.points()),
      state_(channels * points_),
      time_dependent_(time_dependent),
      values_(mesh.features(channels) * points_) {
  for (const Derivative derivative : mesh.derivatives)
    derivatives_.emplace_back(mesh, derivative, channels);
  for (const double coordinate : mesh.coordinates()) values_.push_back(coordinate);
  if (time_dependent) values_.resize(values_.size() + points_);
}

const std::vector<double>& VariableSheet::at(const Run& run, std::size_t row) {
  std::copy_n(&run.complete()[row * state_], state_, values_.data());
  for (std::size_t k = 0; k < derivatives_.size(); ++k)
    derivatives_[k].apply(values_.data(), &values_[(k + 1) * state_]);
  if (time_dependent_) std::fill(values_.end() - points_, values_.end(), run.times[row]);
  return values_;
}

const GridDomain& grid_domain_of(const Dynamics& dynamics) {
  return dynamic_cast<const GridDomain&>(*dynamics.domain);
}

EquationModel blank_pde(const Dataset& data, const Samples& samples,
                        const std::shared_ptr<const GridDomain>& domain,
                        const FitOptions& options) {
  const Mesh& mesh = domain->mesh();
  const int channels = static_cast<int>(data.state_names.size());
  const bool timed = options.model.time_dependent;
  auto [spreads, support] = survey_variables(samples, {mesh, channels, timed}, domain->points());
  if (timed) spreads.pop_back();
  EquationModel model = blank_model(data, samples, domain, spreads,
                                    options.model.normalize.value_or(Normalization::each), options);
  model.support = std::move(support);

  // A derivative that is only rounding error, as u_y is when nothing varies along y, must not be
  // magnified: it gets the range that the channel's longest wave would give it.
  Architecture network = model.dynamics.network();
  for (int v = channels; v < mesh.features(channels); ++v) {
    const Derivative derivative = mesh.derivative_of(v, channels);
    const Spread& channel = spreads[v % channels];
    const double rounding = 1e-14 * channel.root_mean_square() * mesh.amplification(derivative);
    if (spreads[v].high - spreads[v].low > 100 * rounding) continue;
    const double reach = channel.deviation() *
                         std::pow(6 / (mesh.grid.nx * mesh.grid.dx), derivative.x) *
                         std::pow(6 / (mesh.grid.ny * mesh.grid.dy), derivative.y);
    network.low[v] = spreads[v].mean - reach;
    network.high[v] = spreads[v].mean + reach;
  }
  model.dynamics.rhs = network;
  return model;
}

// With the coefficients frozen at a point, no eigenvalue of f_u exceeds the greatest over outputs
// of the sum over features of |df/d(feature)| times its stencil's amplification, in units of each
// channel's range. Along the negative real axis, schemes of order 4 or 5 are stable up to 2.78,
// and the others up to 2; the step keeps a margin below each.
double stable_step(const EquationModel& model) {
  constexpr double nudge = 1e-6;
  // For accuracy, the terms without derivatives count for more, and no state moves far in a step.
  constexpr double reaction_factor = 5, steps_across_range = 8;
  const Dynamics& dynamics = model.dynamics;
  const Architecture& network = dynamics.network();
  const Mesh& mesh = grid_domain_of(dynamics).mesh();
  const int channels = network.outputs();
  const auto range = [&](int channel) {
    const double seen = model.seen_high[channel] - model.seen_low[channel];
    return seen > 0 ? seen : 1 / network.gain(channel);
  };
  std::vector<double> amplifications(channels, reaction_factor);
  for (const Derivative derivative : mesh.derivatives)
    amplifications.insert(amplifications.end(), channels, mesh.amplification(derivative));

  Evaluator evaluator(dynamics.rhs, dynamics.weights);
  const Points support = points_in(model.support, network.variables());
  const std::vector<double> rates = evaluator.outputs(support);
  std::vector<double> bounds(rates.size());
  for (int v = 0; v < mesh.features(channels); ++v) {
    std::vector<double> moved = model.support;
    for (std::size_t at = v; at < moved.size(); at += support.columns)
      moved[at] += nudge / network.gain(v);
    const std::vector<double>& nudged = evaluator.outputs(points_in(moved, support.columns));
    for (std::size_t at = 0; at < rates.size(); ++at) {
      bounds[at] += std::abs(nudged[at] - rates[at]) * network.gain(v) / nudge * amplifications[v] *
                    range(v % channels);
    }
  }
  double fastest = 0;
  for (std::size_t at = 0; at < rates.size(); ++at) {
    fastest = std::max(fastest, std::max(bounds[at], steps_across_range * 2 * std::abs(rates[at])) /
                                    range(static_cast<int>(at / support.rows)));
  }
  return (tableau_of(dynamics.stepping.scheme).order < 4 ? 1.0 : 2.0) / fastest;
}

void limit_step(EquationModel& model, double step, const SolverOptions& options) {
  if (options.substeps) return;
  constexpr double slack = 1.01;  // or a rounded time stamp could cost an interval an extra step
  model.dynamics.stepping.max_step =
      slack * model.interval / std::max(std::ceil(model.interval / step), 1.0);
}

}  // namespace neupde
