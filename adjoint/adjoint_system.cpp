#include "adjoint/adjoint_system.hpp"

#include <boost/numeric/odeint/stepper/runge_kutta_dopri5.hpp>

namespace neupde {

/// Odeint's Dormand-Prince step and error estimate. The control around it is ours: Odeint's accepts
/// a NaN error, has no step budget, and compares times with an absolute epsilon. Derivatives are
/// passed explicitly, so none is stale after a jump.
template <class T>
class AdjointSystem<T>::OdeintStepper {
 public:
  void step(System<T>& system, const Buffer<T>& from, Buffer<T>& to, Buffer<T>& error) {
    int stage = 0;
    const auto rates = [&](const Buffer<T>& unknowns, Buffer<T>& out, T sigma) {
      system.forward({.elapsed = &sigma, .stage = stage++}, unknowns.data(), out.data(), nullptr);
    };
    first_.resize(from.size());
    last_.resize(from.size());
    rates(from, first_, 0);
    stepper_.do_step(rates, from, first_, T(0), to, last_, T(1), error);
  }

 private:
  boost::numeric::odeint::runge_kutta_dopri5<Buffer<T>, T> stepper_;
  Buffer<T> first_, last_;
};

template <class T>
AdjointSystem<T>::AdjointSystem(VectorField<T>& field, StateSource source)
    : field_(field),
      source_(std::move(source)),
      cotangent_(field),
      odeint_(std::make_unique<OdeintStepper>()),
      unknowns_(AdjointSystem::size()),
      next_(unknowns_.size()),
      error_(unknowns_.size()),
      rate_(field.size()),
      tape_(field.tape_size()),
      scratch_(field.size()) {}

template <class T>
AdjointSystem<T>::~AdjointSystem() = default;

template <class T>
void AdjointSystem<T>::begin(const Course<T>& course, const T* states, const T* seeds) {
  course_ = &course;
  cotangent_.begin(course, states, seeds);
  const Scheme scheme = course.stepping.adaptive() ? Scheme::dopri5 : course.stepping.scheme;
  tableau_ = &tableau_of(scheme);
  if (!stepper_ || stepper_->scheme() != scheme) stepper_ = make_explicit_stepper<T>(scheme, *this);
  record_.resize(stepper_->record_size());
  control_ = StepControl<T>(tableau_->order);
}

template <class T>
void AdjointSystem<T>::enter(std::size_t interval, const T* x) {
  cotangent_.jump(interval + 1);
  PerLane<T> end{};
  std::copy_n(&course_->durations[interval * course_->lanes], course_->lanes, end.data());
  add_boundary_term(interval, end.data(), x, 1);
}

template <class T>
void AdjointSystem<T>::leave(std::size_t interval, const T* x) {
  const PerLane<T> start{};
  add_boundary_term(interval, start.data(), x, -1);
}

template <class T>
void AdjointSystem<T>::add_boundary_term(std::size_t interval, const T* elapsed, const T* x,
                                         T sign) {
  const Buffer<T>& weight = course_->running_weight;
  if (weight.empty()) return;
  field_.forward({elapsed, course_->drivers_in(interval)}, x, rate_.data(), tape_.data());
  for (std::size_t i = 0; i < weight.size(); ++i)
    cotangent_.state()[i] += sign * weight[i] * rate_[i];
}

template <class T>
void AdjointSystem<T>::cross(const Step<T>& span) {
  span_ = &span;
  std::copy_n(cotangent_.state(), field_.size(), unknowns_.data());
  if (course_->stepping.adaptive()) {
    cross_adaptively();
  } else {
    back_.elapsed.fill(0);
    back_.h = span.h;
    sums_ = cotangent_.sums();
    Step<T> unit;
    unit.h[0] = 1;
    stepper_->step(unit, unknowns_.data(), unknowns_.data(), record_.data());
  }
  std::copy_n(unknowns_.data(), field_.size(), cotangent_.state());
}

// A rejected step must leave no trace in the gradient, so its quadrature is held apart.
template <class T>
void AdjointSystem<T>::cross_adaptively() {
  back_.interval = span_->interval;
  control_.begin_span();
  for (bool done = false; !done;) {
    done = control_.take_step(span_->h.data(), course_->lanes, course_->stepping.budget, back_,
                              [&](PerLane<T>& ratio) {
                                trial_sums_.assign(field_.sums_size(), 0);
                                sums_ = trial_sums_.data();
                                odeint_->step(*this, unknowns_, next_, error_);
                                measure(ratio);
                              });
    unknowns_.swap(next_);
    for (std::size_t i = 0; i < trial_sums_.size(); ++i) cotangent_.sums()[i] += trial_sums_[i];
  }
}

// atol is in the state's units, not lambda's, so lambda's error is judged against its own norm.
template <class T>
void AdjointSystem<T>::measure(PerLane<T>& ratio) const {
  const std::size_t size = field_.size();
  const int lanes = course_->lanes;
  const T rtol = static_cast<T>(course_->stepping.rtol);
  PerLane<T> floor{};
  for (std::size_t i = 0; i < size; ++i) {
    floor[i % lanes] = std::max(floor[i % lanes], rtol * std::abs(unknowns_[i]));
  }
  measure_error(error_.data(), unknowns_.data(), next_.data(), size, lanes, floor, rtol, ratio);
  if (source_) return;
  floor.fill(static_cast<T>(course_->stepping.atol));
  measure_error(&error_[size], &unknowns_[size], &next_[size], size, lanes, floor, rtol, ratio);
}

template <class T>
void AdjointSystem<T>::forward(const Moment<T>& when, const T* unknowns, T* rates, T* /*tape*/) {
  const std::size_t size = field_.size();
  const int lanes = course_->lanes;
  const auto for_each_entry = [&](auto&& action) {
    for (std::size_t row = 0; row < size; row += lanes) {
      for (int lane = 0; lane < lanes; ++lane) action(row + lane, back_.h[lane]);
    }
  };

  PerLane<T> offset{}, elapsed{};
  for (int lane = 0; lane < lanes; ++lane) {
    const T behind = back_.elapsed[lane] + when.elapsed[0] * back_.h[lane];
    offset[lane] = std::max(span_->h[lane] - behind, T(0));
    elapsed[lane] = span_->elapsed[lane] + offset[lane];
  }
  const Moment<T> now{elapsed.data(), span_->drivers, span_->index};
  field_.forward(now, source_ ? source_(offset) : unknowns + size, rate_.data(), tape_.data());
  if (!source_) for_each_entry([&](std::size_t i, T h) { rates[size + i] = -h * rate_[i]; });

  // One reverse pass on b h lambda gives this stage's term of the quadrature and, over b, the rate.
  const T b = static_cast<T>(tableau_->b[when.stage]);
  const T factor = b == 0 ? 1 : b, inverse = 1 / factor;
  for_each_entry([&](std::size_t i, T h) { scratch_[i] = factor * h * unknowns[i]; });
  field_.reverse(now, tape_.data(), scratch_.data(), rates, b == 0 ? nullptr : sums_);
  for (std::size_t i = 0; i < size; ++i) rates[i] *= inverse;

  const Buffer<T>& weight = course_->running_weight;
  if (weight.empty()) return;
  field_.tangent(now, tape_.data(), {.state = rate_.data(), .time = true}, scratch_.data());
  for_each_entry([&](std::size_t i, T h) { rates[i] -= h * weight[i] * scratch_[i]; });
}

template <class T>
void AdjointSystem<T>::finish(std::span<double> gradient, T* start_bar, Failures<T>& failures) {
  cotangent_.finish(gradient, start_bar);
  for (int lane = 0; lane < course_->lanes; ++lane) {
    if (!failures[lane]) failures[lane] = control_.failures()[lane];
  }
}

template class AdjointSystem<double>;
template class AdjointSystem<float>;

}  // namespace neupde
