#include "adjoint/continuous.hpp"

#include "neupde/error.hpp"

namespace neupde {

template <class T>
ReplayedAdjoint<T>::ReplayedAdjoint(VectorField<T>& field, const MethodChoice& choice)
    : Replay<T>(field, choice),
      system_(field, [this](const PerLane<T>& offset) { return state_at(offset); }),
      inner_state_(field.size()) {}

template <class T>
void ReplayedAdjoint<T>::pull_back(const T* seeds, std::span<double> gradient, T* start_bar) {
  partial_record_.resize(this->integrator_.stepper().record_size());
  const auto run = [&](auto& system) {
    system.begin(*this->course_, this->solution_.states.data(), seeds);
    this->replay_backward();
    system.finish(gradient, start_bar, this->solution_.failures);
  };
  if (implicit() && !implicit_system_)
    implicit_system_.emplace(this->field_, [this](const PerLane<T>& at) { return state_at(at); });
  implicit() ? run(*implicit_system_) : run(system_);
}

template <class T>
void ReplayedAdjoint<T>::reverse_step(const Step<T>& step, const T* /*record*/, const T* from,
                                      const T* to) {
  step_ = &step;
  from_ = from;
  to_ = to;
  partial_ = step;
  partial_.h.fill(0);
  if (implicit()) return implicit_system_->cross(step);
  if (step.closes) system_.enter(step.interval, to);
  system_.cross(step);
  if (step.opens) system_.leave(step.interval, from);
}

// A shorter step of the same scheme errs by O(h^(p+1)), so the gradient keeps order p.
template <class T>
const T* ReplayedAdjoint<T>::state_at(const PerLane<T>& offset) {
  if (offset == PerLane<T>{}) return from_;
  if (offset == step_->h) return to_;
  if (offset != partial_.h) {  // RK4 asks for the midpoint twice
    partial_.h = offset;
    this->integrator_.stepper().step(partial_, from_, inner_state_.data(), partial_record_.data());
  }
  return inner_state_.data();
}

template <class T>
void Backsolve<T>::begin_sweep() {
  const std::string objection = objection_to(Method::backsolve, this->course_->stepping.scheme);
  if (!objection.empty()) throw InputError(objection);
}

template <class T>
void Backsolve<T>::pull_back(const T* seeds, std::span<double> gradient, T* start_bar) {
  const std::size_t size = this->field_.size();
  system_.begin(*this->course_, this->solution_.states.data(), seeds);
  for (std::size_t interval = this->course_->intervals; interval-- > 0;) {
    const T* end = &this->solution_.states[(interval + 1) * size];
    const T* start = events_.after(*this->course_, interval, end - size);
    std::copy_n(end, size, system_.backward_state());
    system_.enter(interval, end);
    cross_interval(interval);
    system_.leave(interval, start);
    measure_drift(interval, start, end);
  }
  system_.finish(gradient, start_bar, this->solution_.failures);
}

// An adaptive course counts one step to the interval, which `cross` then divides as it must.
template <class T>
void Backsolve<T>::cross_interval(std::size_t interval) {
  const Course<T>& course = *this->course_;
  Step<T> span{.drivers = course.drivers_in(interval), .interval = interval};
  for (int substep = course.steps_in(interval); substep-- > 0;) {
    place_fixed_step(course, interval, substep, span);
    system_.cross(span);
  }
}

template <class T>
void Backsolve<T>::measure_drift(std::size_t interval, const T* start, const T* end) {
  Solution<T>& solution = this->solution_;
  const std::size_t size = this->field_.size();
  for (int lane = 0, lanes = this->course_->lanes; lane < lanes; ++lane) {
    const double drift = drift_between(start, end, system_.backward_state(), size, lanes, lane);
    solution.drift = std::max(solution.drift, drift);
    if (drift > greatest_drift && !solution.failures[lane])
      solution.failures[lane] = {Failure::Reason::drift, interval};
  }
}

template class ReplayedAdjoint<double>;
template class ReplayedAdjoint<float>;
template class Backsolve<double>;
template class Backsolve<float>;

}  // namespace neupde
