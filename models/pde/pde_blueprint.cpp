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

VariableSurvey survey_for(const EquationModel& model, const Samples& samples) {
  const Mesh& mesh = grid_domain_of(model.dynamics).mesh();
  return survey_variables(samples, {mesh, samples, model.dynamics.time_dependent},
                          mesh.grid.points());
}

/// |d(output) / d(variable)| on the model's support, as [output][point].
class SupportSlopes {
 public:
  SupportSlopes(const EquationModel& model, const Program& program)
      : model_(model),
        evaluator_(program, model.dynamics.weights),
        values_(outputs_at(model.support)) {}

  const std::vector<double>& values() const { return values_; }
  std::vector<double> in(int variable) {
    const double range = model_.seen_high[variable] - model_.seen_low[variable];
    const double nudge =
        1e-6 * (model_.written && range > 0 ? range / 2 : model_.dynamics.unit(variable));
    std::vector<double> moved = model_.support;
    for (std::size_t at = variable; at < moved.size(); at += model_.dynamics.variables())
      moved[at] += nudge;
    std::vector<double> slopes = outputs_at(moved);
    for (std::size_t at = 0; at < slopes.size(); ++at)
      slopes[at] = std::fmax(std::abs(slopes[at] - values_[at]) / nudge, 0);
    return slopes;
  }

 private:
  std::vector<double> outputs_at(const std::vector<double>& points) {
    return evaluator_.outputs(points_in(points, model_.dynamics.variables()));
  }

  const EquationModel& model_;
  Evaluator evaluator_;
  std::vector<double> values_;
};

/// For each variable that depends on the state: the most by which it magnifies a change in each
/// channel, as [variable][channel][point].
using Gains = std::vector<std::vector<double>>;

/// The same of a program's outputs. A channel's own counts `plain` times.
Gains gains_of_outputs(SupportSlopes& slopes, const Gains& gains, std::size_t points,
                       double plain) {
  Gains found(slopes.values().size() / points, std::vector<double>(gains[0].size()));
  for (std::size_t v = 0; v < gains.size(); ++v) {
    const std::vector<double> slope = slopes.in(static_cast<int>(v));
    const double factor = v < gains[0].size() / points ? plain : 1;
    for (std::size_t output = 0; output < found.size(); ++output) {
      for (std::size_t at = 0; at < gains[v].size(); ++at)
        found[output][at] += factor * slope[output * points + at % points] * gains[v][at];
    }
  }
  return found;
}

Gains gains_of_variables(const EquationModel& model, std::size_t points) {
  const Dynamics& dynamics = model.dynamics;
  const Mesh& mesh = grid_domain_of(dynamics).mesh();
  const int channels = dynamics.states(), features = mesh.features(channels);
  Gains gains(features + mesh.fluxes.size(), std::vector<double>(channels * points));
  for (int v = 0; v < features; ++v)
    std::fill_n(&gains[v][v % channels * points], points,
                mesh.amplification(mesh.derivative_of(v, channels)));
  for (std::size_t depth = 0; depth < mesh.fluxes.size(); ++depth) {
    SupportSlopes slopes(model, *dynamics.fluxes);
    const Gains inner = gains_of_outputs(slopes, gains, points, 1);
    for (std::size_t k = 0; k < inner.size(); ++k) {
      const auto [x, y] = mesh.fluxes[k];
      const double damping = x + y == 1 ? std::sqrt(mesh.amplification({2 * x, 2 * y})) : 0;
      const double outer = mesh.amplification({x, y}) + damping;
      std::ranges::transform(inner[k], gains[features + k].begin(),
                             [&](double gain) { return outer * gain; });
    }
  }
  return gains;
}

}  // namespace

VariableSheet::VariableSheet(const Mesh& mesh, const Samples& samples, bool time_dependent)
    : points_(mesh.grid.points()),
      state_(samples.width),
      inputs_(samples.runs[0].inputs.size() / samples.runs[0].times.size()),
      time_dependent_(time_dependent),
      values_(state_ * (1 + mesh.derivatives.size()) + mesh.fluxes.size() * points_) {
  for (const Derivative derivative : mesh.derivatives)
    derivatives_.emplace_back(mesh.grid, mesh.matrix_of(derivative),
                              static_cast<int>(state_ / points_));
  for (const double coordinate : mesh.coordinates()) values_.push_back(coordinate);
  values_.resize(values_.size() + inputs_ * points_);
  if (time_dependent) values_.resize(values_.size() + points_);
}

const std::vector<double>& VariableSheet::at(const Run& run, std::size_t row) {
  std::copy_n(&run.complete()[row * state_], state_, values_.data());
  for (std::size_t k = 0; k < derivatives_.size(); ++k)
    derivatives_[k].apply(values_.data(), &values_[(k + 1) * state_]);
  double* driver =
      values_.data() + values_.size() - (inputs_ + (time_dependent_ ? 1 : 0)) * points_;
  for (std::size_t k = 0; k < inputs_; ++k)
    driver = std::fill_n(driver, points_, run.inputs[row * inputs_ + k]);
  if (time_dependent_) std::fill_n(driver, points_, run.times[row]);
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
  auto [spreads, support] = survey_variables(samples, {mesh, samples, timed}, domain->points());
  spreads.resize(spreads.size() - data.input_names.size() - (timed ? 1 : 0));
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

void survey_written(EquationModel& model, const Samples& samples) {
  auto [spreads, support] = survey_for(model, samples);
  model.support = std::move(support);
  model.interval = samples.typical_interval();
  model.seen_low.clear();
  model.seen_high.clear();
  for (int v = 0; v < std::ssize(spreads); ++v) {
    const Spread& spread = spreads[v];
    model.seen_low.push_back(spread.low);
    model.seen_high.push_back(spread.high);
    if (v >= model.dynamics.states()) continue;
    model.dynamics.rhs.variables[v].unit =
        spread.constant() ? spread.stand_in() : (spread.high - spread.low) / 2;
    model.start[v] = v < std::ssize(model.written->measured) ? spread.mean : 0;
  }
}

void widen_support(EquationModel& model, const Samples& samples) {
  std::ranges::copy(survey_for(model, samples).support, std::back_inserter(model.support));
}

bool depends_on(const EquationModel& model, int variable) {
  const auto moves = [&](const Program& program) {
    return std::ranges::any_of(SupportSlopes(model, program).in(variable),
                               [](double slope) { return slope > 0; });
  };
  const Dynamics& dynamics = model.dynamics;
  if (!model.written) return model.support.empty() || moves(dynamics.rhs);
  return dynamics.rhs.needed_slots()[variable] ||
         (dynamics.fluxes && dynamics.fluxes->needed_slots()[variable]);
}

// With the coefficients frozen at a point, no eigenvalue of f_u exceeds the greatest over outputs
// of the sum over features of |df/d(feature)| times its stencil's amplification, in any units for
// the channels. Their ranges will do, but beside a velocity, where the units are balanced first.
// Along the negative real axis, schemes of order 4 or 5 are stable up to 2.78, and the others up
// to 2; the step keeps a margin below each.
double stable_step(const EquationModel& model) {
  // For accuracy, the terms without derivatives count for more, and no state moves far in a step.
  constexpr double reaction_factor = 5, steps_across_range = 8;
  const Dynamics& dynamics = model.dynamics;
  const std::size_t channels = dynamics.states(),
                    points = model.support.size() / dynamics.variables();
  SupportSlopes slopes(model, dynamics.rhs);
  const Gains gains =
      gains_of_outputs(slopes, gains_of_variables(model, points), points, reaction_factor);
  const auto bound = [&](std::size_t output, const std::vector<double>& units) {
    double greatest = 0;
    for (std::size_t point = 0; point < points; ++point) {
      double sum = 0;
      for (std::size_t c = 0; c < channels; ++c)
        sum += gains[output][c * points + point] * units[c];
      greatest = std::max(greatest, sum / units[output]);
    }
    return greatest;
  };

  std::vector<double> units(channels);
  for (std::size_t c = 0; c < channels; ++c) {
    const double seen = model.seen_high[c] - model.seen_low[c];
    units[c] = seen > 0 ? seen : dynamics.unit(static_cast<int>(c));
  }
  double fastest = 0;
  for (std::size_t at = 0; at < slopes.values().size(); ++at)
    fastest = std::max(fastest,
                       steps_across_range * 2 * std::abs(slopes.values()[at]) / units[at / points]);
  for (int round = 0; model.latent > 0 && round < 3; ++round) {
    const std::vector<double> before = units;
    for (std::size_t c = 0; c < channels; ++c)
      units[c] *= std::sqrt(bound(c, before) + 1e-3 * fastest + 1e-30);
  }
  for (std::size_t c = 0; c < channels; ++c) fastest = std::max(fastest, bound(c, units));
  return (tableau_of(dynamics.stepping.scheme).order < 4 ? 1.0 : 2.0) / fastest;
}

void limit_step(EquationModel& model, double step, const SolverOptions& options) {
  if (options.substeps) return;
  constexpr double slack = 1.01;  // or a rounded time stamp could cost an interval an extra step
  model.dynamics.stepping.max_step =
      slack * model.interval / std::max(std::ceil(model.interval / step), 1.0);
}

}  // namespace neupde
