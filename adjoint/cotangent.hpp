// What every backward pass carries: the state's cotangent and the sums for the weights' gradient.
#pragma once

#include <algorithm>
#include <span>

#include "core/solver/events.hpp"

namespace neupde {

template <class T>
class Cotangent {
 public:
  explicit Cotangent(VectorField<T>& field) : field_(field), events_(field) {}

  /// `states` are those of the solve, at each observation, and `seeds` are their cotangents.
  void begin(const Course<T>& course, const T* states, const T* seeds) {
    course_ = &course;
    states_ = states;
    seeds_ = seeds;
    state_.assign(field_.size(), 0);
    sums_.assign(field_.sums_size(), 0);
    if (events_.map()) event_sums_.assign(events_.map()->sums_size(), 0);
  }

  /// Going backward past an observation, lambda(t-) = g_x^T lambda(t+) + L_x, where g is the event
  /// that follows it, if any does.
  void jump(std::size_t observation) {
    const std::size_t at = observation * state_.size();
    if (events_.after(*course_, observation, states_ + at) != states_ + at) {
      after_event_ = state_;
      events_.map()->reverse(course_->moment_of(observation), events_.tape(), after_event_.data(),
                             state_.data(), event_sums_.data());
    }
    for (std::size_t i = 0; i < state_.size(); ++i) state_[i] += seeds_[at + i];
  }

  /// Takes the start's own jump, and hands over the results.
  void finish(std::span<double> gradient, T* start_bar) {
    jump(0);
    if (start_bar) std::copy(state_.begin(), state_.end(), start_bar);
    field_.collect(sums_.data(), gradient);
    if (events_.map()) events_.map()->collect(event_sums_.data(), gradient);
  }

  T* state() { return state_.data(); }
  T* sums() { return sums_.data(); }

 private:
  VectorField<T>& field_;
  Events<T> events_;
  const Course<T>* course_ = nullptr;
  const T *states_ = nullptr, *seeds_ = nullptr;
  Buffer<T> state_, sums_, after_event_, event_sums_;
};

}  // namespace neupde
