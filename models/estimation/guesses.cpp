#include "models/estimation/guesses.hpp"

#include <fmt/core.h>

#include "models/training/refine.hpp"
#include "models/training/statistics.hpp"

namespace neupde {

EquationModel guessed_equations(const std::string& source, std::shared_ptr<const Domain> domain,
                                const FitOptions& options) {
  const ModelOptions& model = options.model;
  for (const auto& [given, flag] : {std::pair(model.latent > 0, "--latent"),
                                    {model.time_dependent, "--time-dependent"},
                                    {model.space_dependent, "--space-dependent"},
                                    {model.order.has_value(), "--order"},
                                    {model.mixed.has_value(), "--mixed"},
                                    {model.normalize.has_value(), "--normalize"},
                                    {options.training.preset == Preset::paper, "--preset paper"}}) {
    if (given)
      throw InputError(fmt::format(
          "{} is for a model that is discovered, and --equations gives the model; leave it out",
          flag));
  }
  return EquationModel::from_equations(source, std::move(domain), model);
}

void regress_outer_weights(Candidate& candidate, Objective& objective, Batch batch,
                           const Protocol& protocol) {
  Dynamics& dynamics = candidate.dynamics();
  const double ridge = 1e-6 * objective.evaluate(dynamics.weights, batch).loss;  // on a net
  RefinePlan plan{.iterations = protocol.options.training.iterations.value_or(40),
                  .tolerance = 1e-3};
  for (const int weight : candidate.free) {
    const ParameterBlock& block = dynamics.rhs.parameters.block_of(weight);
    if (block.inner) continue;
    plan.unknowns.weights.push_back(weight);
    plan.ridge.push_back(block.physical ? 0 : ridge);
  }
  refine(objective, plan, dynamics.weights, batch, protocol.monitor);
}

int most_attempts(const EquationModel& model, double cells) {
  constexpr double cells_times_unknowns = 2e6, fewest = 3, most = 32;
  if (!model.written->nets.empty()) return fewest;  // a net has many optima, and they are alike
  const double unknowns = model.written->file->parameters.size() + model.state_names.size();
  return static_cast<int>(std::clamp(cells_times_unknowns / (cells * unknowns), fewest, most));
}

void move_guesses(int attempt, std::uint64_t seed, const EquationModel* best,
                  const std::vector<bool>& from_data, EquationModel& model, Samples& samples) {
  constexpr int attempts_before_signs = 8;
  Random random(seed, attempt);
  // A factor of 2 at first, and of 20 after thirty attempts.
  const double spread = 0.7 + 0.075 * attempt;
  const auto factor = [&] { return std::exp(spread * random.normal()); };
  model.compile_equations(samples.runs.size(), seed + attempt);
  std::vector<double>& weights = model.dynamics.weights;
  for (const ParameterBlock& block : model.dynamics.rhs.parameters) {
    double* values = &weights[block.offset];
    if (!block.physical) {
      // A net that gives 0 may be what fails, as in a denominator.
      if (!best && block.name.ends_with(".b2")) values[0] = factor();
      continue;
    }
    const double* fitted = best ? &best->dynamics.weights[block.offset] : values;
    const double usual = median_of({fitted, fitted + block.size()});
    // A group that went astray by itself may follow the others.
    if (attempt == 1 && model.written->file->per_group) {
      std::fill_n(values, block.size(), usual);
      continue;
    }
    // Every third attempt stays near the best. A guess of 0 has no size, but the fit may have.
    double centre = attempt % 3 == 0 || values[0] == 0 ? usual : values[0];
    if (centre == 0)
      centre = values[0] != 0 ? values[0]
                              : (block.high > 0 ? 1 : -1) / (model.interval * samples.longest());
    if (attempt > attempts_before_signs && random.below(8) == 0 && -centre > block.low &&
        -centre < block.high)
      centre = -centre;
    double value = centre * factor();
    // Past a bound, it goes part of the way there.
    if (const double bound = std::clamp(value, block.low, block.high); bound != value)
      value = std::lerp(std::clamp(centre, block.low, block.high), bound, random.uniform());
    std::fill_n(values, block.size(), value);
  }
  for (std::size_t state = 0; state < from_data.size(); ++state) {
    const double change = from_data[state] ? 1 : factor();
    for (Run& run : samples.runs) run.guesses[state] *= change;
  }
}

}  // namespace neupde
