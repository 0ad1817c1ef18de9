// The base of the methods that keep a few states and recompute the rest.
#pragma once

#include "adjoint/gradient_method.hpp"
#include "adjoint/schedule.hpp"

namespace neupde {

template <class T>
class Replay : public GradientMethod<T>, private ReplayActions {
 protected:
  using Slot = typename GradientMethod<T>::Slot;

  Replay(VectorField<T>& field, const MethodChoice& choice)
      : GradientMethod<T>(field), schedule_(choice.schedule, choice.checkpoints) {}

  /// Calls `reverse_step` for every step, from the last to the first.
  void replay_backward() {
    if (this->solution_.steps == 0) return;
    // The first sweep's last step is still on record.
    const auto [step, record] = this->scratch_slot();
    reverse_step(*step, record, origin_.data(), this->integrator_.reached());
    schedule_.reverse(this->solution_.steps - 1, *this);
  }

  /// `step` led from state `from` to state `to`, and left `record`.
  virtual void reverse_step(const Step<T>& step, const T* record, const T* from, const T* to) = 0;

 private:
  void begin_sweep() override {
    const Course<T>& course = *this->course_;
    std::size_t steps = 0;
    for (std::size_t i = 0; i < course.intervals; ++i) steps += course.steps_in(i);
    schedule_.begin(course.stepping.adaptive() ? std::nullopt : std::optional(steps));
  }

  Slot before_step() override {
    if (const auto slot = schedule_.offer(position().step, position().substep == 0)) store(*slot);
    origin_ = position().x;
    return this->scratch_slot();
  }

  void store(int slot) override {
    if (slots_.size() <= static_cast<std::size_t>(slot)) slots_.resize(slot + 1);
    slots_[slot] = position();
  }

  void restore(int slot) override { position() = slots_[slot]; }

  void advance(std::size_t steps) override {
    const auto [step, record] = this->scratch_slot();
    for (; steps > 0; --steps) this->integrator_.advance(*step, record);
  }

  void reverse() override {
    origin_ = position().x;
    advance(1);
    const auto [step, record] = this->scratch_slot();
    reverse_step(*step, record, origin_.data(), this->integrator_.reached());
  }

  Position<T>& position() { return this->integrator_.position(); }

  CheckpointSchedule schedule_;
  std::vector<Position<T>> slots_;
  Buffer<T> origin_;
};

}  // namespace neupde
