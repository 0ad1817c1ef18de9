#include "adjoint/implicit_adjoint.hpp"

#include "core/solver/combination.hpp"

namespace neupde {

template <class T>
ImplicitAdjoint<T>::ImplicitAdjoint(VectorField<T>& field, StateSource source)
    : field_(field),
      source_(std::move(source)),
      lanes_(field.lanes()),
      size_(field.size()),
      matrix_(make_stage_matrix(field)),
      cotangent_(field),
      changes_(tableau_.stages * size_),
      next_(size_),
      pull_(size_),
      total_(size_),
      unused_(size_),
      tape_(field.tape_size()) {}

template <class T>
void ImplicitAdjoint<T>::begin(const Course<T>& course, const T* states, const T* seeds) {
  course_ = &course;
  cotangent_.begin(course, states, seeds);
  control_ = StepControl<T>(tableau_.order, course.stepping);
}

template <class T>
void ImplicitAdjoint<T>::cross(const Step<T>& span) {
  span_ = &span;
  back_ = {.interval = span.interval};
  if (span.closes) cotangent_.jump(span.interval + 1);
  course_->stepping.adaptive() ? cross_adaptively() : cross_in_grades();
}

// A rejected step must leave no trace in the gradient, so its quadrature is held apart.
template <class T>
void ImplicitAdjoint<T>::cross_adaptively() {
  control_.begin_span();
  for (bool done = false; !done;) {
    done = control_.take_step(span_->h.data(), lanes_, course_->stepping.budget, back_,
                              [&](PerLane<T>& ratio) {
                                trial_sums_.assign(field_.sums_size(), 0);
                                step_back(trial_sums_.data());
                                measure(ratio);
                              });
    std::copy_n(next_.data(), size_, cotangent_.state());
    for (std::size_t i = 0; i < trial_sums_.size(); ++i) cotangent_.sums()[i] += trial_sums_[i];
  }
}

// A jump sets off mu's fast modes, and much of the gradient lies in their decay, which a long step
// would get wrong. So after a jump the steps begin at the fastest time, and double up to the
// grid's.
template <class T>
void ImplicitAdjoint<T>::cross_in_grades() {
  if (span_->closes) {
    since_jump_.fill(0);
    find_fastest_time();
  }
  for (PerLane<T> left = span_->h; left != PerLane<T>{};) {
    for (int lane = 0; lane < lanes_; ++lane) {
      const T least = std::numeric_limits<T>::epsilon() * span_->h[lane];
      const T size = std::max({since_jump_[lane], fastest_time_[lane], least});
      back_.elapsed[lane] = span_->h[lane] - left[lane];
      back_.h[lane] = T(1.01) * size >= left[lane] ? left[lane] : size;
      since_jump_[lane] += back_.h[lane];
      left[lane] -= back_.h[lane];
    }
    step_back(cotangent_.sums());
    std::copy_n(next_.data(), size_, cotangent_.state());
  }
}

// By the power method, over an even number of products, since the entries' units may differ.
template <class T>
void ImplicitAdjoint<T>::find_fastest_time() {
  const Moment<T> when = evaluate_at(0);
  for (std::size_t i = 0; i < size_; ++i) next_[i] = cotangent_.state()[i] + pull_[i];
  PerLane<T> growth{}, last_growth{};
  for (int power = 0; power < 4; ++power) {
    field_.reverse(when, tape_.data(), next_.data(), total_.data(), nullptr);
    last_growth = std::exchange(growth, filled(std::numeric_limits<T>::min()));
    for (std::size_t i = 0; i < size_; ++i)
      growth[i % lanes_] = std::max(growth[i % lanes_], std::abs(total_[i]));
    for (std::size_t i = 0; i < size_; ++i) next_[i] = total_[i] / growth[i % lanes_];
  }
  for (int lane = 0; lane < lanes_; ++lane)
    fastest_time_[lane] = 1 / (std::sqrt(growth[lane]) * std::sqrt(last_growth[lane]));
}

template <class T>
Moment<T> ImplicitAdjoint<T>::evaluate_at(double node) {
  PerLane<T> offset{};
  for (int lane = 0; lane < lanes_; ++lane) {
    const T behind = back_.elapsed[lane] + static_cast<T>(node) * back_.h[lane];
    offset[lane] = std::max(span_->h[lane] - behind, T(0));
    elapsed_[lane] = span_->elapsed[lane] + offset[lane];
  }
  const Moment<T> when{elapsed_.data(), span_->drivers, span_->index};
  x_ = source_(offset);
  field_.forward(when, x_, pull_.data(), tape_.data());
  const T* weight = course_->running_weights();
  for (std::size_t i = 0; i < size_; ++i)
    pull_[i] = weight && back_.h[i % lanes_] != 0 ? weight[i] * pull_[i] : 0;
  return when;
}

// With Z_i = h g_x^T P_i, P_i = mu_i + w g_i and B_i = mu + sum over j < i of a_ij Z_j:
//   M_i^T P_i = B_i + w g_i,     Z_i = (mu_i - B_i) / gamma.
template <class T>
void ImplicitAdjoint<T>::step_back(T* sums) {
  const T gamma = static_cast<T>(tableau_.gamma());
  PerLane<T> shift{};
  for (int lane = 0; lane < lanes_; ++lane) shift[lane] = gamma * back_.h[lane];

  for (int i = 0; i < tableau_.stages; ++i) {
    const Moment<T> when = evaluate_at(tableau_.c[i]);
    T* z = change(i);
    Combination<T>(tableau_.a[i], i)
        .apply({change(0), size_}, cotangent_.state(), filled<T>(1), lanes_, size_, z);
    for (std::size_t at = 0; at < size_; ++at) total_[at] = z[at] + pull_[at];
    if (i > 0) {
      matrix_->factorize(when, tape_.data(), shift);
      matrix_->solve_transposed(total_.data());
      for (std::size_t at = 0; at < size_; ++at) {
        next_[at] = total_[at] - pull_[at];
        z[at] = (next_[at] - z[at]) / gamma;
      }
    }
    // A reverse pass on b h P gives this stage's term of the quadrature and, over b, the first Z.
    Combination<T>({tableau_.b[i]}, 1)
        .apply({total_.data()}, nullptr, back_.h, lanes_, size_, total_.data());
    field_.reverse(when, tape_.data(), total_.data(), i == 0 ? z : unused_.data(), sums);
    for (std::size_t at = 0; i == 0 && at < size_; ++at) z[at] /= static_cast<T>(tableau_.b[0]);
  }
}

// atol is in the state's units, so mu's error is judged against its own norm: both the plain one,
// and that of mu_i x_i, in which entries of different units can be compared.
template <class T>
void ImplicitAdjoint<T>::measure(PerLane<T>& ratio) {
  T* error = total_.data();
  Combination<T>(tableau_.error, tableau_.stages)
      .apply({change(0), size_}, nullptr, filled<T>(1), lanes_, size_, error);
  matrix_->solve_transposed(error);

  const Stepping& stepping = course_->stepping;
  const T rtol = static_cast<T>(stepping.rtol),
          small = static_cast<T>(stepping.atol / stepping.rtol);
  for (const bool weighed : {false, true}) {
    PerLane<T> floor{};
    T* sizes = unused_.data();
    for (std::size_t i = 0; i < size_; ++i) {
      const T unit = weighed ? small + std::abs(x_[i]) : 1;
      error[i] *= unit;
      sizes[i] = unit * (std::max(std::abs(next_[i]), std::abs(cotangent_.state()[i])) +
                         std::abs(pull_[i]));
      floor[i % lanes_] = std::max(floor[i % lanes_], rtol * sizes[i]);
    }
    measure_error(error, sizes, sizes, size_, lanes_, floor, T(0), ratio);
  }
}

template <class T>
void ImplicitAdjoint<T>::finish(std::span<double> gradient, T* start_bar, Failures<T>& failures) {
  cotangent_.finish(gradient, start_bar);
  for (int lane = 0; lane < lanes_; ++lane) {
    if (!failures[lane]) failures[lane] = control_.failures()[lane];
  }
}

template class ImplicitAdjoint<double>;
template class ImplicitAdjoint<float>;

}  // namespace neupde
