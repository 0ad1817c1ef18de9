// Ways to differentiate the solution of any vector field. docs/gradients.md derives them.
//
// A method knows no loss. `solve` gives the state at each observation, the caller says how its loss
// depends on those states, and `pull_back` carries that to the weights and the start state.
#pragma once

#include <memory>
#include <span>
#include <string>

#include "core/solver/integrator.hpp"

namespace neupde {

struct MethodChoice {
  Method method = Method::backprop;
  int checkpoints = 30;
  Schedule schedule = Schedule::binomial;
};

/// Why a method cannot work with a scheme; empty if it can.
std::string objection_to(Method method, Scheme scheme);

/// `backsolve` gives a window up when its drift passes this.
inline constexpr double greatest_drift = 0.05;

/// How far one lane of `backward` is from an interval's `start`, relative to that or its `end`.
template <class T>
double drift_between(const T* start, const T* end, const T* backward, std::size_t size, int lanes,
                     int lane) {
  double gap = 0, norm = std::numeric_limits<double>::min();
  for (std::size_t i = lane; i < size; i += lanes) {
    if (!std::isfinite(backward[i])) return HUGE_VAL;
    gap = std::max<double>(gap, std::abs(backward[i] - start[i]));
    norm = std::max<double>({norm, std::abs(start[i]), std::abs(end[i])});
  }
  return gap / norm;
}

template <class T>
struct Solution {
  Buffer<T> states;  ///< [observation][state]; observation 0 is the start.
  std::array<double, tile_lanes<T>> running_cost{};
  Failures<T> failures{};
  std::size_t steps = 0;
  /// `backsolve`: how far the backward state strayed from the forward one, relative to its size.
  double drift = 0;
};

template <class T>
class GradientMethod {
 public:
  explicit GradientMethod(VectorField<T>& field) : field_(field), integrator_(field) {}
  virtual ~GradientMethod() = default;
  GradientMethod(const GradientMethod&) = delete;
  GradientMethod& operator=(const GradientMethod&) = delete;

  /// Integrates the course, which must outlive `pull_back`. Unless `differentiable`, nothing is
  /// kept for that.
  const Solution<T>& solve(const Course<T>& course, const T* start, bool differentiable = true);

  /// Differentiates sum seeds . states + running cost, once per solve; `seeds` has the shape of
  /// `states`. Adds to `gradient`, and sets `start_bar` unless it is null. May add to the
  /// solution's failures.
  virtual void pull_back(const T* seeds, std::span<double> gradient, T* start_bar) = 0;

 protected:
  /// Where a step is described, and its stages are recorded.
  struct Slot {
    Step<T>* step;
    T* record;
  };
  virtual void begin_sweep() {}
  /// Called before each step of a differentiable solve.
  virtual Slot before_step() { return scratch_slot(); }

  Slot scratch_slot();
  const T* running_weight() const { return course_->running_weights(); }

  VectorField<T>& field_;
  Integrator<T> integrator_;
  const Course<T>* course_ = nullptr;
  Solution<T> solution_;

 private:
  void note_failures();

  Step<T> step_;
  Buffer<T> record_;
};

template <class T>
std::unique_ptr<GradientMethod<T>> make_gradient_method(const MethodChoice& choice,
                                                        VectorField<T>& field);

}  // namespace neupde
