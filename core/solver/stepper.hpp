// The concept of a one-step scheme, which the integrator and every gradient method are written
// against. A step leaves a record, from which its exact tangent and reverse passes are taken.
#pragma once

#include <memory>

#include "core/solver/course.hpp"
#include "core/solver/vector_field.hpp"

namespace neupde {

/// The derivatives of a state along some directions, and how they move.
template <class T>
class Variation {
 public:
  virtual ~Variation() = default;
  /// rates = f_x columns + f_weights, on the field's `tape`. Both are [column][state].
  virtual void rates(const Moment<T>& when, const T* tape, const T* columns, T* rates) = 0;
  /// The same with every column zero. The field's last call must be its Jacobian on that tape.
  virtual void forcing(const Moment<T>& when, const T* tape, T* rates) = 0;

  Buffer<T> columns;
  std::vector<double> cost_slopes;  ///< Of the running cost, as [column][lane].
};

/// Where `running_weight` is not null, it holds the w of the running cost, sum w x'^2 / 2.
template <class T>
class Stepper {
 public:
  virtual ~Stepper() = default;

  virtual Scheme scheme() const = 0;
  virtual int order() const = 0;
  virtual std::size_t record_size() const = 0;

  /// How closely an implicit scheme solves for its stages. With rtol 0, it does so to rounding.
  virtual void set_tolerance(double /*rtol*/, double /*atol*/) {}

  /// `next` may be `x`.
  virtual void step(const Step<T>& step, const T* x, T* next, T* record) = 0;

  /// Whether the last step found no solution of a stage's equation in a lane, and so gave NaN.
  virtual bool unsolved(int /*lane*/) const { return false; }

  /// The error of the last step, which left `record` and `next`. It shrinks as h^order.
  virtual void estimate_error(const Step<T>& step, const T* next, const T* record, T* error) = 0;
  /// After that, for an explicit scheme: h times the largest |eigenvalue| of f_x that the step met.
  /// An entry x of the state is weighed by 1 / (floor + |x|).
  virtual void estimate_stiffness(const T* /*next*/, const T* /*record*/, T /*floor*/,
                                  PerLane<T>& /*h_lambda*/) {}

  /// Adds the step's share of the running cost to each lane's `total`.
  virtual void add_running_cost(const Step<T>& step, const T* record, const T* running_weight,
                                double* total) const = 0;

  /// Carries the variation from `x` to `next`.
  virtual void tangent(const Step<T>& step, const T* record, const T* running_weight,
                       Variation<T>& variation) = 0;

  /// Turns the cotangent of `next` into that of `x`, in place, and accumulates into `sums`.
  virtual void reverse(VectorField<T>& field, const Step<T>& step, const T* record,
                       const T* running_weight, T* cotangent, T* sums) = 0;
};

template <class T>
std::unique_ptr<Stepper<T>> make_explicit_stepper(Scheme scheme, System<T>& system);
template <class T>
std::unique_ptr<Stepper<T>> make_implicit_stepper(VectorField<T>& field);

/// Makes `stepper` one of this scheme, unless it already is. The field's size must not change.
template <class T>
void choose_stepper(Scheme scheme, VectorField<T>& field, std::unique_ptr<Stepper<T>>& stepper) {
  if (stepper && stepper->scheme() == scheme) return;
  stepper = scheme == Scheme::implicit ? make_implicit_stepper(field)
                                       : make_explicit_stepper<T>(scheme, field);
}

}  // namespace neupde
