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
      : GradientMethod<T>(field),
        kind_(choice.schedule),
        schedule_(choice.schedule, choice.checkpoints) {}

  /// Calls `reverse_step` for every step, from the last to the first.
  void replay_backward() {
    if (this->solution_.steps == 0) return;
    if (observations_suffice()) return replay_intervals();
    // The first sweep's last step is still on record.
    const auto [step, record] = this->scratch_slot();
    reverse_step(*step, record, origin_.data(), this->integrator_.reached());
    schedule_.reverse(this->solution_.steps - 1, *this);
  }

  /// `step` led from state `from` to state `to`, and left `record`.
  virtual void reverse_step(const Step<T>& step, const T* record, const T* from, const T* to) = 0;

 private:
  /// Equal steps depend on the state alone, so the solution already holds that schedule's
  /// checkpoints.
  bool observations_suffice() const {
    return kind_ == Schedule::observation && !this->course_->stepping.adaptive();
  }

  void replay_intervals() {
    const std::size_t size = position().x.size();
    std::size_t first_step = this->solution_.steps;
    for (std::size_t interval = this->course_->intervals; interval-- > 0;) {
      const int steps = this->course_->steps_in(interval);
      first_step -= steps;
      this->integrator_.return_to(interval, first_step, &this->solution_.states[interval * size]);
      for (int slot = 0; slot < steps - 1; ++slot) {
        store(slot);
        advance(1);
      }
      reverse();
      for (int slot = steps - 1; slot-- > 0;) {
        restore(slot);
        reverse();
      }
    }
  }

  void begin_sweep() override {
    const Course<T>& course = *this->course_;
    std::size_t steps = 0;
    for (std::size_t i = 0; i < course.intervals; ++i) steps += course.steps_in(i);
    schedule_.begin(course.stepping.adaptive() ? std::nullopt : std::optional(steps));
  }

  Slot before_step() override {
    if (observations_suffice()) return this->scratch_slot();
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

  Schedule kind_;
  CheckpointSchedule schedule_;
  std::vector<Position<T>> slots_;
  Buffer<T> origin_;
};

}  // namespace neupde
