#include "adjoint/gradient_method.hpp"

#include "adjoint/continuous.hpp"
#include "adjoint/discrete.hpp"
#include "adjoint/sensitivity.hpp"

namespace neupde {

std::string objection_to(Method method, Scheme scheme) {
  if (method != Method::backsolve || scheme != Scheme::implicit) return {};
  return "backsolve integrates the state backward in time, and the fast modes of a stiff system, "
         "which the implicit scheme is for, then grow without bound; use --gradient adjoint, which "
         "replays the state from checkpoints";
}

template <class T>
const Solution<T>& GradientMethod<T>::solve(const Course<T>& course, const T* start,
                                            bool differentiable) {
  const std::size_t size = field_.size();
  course_ = &course;
  integrator_.begin(course, start);
  solution_.states.resize((course.intervals + 1) * size);
  solution_.running_cost.fill(0);
  solution_.drift = 0;
  std::copy_n(start, size, solution_.states.data());
  if (differentiable) begin_sweep();

  const Position<T>& position = integrator_.position();
  while (!integrator_.finished()) {
    const auto [step, record] = differentiable ? before_step() : scratch_slot();
    integrator_.advance(*step, record);
    if (running_weight()) {
      integrator_.stepper().add_running_cost(*step, record, running_weight(),
                                             solution_.running_cost.data());
    }
    if (step->closes)
      std::copy_n(integrator_.reached(), size, &solution_.states[position.interval * size]);
  }
  solution_.steps = position.step;
  note_failures();
  return solution_;
}

template <class T>
typename GradientMethod<T>::Slot GradientMethod<T>::scratch_slot() {
  record_.resize(integrator_.stepper().record_size());
  return {&step_, record_.data()};
}

// What is not finite stays so, hence only the last state needs a look.
template <class T>
void GradientMethod<T>::note_failures() {
  const std::size_t size = field_.size();
  solution_.failures = integrator_.position().control.failures();
  for (std::size_t at = 0; at < size; ++at) {
    if (std::isfinite(solution_.states[course_->intervals * size + at])) continue;
    std::size_t interval = 0;
    while (interval + 1 < course_->intervals &&
           std::isfinite(solution_.states[(interval + 1) * size + at]))
      ++interval;
    Failure& failure = solution_.failures[at % course_->lanes];
    if (!failure) failure = {Failure::Reason::not_finite, interval};
  }
}

template <class T>
std::unique_ptr<GradientMethod<T>> make_gradient_method(const MethodChoice& choice,
                                                        VectorField<T>& field) {
  switch (choice.method) {
    case Method::checkpoint:
      return std::make_unique<Checkpointing<T>>(field, choice);
    case Method::forward:
      return std::make_unique<ForwardMode<T>>(field);
    case Method::adjoint:
      return std::make_unique<ReplayedAdjoint<T>>(field, choice);
    case Method::backsolve:
      return std::make_unique<Backsolve<T>>(field);
    case Method::backprop:
      break;
  }
  return std::make_unique<Backprop<T>>(field);
}

template class GradientMethod<double>;
template class GradientMethod<float>;
template std::unique_ptr<GradientMethod<double>> make_gradient_method(const MethodChoice&,
                                                                      VectorField<double>&);
template std::unique_ptr<GradientMethod<float>> make_gradient_method(const MethodChoice&,
                                                                     VectorField<float>&);

}  // namespace neupde
