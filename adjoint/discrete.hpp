// The exact reverse pass of the steps that were taken, from a full record or from checkpoints.
// Both do the same arithmetic in the same order, so they give the same bits.
#pragma once

#include "adjoint/cotangent.hpp"
#include "adjoint/replay.hpp"

namespace neupde {

template <class T>
class Backprop final : public GradientMethod<T> {
 public:
  explicit Backprop(VectorField<T>& field) : GradientMethod<T>(field), cotangent_(field) {}

  void pull_back(const T* seeds, std::span<double> gradient, T* start_bar) override {
    cotangent_.begin(*this->course_, this->solution_.states.data(), seeds);
    for (std::size_t n = this->solution_.steps; n-- > 0;) {
      const auto& [step, record] = taken_[n];
      if (step.closes) cotangent_.jump(step.interval + 1);
      this->integrator_.stepper().reverse(this->field_, step, record.data(), this->running_weight(),
                                          cotangent_.state(), cotangent_.sums());
    }
    cotangent_.finish(gradient, start_bar);
  }

 private:
  struct Taken {
    Step<T> step;
    Buffer<T> record;
  };

  // The records outlive the solve, so only a longer course than any before it allocates.
  typename GradientMethod<T>::Slot before_step() override {
    const std::size_t n = this->integrator_.position().step;
    if (n == taken_.size()) taken_.emplace_back();
    taken_[n].record.resize(this->integrator_.stepper().record_size());
    return {&taken_[n].step, taken_[n].record.data()};
  }

  std::vector<Taken> taken_;
  Cotangent<T> cotangent_;
};

template <class T>
class Checkpointing final : public Replay<T> {
 public:
  Checkpointing(VectorField<T>& field, const MethodChoice& choice)
      : Replay<T>(field, choice), cotangent_(field) {}

  void pull_back(const T* seeds, std::span<double> gradient, T* start_bar) override {
    cotangent_.begin(*this->course_, this->solution_.states.data(), seeds);
    this->replay_backward();
    cotangent_.finish(gradient, start_bar);
  }

 private:
  void reverse_step(const Step<T>& step, const T* record, const T* /*from*/,
                    const T* /*to*/) override {
    if (step.closes) cotangent_.jump(step.interval + 1);
    this->integrator_.stepper().reverse(this->field_, step, record, this->running_weight(),
                                        cotangent_.state(), cotangent_.sums());
  }

  Cotangent<T> cotangent_;
};

}  // namespace neupde
