#include "models/ode/first_states.hpp"

#include "core/rhs/evaluator.hpp"
#include "models/ode/smoothing.hpp"
#include "models/training/blueprint.hpp"
#include "models/training/objective.hpp"

namespace neupde {
namespace {

/// A spline may swing far outside the data, across a gap or before the first row.
void set_column(Samples& samples, std::size_t column,
                const std::vector<std::vector<double>>& values,
                const Spread& range = {.low = -HUGE_VAL, .high = HUGE_VAL}) {
  for (std::size_t i = 0; i < samples.runs.size(); ++i) {
    for (std::size_t row = 0; row < values[i].size(); ++row) {
      if (std::isfinite(values[i][row]))
        samples.runs[i].guesses[row * samples.width + column] =
            std::clamp(values[i][row], range.low, range.high);
    }
  }
}

}  // namespace

std::vector<bool> guess_from_data(const EquationFile& file, Readings& readings) {
  Samples& samples = readings.samples;
  const std::vector<Spread> spreads = state_spreads(samples);
  Spread measured;
  for (const int entry : readings.entries) measured.add(spreads[entry].root_mean_square());
  std::vector<bool> from_data(file.states.size());
  for (std::size_t state = 0; state < from_data.size(); ++state) {
    const std::string& name = file.states[state];
    const int lower = name.ends_with('\'') ? file.state_of(name.substr(0, name.size() - 1)) : -1;
    const bool derivative = lower >= 0;
    if (const int entry = readings.witness[state]; entry >= 0) {
      set_column(samples, state, smooth_column(samples, entry, false).values, spreads[entry]);
    } else if (derivative && from_data[lower]) {
      set_column(samples, state, smooth_column(samples, lower, true).slopes);
    } else {
      for (Run& run : samples.runs) run.guesses[state] = derivative ? 0 : measured.mean;
      continue;
    }
    from_data[state] = true;
  }
  return from_data;
}

void guess_by_model(const Dynamics& dynamics, const std::vector<bool>& from_data,
                    Samples& samples) {
  if (std::ranges::count(from_data, false) == 0) return;
  const Rollouts paths = Objective(dynamics, samples)
                             .simulate(dynamics.weights, batch_of(samples, whole_runs(samples)));
  for (std::size_t i = 0; i < samples.runs.size(); ++i) {
    std::vector<double>& guesses = samples.runs[i].guesses;
    for (std::size_t at = samples.width; at < guesses.size(); ++at) {
      const std::size_t state = at % samples.width;
      if (state >= from_data.size() || from_data[state]) continue;
      guesses[at] =
          std::abs(paths.states[i][at]) < 1e100 ? paths.states[i][at] : guesses[at - samples.width];
    }
  }
}

void move_into_domain(const Dynamics& dynamics, Samples& samples) {
  Evaluator evaluator(dynamics.rhs, dynamics.weights);
  for (Run& run : samples.runs) {
    const std::size_t rows = run.times.size();
    std::vector<double> points;
    for (std::size_t row = 0; row < rows; ++row) append_variables(dynamics, run, row, row, points);
    const std::vector<double>& rates = evaluator.outputs(points_in(points, dynamics.variables()));
    std::vector<double> sums(rows);
    for (std::size_t at = 0; at < rates.size(); ++at) sums[at % rows] += rates[at];
    std::vector<std::size_t> inside;
    for (std::size_t row = 0; row < rows; ++row) {
      if (std::isfinite(sums[row])) inside.push_back(row);
    }
    for (std::size_t row = 0; row < rows && !inside.empty(); ++row) {
      auto nearest = std::ranges::lower_bound(inside, row);
      if (nearest == inside.end() ||
          (nearest != inside.begin() && row - nearest[-1] < *nearest - row))
        --nearest;
      if (*nearest != row)
        std::copy_n(&run.guesses[*nearest * samples.width], dynamics.states(),
                    &run.guesses[row * samples.width]);
    }
  }
}

void take_guesses_from(const Batch& batch, const Rollouts& paths, Samples& samples) {
  for (std::size_t i = 0; paths.failure.empty() && i < paths.states.size(); ++i) {
    const Window& window = batch.windows[i];
    std::ranges::copy(paths.states[i],
                      &samples.runs[window.run].guesses[window.first * samples.width]);
  }
  // A written start replaces whatever stands before it.
  for (Run& run : samples.runs)
    std::copy_n(&run.guesses[samples.lead * samples.width], samples.lead * samples.width,
                run.guesses.begin());
}

std::vector<double> variables_along(const Dynamics& dynamics, const Samples& samples,
                                    std::size_t most) {
  const std::size_t stride = 1 + samples.intervals() / most;
  std::vector<double> points;
  for (const Run& run : samples.runs) {
    for (std::size_t row = samples.lead; row < run.times.size(); row += stride)
      append_variables(dynamics, run, row, row, points);
  }
  return points;
}

}  // namespace neupde
