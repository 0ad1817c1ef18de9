// The continuous adjoint as one more system, and its integration backward across a span of time:
//
//   lambda' = -g_x^T lambda + w (g_x g + g_t),     gradient = integral of g_weights^T lambda,
//
// where w are the running cost's weights. A step from t back to t - h is written in sigma, from 0
// to 1, so that lanes with different h share one stepper.
#pragma once

#include <functional>
#include <memory>

#include "adjoint/cotangent.hpp"
#include "core/solver/integrator.hpp"
#include "core/solver/tableau.hpp"

namespace neupde {

template <class T>
class AdjointSystem final : private System<T> {
 public:
  /// Gives the state at these offsets from the span's start.
  using StateSource = std::function<const T*(const PerLane<T>& offset)>;

  /// Without a source, the state is integrated backward beside lambda.
  AdjointSystem(VectorField<T>& field, StateSource source);
  ~AdjointSystem() override;

  void begin(const Course<T>& course, const T* states, const T* seeds);

  /// Passes the observation that ends an interval, at state x: the jump L_x, and + w g.
  void enter(std::size_t interval, const T* x);
  /// Carries lambda from the end of `span` to its start: in one step of the course's scheme or,
  /// on an adaptive course, in as many of Boost.Odeint's as the tolerance asks for.
  void cross(const Step<T>& span);
  /// Reaches an interval's start, at state x: - w g. It cancels the next `enter` where g is
  /// continuous, and not where a held input switches.
  void leave(std::size_t interval, const T* x);

  void finish(std::span<double> gradient, T* start_bar, Failures<T>& failures);

  /// The state that is integrated beside lambda.
  T* backward_state() { return unknowns_.data() + field_.size(); }

 private:
  class OdeintStepper;

  int lanes() const override { return 1; }
  std::size_t size() const override { return field_.size() * (source_ ? 1 : 2); }
  void forward(const Moment<T>& when, const T* unknowns, T* rates, T* tape) override;

  void cross_adaptively();
  void measure(PerLane<T>& ratio) const;
  void add_boundary_term(std::size_t interval, const T* elapsed, const T* x, T sign);

  VectorField<T>& field_;
  StateSource source_;
  const Course<T>* course_ = nullptr;
  Cotangent<T> cotangent_;
  std::unique_ptr<Stepper<T>> stepper_;
  const Tableau* tableau_ =
      nullptr;  ///< Of the backward steps, whose weights the quadrature takes.
  std::unique_ptr<OdeintStepper> odeint_;
  StepControl<T> control_;
  const Step<T>* span_ = nullptr;
  Step<T> back_;       ///< The present step, with `elapsed` counted back from the span's end.
  T* sums_ = nullptr;  ///< Where the present step's quadrature goes.
  Buffer<T> unknowns_, next_, error_, record_, trial_sums_, rate_, tape_, scratch_;
};

}  // namespace neupde
