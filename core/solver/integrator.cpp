#include "core/solver/integrator.hpp"

namespace neupde {
namespace {

/// Of a lone window on fixed steps. An ill-posed PDE may have millions left, which change nothing.
template <class T>
bool has_blown_up(Position<T>& position, bool closes) {
  constexpr int period = 64;
  Buffer<T>& x = position.x;
  if (position.substep < period) return false;
  if ((closes || position.substep % period == 0) &&
      !std::all_of(x.begin(), x.end(), [](T value) { return std::isfinite(value); }))
    std::fill(x.begin(), x.end(), NAN);
  return std::isnan(x.front());
}

}  // namespace

template <class T>
void Integrator<T>::begin(const Course<T>& course, const T* start) {
  course_ = &course;
  choose_stepper(course.stepping.scheme, field_, stepper_);
  position_.x.resize(field_.size());
  position_.control = StepControl<T>(stepper_->order(), course.stepping);
  position_.watch = {};
  stepper_->set_tolerance(course.stepping.rtol, course.stepping.atol);
  if (course.stepping.adaptive()) {
    next_.resize(field_.size());
    error_.resize(field_.size());
  }
  return_to(0, 0, start);
}

template <class T>
void Integrator<T>::return_to(std::size_t observation, std::size_t step, const T* x) {
  std::copy_n(x, position_.x.size(), position_.x.data());
  position_.interval = observation;
  position_.step = step;
  position_.substep = 0;
  pass_event();
}

template <class T>
void Integrator<T>::pass_event() {
  jumped_ = position_.substep == 0 && course_->events[position_.interval];
  if (!jumped_) return;
  before_event_ = position_.x;
  std::copy_n(events_.after(*course_, position_.interval, before_event_.data()), field_.size(),
              position_.x.data());
}

template <class T>
void Integrator<T>::advance(Step<T>& step, T* record) {
  step.interval = position_.interval;
  step.index = position_.step++;
  step.drivers = course_->drivers_in(step.interval);
  step.opens = position_.substep == 0;
  if (course_->stepping.adaptive()) {
    step.closes = advance_adaptively(step, record);
  } else {
    place_fixed_step(*course_, step.interval, position_.substep, step);
    step.closes = position_.substep + 1 == course_->steps_in(step.interval);
    if (course_->lanes > 1 || !has_blown_up(position_, step.closes))
      stepper_->step(step, position_.x.data(), position_.x.data(), record);
    for (int lane = 0; course_->stepping.scheme == Scheme::implicit && lane < course_->lanes;
         ++lane) {
      if (stepper_->unsolved(lane))
        position_.control.give_up(lane,
                                  {Failure::Reason::newton, step.interval, step.elapsed[lane]});
    }
  }
  position_.substep = step.closes ? 0 : position_.substep + 1;
  position_.interval += step.closes ? 1 : 0;
  pass_event();
}

template <class T>
bool Integrator<T>::advance_adaptively(Step<T>& step, T* record) {
  const Stepping& stepping = course_->stepping;
  const int lanes = course_->lanes;
  Buffer<T>& x = position_.x;
  StepControl<T>& control = position_.control;
  PerLane<T> floor;
  floor.fill(static_cast<T>(stepping.atol));

  if (step.opens) control.begin_span();
  const bool done =
      control.take_step(&course_->durations[step.interval * lanes], lanes, stepping.budget, step,
                        [&](PerLane<T>& ratio) {
                          stepper_->step(step, x.data(), next_.data(), record);
                          stepper_->estimate_error(step, next_.data(), record, error_.data());
                          measure_error(error_.data(), x.data(), next_.data(), x.size(), lanes,
                                        floor, static_cast<T>(stepping.rtol), ratio);
                        });
  x.swap(next_);
  if (stepping.detect_stiffness && stepping.scheme != Scheme::implicit)
    watch_stiffness(step, record);
  for (int lane = 0; lane < lanes; ++lane) {
    if (!control.failures()[lane]) continue;
    for (std::size_t at = lane; at < x.size(); at += lanes) x[at] = NAN;
  }
  return done;
}

template <class T>
void Integrator<T>::watch_stiffness(const Step<T>& step, const T* record) {
  const Stepping& stepping = course_->stepping;
  const T floor = static_cast<T>(stepping.atol / stepping.rtol) + std::numeric_limits<T>::min();
  PerLane<T> h_lambda{};
  stepper_->estimate_stiffness(position_.x.data(), record, floor, h_lambda);
  for (int lane = 0; lane < course_->lanes; ++lane) {
    if (step.h[lane] > 0 && position_.watch.persists(lane, h_lambda[lane]) &&
        implicit_is_cheaper(*course_, step, lane, field_.unknowns()))
      position_.control.give_up(lane, {Failure::Reason::stiff, step.interval, step.elapsed[lane]});
  }
}

template class Integrator<double>;
template class Integrator<float>;

}  // namespace neupde
