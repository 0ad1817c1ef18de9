#include "models/rom/train_rom.hpp"

#include <fmt/core.h>

#include "core/io/text.hpp"
#include "models/rom/mode_domain.hpp"
#include "models/rom/regressions.hpp"
#include "models/training/paper_recipe.hpp"

namespace neupde {
namespace {

Outcome train_rom_as_in_paper(const Dataset& encoded, const Samples& samples,
                              std::shared_ptr<const Domain> domain, const FitOptions& options,
                              Monitor& monitor) {
  const NetworkShape shape =
      shape_from(options.model, {.degree = 2, .hidden = 20, .skip = Skip::linear});
  EquationModel model = untrained_at_a_point(encoded, samples, std::move(domain), shape, options);
  if (shape.skip != Skip::none) set_linear(model.dynamics, linear_rates(samples));
  // The linear fit is already close, and the usual rate would throw it away.
  return train_by_paper_recipe(std::move(model), shape, samples, {.rate = 1e-3, .anneal = true},
                               options, monitor);
}

/// The relative L2 error of the fields that `amplitudes_of` each run give at its last time.
template <class Amplitudes>
double terminal_error(const Dataset& data, const Domain& domain, const Amplitudes& amplitudes_of) {
  double error = 0, size = 0;
  for (std::size_t run = 0; run < data.trajectories.size(); ++run) {
    const Trajectory& truth = data.trajectories[run];
    const std::vector<double> all = amplitudes_of(run);
    const std::vector<double> last =
        domain.decode({all.end() - all.size() / truth.times.size(), all.end()});
    for (std::size_t cell = 0; cell < last.size(); ++cell) {
      const double value = truth.states[truth.states.size() - last.size() + cell];
      if (std::isnan(value)) continue;
      error += std::pow(last[cell] - value, 2);
      size += value * value;
    }
  }
  return std::sqrt(error / size);
}

void compare_with_dmd(const Dataset& data, const Samples& samples, Outcome& outcome) {
  const Dynamics& dynamics = outcome.model.dynamics;
  const Rollouts ours = Objective(dynamics, samples)
                            .simulate(dynamics.weights, batch_of(samples, whole_runs(samples)));
  const Dmd dmd(samples);
  const auto add = [&](const char* name, const auto& amplitudes_of) {
    outcome.figures.emplace_back(name, terminal_error(data, *dynamics.domain, amplitudes_of));
  };
  add("terminal_error", [&](std::size_t run) { return ours.states[run]; });
  add("terminal_error_of_dmd", [&](std::size_t run) { return dmd.forecast(samples.runs[run]); });
  add("terminal_error_of_projection",
      [&](std::size_t run) { return samples.runs[run].complete(); });
}

}  // namespace

Outcome train_rom(const Dataset& data, const FitOptions& options, Monitor& monitor) {
  const auto domain = std::make_shared<ModeDomain>(find_modes(data, options.model.modes));
  const Dataset encoded = domain->encode(data);
  const Samples samples = make_samples(encoded);
  Outcome outcome = options.training.preset == Preset::paper
                        ? train_rom_as_in_paper(encoded, samples, domain, options, monitor)
                        : search_at_a_point(encoded, domain, options, monitor,
                                            reduced_model_additions(samples, options));
  outcome.description += fmt::format(", on {}", counted(encoded.width(), "mode"));
  compare_with_dmd(data, samples, outcome);
  return outcome;
}

}  // namespace neupde
