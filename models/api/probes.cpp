#include "models/api/probes.hpp"

#include "models/api/switching.hpp"
#include "models/ode/written_steps.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

/// A rollout has blown up once it is so many times the data's range away. Rough steps show that.
constexpr double blown_ranges = 1000, probing_rtol = 1e-5;

class Prober {
 public:
  Prober(Problem& problem, const EquationModel& saved, std::size_t intervals)
      : problem_(problem),
        saved_(saved),
        samples_(problem_.samples),
        dynamics_(problem_.model.dynamics),
        points_(dynamics_.domain->points()),
        spreads_(state_spreads(samples_, points_)),
        budget_(10'000 + 20 * static_cast<int>(intervals)) {
    dynamics_.stepping = loosened(dynamics_.stepping, probing_rtol);
  }

  void run(const Batch& base, FitFindings& found) {
    Random random(2);
    // Towards another row of the data: a tenth of the way, or for a field, half.
    Batch near = base, anywhere = base;
    for (std::size_t i = 0; i < base.windows.size(); ++i) {
      const Run& run = samples_.runs[random.below(samples_.runs.size())];
      const double* other = &run.complete()[random.below(run.times.size()) * samples_.width];
      for (std::size_t cell = 0; cell < dynamics_.width(); ++cell) {
        const std::size_t at = i * samples_.width + cell;
        near.starts[at] = std::lerp(base.starts[at], other[cell], points_ > 1 ? 0.5 : 0.1);
        // Clear of the ends, which noise may have put below 0.
        const Spread& spread = spreads_[cell / points_];
        if (!spread.constant())
          anywhere.starts[at] = std::lerp(spread.low, spread.high, random.uniform(0.1, 0.9));
      }
    }
    found.near_starts = count_blow_ups(samples_, near);
    if (dynamics_.domain->reads_tables()) found.any_starts = count_blow_ups(samples_, anywhere);
    if (!problem_.model.input_names.empty()) found.inputs = probe_inputs(base, random);
  }

 private:
  /// Solves them as `predict` would, which turns to the implicit scheme if the model's own fails.
  Probes count_blow_ups(const Samples& samples, const Batch& batch) {
    Objective objective(dynamics_, samples);
    Rollouts paths;
    const auto solve = [&] {
      dynamics_.stepping.budget = std::min(dynamics_.stepping.budget, budget_);
      paths = objective.simulate(dynamics_.weights, batch);
      return Evaluation{.failure = paths.failure, .stiff = paths.stiff};
    };
    points_ > 1 ? solve() : solve_or_switch(problem_, saved_, {}, solve);
    Probes probes{paths.states.size()};
    for (const std::vector<double>& path : paths.states) {
      bool blown = false;
      for (std::size_t at = 0; at < path.size() && !blown; ++at) {
        const Spread& spread = spreads_[at % samples.width / points_];
        blown = !std::isfinite(path[at]) ||
                (!spread.constant() &&
                 std::abs(path[at] - spread.mean) > blown_ranges * (spread.high - spread.low));
      }
      probes.blown += blown ? 1 : 0;
    }
    return probes;
  }

  /// Each input steps between the ends of its range, and levels between, at a slow or a fast pace.
  Probes probe_inputs(Batch batch, Random& random) {
    const std::size_t stride = dynamics_.inputs,
                      inputs = std::min(problem_.model.input_names.size(), stride);
    const std::vector<Spread> ranges = driver_spreads(samples_, dynamics_.inputs, false);
    Samples driven{samples_.width};
    for (Window& window : batch.windows) {
      Run run =
          rows_of(samples_.runs[window.run], window.first, window.first + window.intervals + 1);
      const std::size_t dwell =
          std::max<std::size_t>(run.times.size() >> driven.runs.size() % 6, 2);
      for (std::size_t input = 0; input < inputs; ++input) {
        double share = 0;
        for (std::size_t row = 0; row < run.times.size(); ++row) {
          if (row % dwell == 0) share = std::clamp(random.uniform(-0.5, 1.5), 0.0, 1.0);
          run.inputs[row * stride + input] =
              std::lerp(ranges[input].low, ranges[input].high, share);
        }
      }
      window = {driven.runs.size(), 0, window.intervals};
      driven.runs.push_back(std::move(run));
    }
    return count_blow_ups(driven, batch);
  }

  Problem& problem_;
  const EquationModel& saved_;
  const Samples& samples_;
  Dynamics& dynamics_;
  std::size_t points_;
  std::vector<Spread> spreads_;
  int budget_;
};

}  // namespace

void probe_for_blow_ups(Problem& problem, const EquationModel& saved, const Batch& trials,
                        std::size_t count, std::size_t intervals, FitFindings& findings) {
  const std::size_t width = problem.samples.width;
  Batch base;
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t trial = i % trials.windows.size();
    Window& window = base.windows.emplace_back(trials.windows[trial]);
    window.intervals = std::min(window.intervals, intervals);
    std::copy_n(&trials.starts[trial * width], width, std::back_inserter(base.starts));
  }
  Prober(problem, saved, intervals).run(base, findings);
}

}  // namespace neupde
