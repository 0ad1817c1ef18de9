// The loss on a batch of windows, with its gradient or its Gauss-Newton equations.
#pragma once

#include <array>
#include <functional>

#include "models/training/worker.hpp"

namespace neupde {

class MemoryPlan;
struct NormalEquations;

/// How an objective is computed, as against what it is.
struct Computation {
  MethodChoice method;
  Precision precision = Precision::f64;
  /// With `memory`, each gradient picks its checkpoints, and its method unless that is given.
  std::optional<double> memory;
  bool method_given = false;
};

Computation computation_of(const GradientOptions& options);

Crowd crowd_for(std::size_t windows, Precision precision);

struct Evaluation {
  double loss = 0;  ///< Infinite after a failure.
  double drift = 0;
  std::size_t steps = 0;  ///< The most that a chunk of windows took.
  /// The first window that was given up, and why, in a sentence; empty if none was.
  std::string failure;
  bool stiff =
      false;  ///< Whether a window was given up as stiff; see `Stepping::detect_stiffness`.
};

/// Why a solve was given up at that time, with a remedy.
std::string failure_text(Failure::Reason reason, const Stepping& stepping, double time,
                         double drift);

/// What to tell the user when `backsolve` has drifted, short of failing; empty if it has not.
std::string drift_warning(double drift);

struct Rollouts {
  std::vector<std::vector<double>> states;  ///< [window][observation][width]
  std::string failure;
  bool stiff = false;
};

/// The dynamics and the samples must outlive it. It follows changes to the dynamics' stepping.
class Objective {
 public:
  Objective(const Dynamics& dynamics, const Samples& samples, Loss loss = {},
            const Computation& computation = {});
  virtual ~Objective() = default;
  Objective(const Objective&) = delete;
  Objective& operator=(const Objective&) = delete;

  /// Overwrites whichever of the gradients are not empty. The starts' needs the weights'.
  virtual Evaluation evaluate(std::span<const double> weights, const Batch& batch,
                              std::span<double> gradient = {},
                              std::span<double> start_gradient = {});

  Rollouts simulate(std::span<const double> weights, const Batch& batch);

  /// The same, but each value follows its derivatives in the window's start and in the weights.
  Rollouts differentiate(std::span<const double> weights, const Batch& batch,
                         const Unknowns& unknowns);

  /// Of the misfit alone, by forward-mode Jacobians.
  virtual NormalEquations linearize(std::span<const double> weights, const Batch& batch,
                                    const Unknowns& unknowns);

  const Dynamics& dynamics() const { return dynamics_; }
  const Samples& samples() const { return samples_; }
  /// What `Computation::memory` last picked, in words; empty without it.
  std::string choice_text() const;

 private:
  using Work = std::function<void(Worker&, const Worker::Task&)>;
  /// Receives the first window of a chunk, their count, and the record's body.
  using Merge = std::function<void(std::size_t, std::size_t, std::span<const double>)>;

  Evaluation run(std::span<const double> weights, const Batch& batch, std::size_t size_per_chunk,
                 std::size_t size_per_window, const Work& work, const Merge& merge);
  /// Gathers `width` values for each observation, which `work` lays out for so many `rows`.
  Rollouts roll_out(
      std::span<const double> weights, const Batch& batch, std::size_t width,
      const std::function<void(Worker&, const Worker::Task&, std::size_t rows)>& work);
  Worker& worker(int thread, Crowd crowd);
  void suit_memory(std::span<const double> weights, const Batch& batch, std::size_t start_size);

  const Dynamics& dynamics_;
  const Samples& samples_;
  Loss loss_;
  Computation computation_;
  std::shared_ptr<MemoryPlan> plan_;
  std::vector<std::array<std::unique_ptr<Worker>, 3>> workers_;  ///< [thread][crowd]
};

/// Sets adaptive steps to whichever of dopri5 and the implicit scheme suits these windows, with the
/// weights as they are. Returns whether that is a change.
bool suit_scheme(Dynamics& dynamics, const Samples& samples, const Batch& batch);

/// What to tell the user of a switch to the implicit scheme.
inline constexpr const char* stiffness_note =
    "the system is stiff, so the implicit scheme solves it";

}  // namespace neupde
