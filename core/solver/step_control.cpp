#include "core/solver/step_control.hpp"

namespace neupde {

template <class T>
void StepControl<T>::propose(const T* span, int lanes, Step<T>& step) const {
  for (int lane = 0; lane < lanes; ++lane) {
    const T left = failures_[lane] ? 0 : span[lane] - elapsed_[lane];
    const T size = next_size_[lane];
    step.elapsed[lane] = elapsed_[lane];
    step.h[lane] = size == 0 || T(1.01) * size >= left ? left : size;  // leave no sliver
  }
}

template <class T>
bool StepControl<T>::review(const T* span, int lanes, int budget, const Step<T>& step,
                            const PerLane<T>& ratio) {
  bool all_accept = true;
  for (int lane = 0; lane < lanes; ++lane) {
    const T h = step.h[lane];
    const T smallest = std::numeric_limits<T>::epsilon() * (4 * elapsed_[lane] + span[lane] / 1024);
    // Accepted steps can shrink too, until they no longer move the clock.
    const bool stalled = h <= smallest && h != span[lane] - elapsed_[lane];
    if (h == 0 || (ratio[lane] <= 1 && spent_[lane] <= budget && !stalled)) continue;
    all_accept = false;
    next_size_[lane] = h * size_factor(ratio[lane]);
    if (++spent_[lane] > budget) {
      failures_[lane] = {Failure::Reason::step_budget, step.interval, elapsed_[lane]};
    } else if (stalled || next_size_[lane] <= smallest) {
      failures_[lane] = {Failure::Reason::step_underflow, step.interval, elapsed_[lane]};
    }
  }
  return all_accept;
}

template <class T>
bool StepControl<T>::commit(const T* span, int lanes, const Step<T>& step,
                            const PerLane<T>& ratio) {
  bool done = true;
  for (int lane = 0; lane < lanes; ++lane) {
    if (step.h[lane] == 0) continue;
    const T grown = step.h[lane] * size_factor(ratio[lane]);
    if (step.h[lane] == span[lane] - elapsed_[lane]) {
      elapsed_[lane] = span[lane];
      next_size_[lane] = std::max(next_size_[lane], grown);  // a step cut short says little
    } else {
      elapsed_[lane] += step.h[lane];
      next_size_[lane] = grown;
      ++spent_[lane];
      done = false;
    }
  }
  return done;
}

template class StepControl<double>;
template class StepControl<float>;

}  // namespace neupde
