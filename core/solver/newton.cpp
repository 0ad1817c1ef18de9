#include "core/solver/newton.hpp"

#include <cmath>

namespace neupde {
namespace {

template <class Vector>
Vector magnitude_of(Vector x) {
  return x < 0 ? -x : x;
}

}  // namespace

template <class T>
Newton<T>::Newton(VectorField<T>& field, StageMatrix<T>& matrix)
    : field_(field),
      matrix_(matrix),
      lanes_(field.lanes()),
      vectors_(field.size() / pack_lanes<T>),
      correction_(field.size()),
      tape_(field.tape_size()),
      first_state_(field.size()),
      first_k_(field.size()) {
  set_tolerance(0, 0);
}

// The derivatives are those of exact stages, so even a loose rtol leaves little in them.
template <class T>
void Newton<T>::set_tolerance(double rtol, double atol) {
  constexpr double share_of_rtol = 0.01, loosest = 1e-8;
  adaptive_ = rtol > 0;
  target_ = std::max(static_cast<T>(std::min(share_of_rtol * rtol, loosest)),
                     4 * std::numeric_limits<T>::epsilon());
  adaptive_floor_ = adaptive_ ? static_cast<T>(atol / rtol) : 0;
}

template <class T>
void Newton<T>::find_largest(PerLane<T>& largest, const auto& value) const {
  const Pack<T> infinity = broadcast(std::numeric_limits<T>::infinity());
  const std::size_t across = vectors_for<T>(lanes_);
  for (std::size_t first = 0; first < across; ++first) {
    Pack<T> most{};
    for (std::size_t v = first; v < vectors_; v += across) {
      const Pack<T> found = value(v);
      most = lane_max<T>(most, found < infinity ? found : infinity);
    }
    packs(largest.data())[first] = most;
  }
  if (lanes_ == 1) largest[0] = *std::max_element(&largest[0], &largest[pack_lanes<T>]);
}

template <class T>
void Newton<T>::begin(const Moment<T>& when, const T* x, const PerLane<T>& s, T* k) {
  x_ = x;
  s_ = s;
  field_.forward(when, x, k, tape_.data());
  matrix_.factorize(when, tape_.data(), s);
  find_largest(size_, [&](std::size_t v) { return magnitude_of(packs(x)[v] + 0 * packs(k)[v]); });
  // Without an atol, an entry is small beside the largest, whose rounding may reach it.
  const T small = std::cbrt(std::numeric_limits<T>::epsilon());
  for (int lane = 0; lane < lanes_; ++lane) {
    status_[lane] = std::isfinite(size_[lane]) ? Status::converged : Status::not_finite;
    floor_[lane] =
        (adaptive_ ? adaptive_floor_ : small * size_[lane]) + std::numeric_limits<T>::min();
    drift_[lane] = 0;
  }
}

// An adaptive step that diverges is simply shortened. A fixed one cannot be, so it tries again
// from the step's start, with a new Jacobian in every iteration.
template <class T>
bool Newton<T>::solve(const Moment<T>& when, T node, T* state, T* k) {
  for (int lane = 0; lane < lanes_; ++lane) {
    moving_[lane] = lost(lane) ? 0 : 1;
    stale_[lane] = false;
  }
  const PerLane<T> tried = moving_;
  if (!adaptive_) {
    std::copy_n(state, first_state_.size(), first_state_.data());
    std::copy_n(k, first_k_.size(), first_k_.data());
  }
  iterate(when, node, false, state, k);
  if (!adaptive_) {
    for (int lane = 0; lane < lanes_; ++lane) moving_[lane] = diverged(lane) ? tried[lane] : 0;
    if (start_again(state, k)) iterate(when, node, true, state, k);
  }
  return std::any_of(&status_[0], &status_[0] + lanes_,
                     [](Status status) { return status == Status::converged; });
}

template <class T>
bool Newton<T>::start_again(T* state, T* k) {
  bool any = false;
  for (int lane = 0; lane < lanes_; ++lane) {
    stale_[lane] = moving_[lane] != 0;
    any = any || stale_[lane];
    for (std::size_t at = lane; stale_[lane] && at < first_k_.size(); at += lanes_) {
      k[at] = first_k_[at] + (x_[at] - first_state_[at]) / s_[lane];
      state[at] = x_[at];
    }
  }
  return any;
}

template <class T>
void Newton<T>::iterate(const Moment<T>& when, T node, bool full, T* state, T* k) {
  bool refresh = full;
  for (int iteration = 0, left = 1; left > 0; ++iteration) {
    field_.forward(when, state, correction_.data(), tape_.data());
    if (refresh) matrix_.factorize(when, tape_.data(), s_, &stale_);
    correct(state, k);
    left = 0;
    refresh = false;
    for (int lane = 0; lane < lanes_; ++lane) {
      if (moving_[lane] == 0) continue;
      status_[lane] = judge(lane, iteration, node, full);
      const bool goes_on = status_[lane] == Status::iterating;
      constexpr T slow = 0.2;
      stale_[lane] = goes_on && (full || (iteration > 0 && size_[lane] > slow * last_size_[lane]));
      refresh = refresh || stale_[lane];
      last_size_[lane] = size_[lane];
      moving_[lane] = goes_on ? 1 : 0;
      left += goes_on ? 1 : 0;
    }
  }
}

// dk = M^-1 (f(X) - k). X moves by s dk, and is not formed again from its base, which in a stiff
// step may be far larger than it.
template <class T>
void Newton<T>::correct(T* state, T* k) {
  Pack<T>* change = packs(correction_.data());
  for (std::size_t v = 0; v < vectors_; ++v) change[v] -= packs(k)[v];
  matrix_.solve(correction_.data());
  find_largest(size_, [&](std::size_t v) {
    const Pack<T> dk = moving_.vector(v, lanes_) != 0 ? change[v] : Pack<T>{};
    const Pack<T> move = s_.vector(v, lanes_) * dk;
    packs(k)[v] += dk;
    const Pack<T> now = packs(state)[v] += move;
    const Pack<T> size = lane_max<T>(magnitude_of(packs(x_)[v]), magnitude_of(now));
    return magnitude_of(move) / (floor_.vector(v, lanes_) + size);
  });
}

// Corrections that shrink by theta leave an error of theta / (1 - theta) times the last. Since f_x
// drifts from the step's start, theta grows with the node, and earlier stages foretell it.
template <class T>
typename Newton<T>::Status Newton<T>::judge(int lane, int iteration, T node, bool full) {
  const T size = size_[lane];
  if (!std::isfinite(size)) return Status::diverged;
  T theta = adaptive_ && drift_[lane] > 0 ? 2 * drift_[lane] * node : 1;
  if (iteration > 0) {
    theta = size / last_size_[lane];
    drift_[lane] = std::max(drift_[lane], theta / node);
  }
  if (size <= target_ || theta * size <= (1 - theta) * target_) return Status::converged;
  if (iteration == 0) return Status::iterating;

  // Small corrections that no longer shrink are rounding, the more surely with a new Jacobian.
  const T root = std::cbrt(std::numeric_limits<T>::epsilon());
  if (theta > T(0.5) && size <= (full ? root : 10 * root * root)) return Status::converged;
  const int most = full ? 60 : adaptive_ ? 10 : 20;
  return iteration < most && (full || theta < T(0.9)) ? Status::iterating : Status::diverged;
}

template class Newton<double>;
template class Newton<float>;

}  // namespace neupde
