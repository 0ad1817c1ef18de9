#include "adjoint/cost/trial.hpp"

#include <omp.h>

#include <numeric>

#include "adjoint/schedule.hpp"

namespace neupde {

double least_repeats(std::span<const std::size_t> steps, int checkpoints) {
  double all = 0, advances = 0;
  for (const std::size_t count : steps) {
    all += count;
    advances += optimal_advances(count, checkpoints);
  }
  return 1 + advances / std::max(all, 1.0);
}

GradientStudy::GradientStudy(Workload workload)
    : workload_(std::move(workload)), plain_(measure({}, 0)) {}

// The first run is metered. Unless it is long, the time is the least of some more that are not.
GradientTrial GradientStudy::measure(const MethodChoice& choice, std::size_t weights) const {
  constexpr double long_run = 0.5, enough = 0.03;
  GradientTrial trial{.choice = choice, .gradient = std::vector<double>(weights)};
  const auto timed = [&](const Workload::Run& run) {
    const double start = omp_get_wtime();
    trial.failure = run(trial.gradient);
    return omp_get_wtime() - start;
  };
  Meter meter;
  {
    const Workload::Run run = workload_.prepare(choice, &meter);
    trial.seconds = timed(run);
    trial.bytes = meter.peak_bytes();
  }
  trial.passes = meter.passes();
  if (trial.seconds > long_run) return trial;

  const Workload::Run run = workload_.prepare(choice, nullptr);
  double total = 0;
  for (int runs = 0; runs < 2 || (total < enough && runs < 20); ++runs) {
    const double seconds = timed(run);
    trial.seconds = std::min(trial.seconds, seconds);
    total += seconds;
  }
  return trial;
}

GradientTrial GradientStudy::run(const MethodChoice& choice) {
  const bool exact = choice.method == Method::backprop || choice.method == Method::checkpoint;
  if (exact_.empty() && !exact) exact_ = measure({Method::checkpoint}, workload_.weights).gradient;
  GradientTrial trial = measure(choice, workload_.weights);
  if (exact_.empty()) exact_ = trial.gradient;

  double gap = 0, size = 0;
  for (std::size_t i = 0; i < exact_.size(); ++i) {
    gap = std::hypot(gap, trial.gradient[i] - exact_[i]);
    size = std::hypot(size, exact_[i]);
  }
  trial.error = gap == 0 ? 0 : gap / size;
  trial.solves = trial.seconds / plain_.seconds;
  if (uses_checkpoints(choice.method)) {
    const std::vector<std::size_t>& steps = plain_.passes.steps;
    trial.repeats = trial.passes.steps_taken / std::accumulate(steps.begin(), steps.end(), 0.0);
    trial.bound = least_repeats(steps, choice.checkpoints);
  }
  return trial;
}

}  // namespace neupde
