// What every backward pass carries: the state's cotangent and the sums for the weights' gradient.
#pragma once

#include <algorithm>
#include <span>

#include "core/simd/lanes.hpp"
#include "core/solver/vector_field.hpp"

namespace neupde {

template <class T>
class Cotangent {
 public:
  explicit Cotangent(VectorField<T>& field) : field_(field) {}

  void begin(const T* seeds) {
    seeds_ = seeds;
    state_.assign(field_.size(), 0);
    sums_.assign(field_.sums_size(), 0);
  }

  /// Going backward past an observation, lambda(t-) = lambda(t+) + L_x.
  void jump(std::size_t observation) {
    const T* seed = seeds_ + observation * state_.size();
    for (std::size_t i = 0; i < state_.size(); ++i) state_[i] += seed[i];
  }

  /// Takes the start's own jump, and hands over the results.
  void finish(std::span<double> gradient, T* start_bar) {
    jump(0);
    if (start_bar) std::copy(state_.begin(), state_.end(), start_bar);
    field_.collect(sums_.data(), gradient);
  }

  T* state() { return state_.data(); }
  T* sums() { return sums_.data(); }

 private:
  VectorField<T>& field_;
  const T* seeds_ = nullptr;
  Buffer<T> state_, sums_;
};

}  // namespace neupde
