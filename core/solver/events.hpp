// Events: just after an observation, the state may jump to g(x), as at a dose. The drivers tell the
// map in which lanes it acts.
#pragma once

#include "core/solver/course.hpp"

namespace neupde {

template <class T>
class Events {
 public:
  explicit Events(System<T>& system)
      : map_(system.event_map()),
        after_(map_ ? system.size() : 0),
        tape_(map_ ? map_->tape_size() : 0) {}

  VectorField<T>* map() const { return map_; }
  /// Of the last event that `after` applied.
  const T* tape() const { return tape_.data(); }

  /// The state with which the interval after an observation begins, from the one observed: `x`
  /// itself if there is no event.
  const T* after(const Course<T>& course, std::size_t observation, const T* x) {
    if (!course.events[observation]) return x;
    map_->forward(course.moment_of(observation), x, after_.data(), tape_.data());
    return after_.data();
  }

 private:
  VectorField<T>* map_;
  Buffer<T> after_, tape_;
};

}  // namespace neupde
