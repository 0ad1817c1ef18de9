// One gradient by one method, measured: its time, its peak memory, its passes and its error.
#pragma once

#include <functional>
#include <optional>

#include "adjoint/cost/meter.hpp"
#include "adjoint/gradient_method.hpp"

namespace neupde {

/// A loss that can be differentiated by any method.
struct Workload {
  /// Overwrites the gradient, or only solves if that is empty. Returns why it failed, if it did.
  using Run = std::function<std::string(std::span<double> gradient)>;

  std::size_t weights = 0;
  /// All that a run allocates is its own. Unless the meter is null, it watches the run's fields.
  std::function<Run(const MethodChoice&, Meter*)> prepare;
};

struct GradientTrial {
  MethodChoice choice;
  double seconds = 0, bytes = 0;
  PassCounts passes;
  std::string failure;
  std::vector<double> gradient;
  double error = 0;   ///< Its relative distance from the exact gradient of the same steps.
  double solves = 0;  ///< Its time, in plain solves.
  /// With checkpoints: how often a step is taken, on average, and the least that any schedule with
  /// so many stored states could.
  std::optional<double> repeats, bound;
};

inline bool uses_checkpoints(Method method) {
  return method == Method::checkpoint || method == Method::adjoint;
}

/// The binomial bound on how often a step is taken, over courses of these lengths.
double least_repeats(std::span<const std::size_t> steps, int checkpoints);

/// Trials of one workload.
class GradientStudy {
 public:
  /// Measures the plain solve.
  explicit GradientStudy(Workload workload);

  const GradientTrial& plain() const { return plain_; }
  /// The exact gradient is that of the first trial of `backprop` or `checkpoint`, which have the
  /// same bits. If there has been none, it runs one.
  GradientTrial run(const MethodChoice& choice);

 private:
  GradientTrial measure(const MethodChoice& choice, std::size_t weights) const;

  Workload workload_;
  GradientTrial plain_;
  std::vector<double> exact_;
};

}  // namespace neupde
