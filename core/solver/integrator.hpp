// Walks a course one step at a time. The same position always gives the same next step, to the
// bit, which is what lets a checkpoint be replayed.
#pragma once

#include "core/solver/events.hpp"
#include "core/solver/step_control.hpp"
#include "core/solver/stepper.hpp"
#include "core/solver/stiffness.hpp"

namespace neupde {

/// All that the next step depends on.
template <class T>
struct Position {
  Buffer<T> x;
  std::size_t interval = 0, step = 0;
  int substep = 0;
  StepControl<T> control;
  StiffnessWatch<T> watch;
};

template <class T>
class Integrator {
 public:
  explicit Integrator(VectorField<T>& field) : field_(field), events_(field) {}

  void begin(const Course<T>& course, const T* start);
  /// Returns to an observation of a course of equal steps, where `x` was reached after `step`
  /// steps.
  void return_to(std::size_t observation, std::size_t step, const T* x);
  bool finished() const { return position_.interval == course_->intervals; }

  /// Takes the next step, describing it in `step`. A window that fails turns to NaN.
  void advance(Step<T>& step, T* record);

  /// Where the last step ended, before any event that the position has passed since.
  const T* reached() const { return jumped_ ? before_event_.data() : position_.x.data(); }
  /// Whether there was such an event.
  bool jumped() const { return jumped_; }
  const Events<T>& events() const { return events_; }

  Position<T>& position() { return position_; }
  Stepper<T>& stepper() { return *stepper_; }

 private:
  bool advance_adaptively(Step<T>& step, T* record);
  void watch_stiffness(const Step<T>& step, const T* record);
  void pass_event();

  VectorField<T>& field_;
  Events<T> events_;
  bool jumped_ = false;
  std::unique_ptr<Stepper<T>> stepper_;
  const Course<T>* course_ = nullptr;
  Position<T> position_;
  Buffer<T> next_, error_, before_event_;
};

}  // namespace neupde
