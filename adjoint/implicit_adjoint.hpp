// The continuous adjoint of a stiff system, which is as stiff, by the implicit scheme. It carries
// mu = lambda - w g, where w are the running cost's weights:
//
//   mu' = -g_x^T (mu + w g),     gradient = integral of g_weights^T (mu + w g).
//
// The equation for lambda has g_x g in it, which would multiply the state's error by the square of
// the stiffness. This one is linear too, so a stage is one transposed solve.
#pragma once

#include <functional>

#include "adjoint/cotangent.hpp"
#include "core/solver/stage_matrix.hpp"
#include "core/solver/step_control.hpp"
#include "core/solver/tableau.hpp"

namespace neupde {

template <class T>
class ImplicitAdjoint {
 public:
  /// Gives the state at these offsets from the span's start.
  using StateSource = std::function<const T*(const PerLane<T>& offset)>;

  ImplicitAdjoint(VectorField<T>& field, StateSource source);

  void begin(const Course<T>& course, const T* states, const T* seeds);
  /// Carries mu from the end of `span` to its start, after the jump there if it closes an interval.
  void cross(const Step<T>& span);
  void finish(std::span<double> gradient, T* start_bar, Failures<T>& failures);

 private:
  void cross_adaptively();
  void cross_in_grades();
  void find_fastest_time();
  /// Takes `back_`, from mu to `next_`, and adds its quadrature to `sums`.
  void step_back(T* sums);
  void measure(PerLane<T>& ratio);
  /// Fills the tape at a node of `back_`, and puts w g in `pull_`.
  Moment<T> evaluate_at(double node);
  T* change(int stage) { return &changes_[stage * size_]; }

  VectorField<T>& field_;
  StateSource source_;
  const Tableau& tableau_ = tableau_of(Scheme::implicit);
  int lanes_;
  std::size_t size_;
  std::unique_ptr<StageMatrix<T>> matrix_;
  Cotangent<T> cotangent_;
  StepControl<T> control_;
  const Course<T>* course_ = nullptr;
  const Step<T>* span_ = nullptr;
  const T* x_ = nullptr;  ///< Where the tape was last filled.
  Step<T> back_;          ///< The present step, with `elapsed` counted back from the span's end.
  PerLane<T> elapsed_{}, since_jump_{}, fastest_time_{};
  Buffer<T> changes_;  ///< h mu' at each stage, backward.
  Buffer<T> next_, pull_, total_, unused_, tape_, trial_sums_;
};

}  // namespace neupde
