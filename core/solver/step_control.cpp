#include "core/solver/step_control.hpp"

namespace neupde {

// A step across a fast transient has an error that hardly falls with h, so a second rejection cuts
// deep; and deeper yet at the start, where the first try may be many decades too long.
template <class T>
T StepControl<T>::implicit_cut(int lane, T ratio) {
  if (!std::exchange(rejected_[lane], true)) return size_factor(ratio);
  return last_ideal_[lane] == 0 && ratio > 1000 ? T(0.03) : T(0.2);
}

// Where the ideal size is falling, it is taken to go on doing so: Gustafsson's predictive control.
// Without that, every other step is rejected on the approach to a sharp turn.
template <class T>
T StepControl<T>::implicit_growth(int lane, T h, T ratio) {
  const T room = std::min(std::pow(ratio, exponent_), T(10));
  const T before = std::exchange(last_ideal_[lane], h * std::min(room, T(2.5)));
  const T trend = h * room < before ? h * room / before : 1;
  const T most = std::exchange(rejected_[lane], false) ? 1 : 8;
  return std::clamp(T(0.9) * room * trend, T(0.2), most);
}

template <class T>
void StepControl<T>::propose(const T* span, int lanes, Step<T>& step) const {
  for (int lane = 0; lane < lanes; ++lane) {
    const T left = failures_[lane] ? 0 : span[lane] - elapsed_[lane];
    const T size = next_size_[lane] == 0 ? longest_ : std::min(next_size_[lane], longest_);
    step.elapsed[lane] = elapsed_[lane];
    step.h[lane] = T(1.01) * size >= left ? left : size;  // leave no sliver
  }
}

template <class T>
bool StepControl<T>::review(const T* span, int lanes, int budget, const Step<T>& step,
                            const PerLane<T>& ratio) {
  bool all_accept = true;
  for (int lane = 0; lane < lanes; ++lane) {
    const T h = step.h[lane];
    const T smallest = epsilon * (4 * elapsed_[lane] + span[lane] * least_share_);
    // Accepted steps can shrink too, until they no longer move the clock.
    const bool stalled = h <= smallest && h != span[lane] - elapsed_[lane];
    if (h == 0 || (ratio[lane] <= 1 && spent_[lane] <= budget && !stalled)) continue;
    all_accept = false;
    next_size_[lane] = h * (implicit_ ? implicit_cut(lane, ratio[lane]) : size_factor(ratio[lane]));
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
    const T grown = step.h[lane] * (implicit_ ? implicit_growth(lane, step.h[lane], ratio[lane])
                                              : size_factor(ratio[lane]));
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
