#include "models/ode/discovery/fit_equations.hpp"

#include "models/estimation/open_terms.hpp"
#include "models/ode/discovery/integrals.hpp"
#include "models/ode/estimation.hpp"
#include "models/training/blueprint.hpp"

namespace neupde {
namespace {

Integrals::Slopes slopes_by_law(const Dynamics& law, const Samples& samples) {
  Integrals::Slopes slopes(law.states());
  Evaluator evaluator(law.rhs, law.weights);
  for (const Run& run : samples.runs) {
    std::vector<double> points;
    for (std::size_t row = 0; row < run.times.size(); ++row)
      append_variables(law, run, row, row, points);
    auto next = evaluator.outputs(points_in(points, law.variables())).begin();
    for (auto& state : slopes)
      state.emplace_back(next, next + std::ssize(run.times)), next += std::ssize(run.times);
  }
  return slopes;
}

/// Each equation is weighted by the noise of the column that measures it.
WeakEquations integrals_along(const Estimation& path, const EquationModel& model) {
  const Readings& readings = path.readings;
  const Dynamics& dynamics = model.dynamics;
  const Integrals integrals(readings.samples, dynamics);
  const Dynamics& law = path.outcome.model.dynamics;
  WeakEquations weak{
      integrals.nodes(slopes_by_law(law, readings.samples)).leftCols(dynamics.variables())};
  const std::vector<Spread> spreads = state_spreads(readings.samples);
  const auto share_of_noise = [&](int entry) {
    return model.written->deviation[entry] *
           (model.written->relative ? spreads[entry].root_mean_square() : 1) /
           spreads[entry].deviation();
  };
  Spread shares;
  for (const int entry : readings.entries) shares.add(share_of_noise(entry));
  for (int state = 0; state < dynamics.states(); ++state) {
    // A latent state that is the rate of a measured one is measured through it.
    int entry = readings.witness[state], order = 1;
    for (int other = 0; entry < 0 && other < dynamics.states(); ++other) {
      if (dynamics.rhs.outputs[other] == state && readings.witness[other] >= 0)
        std::tie(entry, order) = std::pair(readings.witness[other], 2);
    }
    Regression own = integrals.regression(entry >= 0 ? entry : state, order);
    const double share = (entry >= 0 ? share_of_noise(entry) : shares.mean) + 1e-4;
    for (Regression::Block& block : own.blocks) block.weights /= share;
    own.target /= share;
    own.noise /= share * share;
    weak.states.push_back({std::move(own)});
  }
  return weak;
}

}  // namespace

Outcome fit_equations(const Dataset& data, const FitOptions& options, Monitor& monitor) {
  const auto fitter = [&](const std::string& source, bool restarts) {
    const auto fit = std::make_shared<Estimation>(
        estimate(written_for(data, options, source), data, options, monitor, restarts));
    const auto likelihood = std::ranges::find(fit->outcome.figures, "negative_log_likelihood",
                                              &std::pair<std::string, double>::first);
    return FittedFile{fit->outcome, 2 * likelihood->second, [fit](const EquationModel& with_nets) {
                        // The sums may have left out an input, or t.
                        const bool alike =
                            fit->outcome.model.variable_names() == with_nets.variable_names();
                        return alike ? integrals_along(*fit, with_nets) : WeakEquations();
                      }};
  };
  std::size_t intervals = 0;
  for (const Trajectory& run : data.trajectories) intervals += run.times.size() - 1;
  return fit_file(fitter, intervals, options, monitor);
}

}  // namespace neupde
