// Small differential equations and data for the tests of the solver and the gradient methods.
#pragma once

#include <functional>

#include "models/training/objective.hpp"
#include "tests/support/support.hpp"
#include "tests/support/vectors.hpp"

namespace neupde::test {

inline constexpr Method every_method[] = {Method::backprop, Method::checkpoint, Method::forward,
                                          Method::adjoint, Method::backsolve};
inline constexpr Scheme every_scheme[] = {Scheme::euler, Scheme::midpoint, Scheme::heun,
                                          Scheme::rk4,   Scheme::rk38,     Scheme::dopri5};

inline Stepping adaptive_steps(double tolerance) {
  return {.scheme = Scheme::dopri5, .rtol = tolerance, .atol = tolerance / 100};
}

/// The paper's formula at one point, in plain scalar code.
std::vector<double> plain_rates(const Architecture& network, std::span<const double> weights,
                                const double* variables);

/// Two states, an input and t, through a network of degree 2 with a linear skip.
Dynamics driven_dynamics(const Stepping& stepping, Activation activation = Activation::tanh);

/// x' = coefficients (row-major) times the terms, whose variables are the states and the inputs.
Dynamics polynomial_dynamics(int states, std::vector<Monomial> terms,
                             const std::vector<double>& coefficients, const Stepping& stepping);

/// A run of random values for each count of rows, on uneven times about `interval` apart.
Samples random_samples(const Dynamics& dynamics, const std::vector<int>& rows, double interval);

Samples single_run(std::vector<double> times, std::vector<double> states,
                   std::vector<double> inputs = {});

struct Slopes : Evaluation {
  std::vector<double> weights, starts;
};
Slopes slopes_of(const Dynamics& dynamics, const Samples& samples, const Batch& batch,
                 const Loss& loss = {}, const Computation& computation = {});

/// The gradient by fourth-order central differences.
std::vector<double> central_differences(
    const std::function<double(const std::vector<double>&)>& function,
    const std::vector<double>& point, double step = 1e-4);

/// Windows side by side, all on these times, with t itself as the only driver if `timed`.
Course<double> course_over(const std::vector<double>& times, int lanes, const Stepping& stepping,
                           bool timed = false);

/// x_i' = law(i, t, x_i, theta), on a timed course: for equations that no network expresses.
class LawField final : public VectorField<double> {
 public:
  struct Rate {
    double value, by_x = 0, by_theta = 0;
  };
  using Law = std::function<Rate(int component, double t, double x, double theta)>;
  static constexpr int width = pack_lanes<double>;

  LawField(Law law, double theta, int components = 1)
      : law_(std::move(law)), theta_(theta), components_(components) {}

  int lanes() const override { return width; }
  std::size_t size() const override { return components_ * width; }
  std::size_t tape_size() const override { return 2 * size(); }
  std::size_t weight_count() const override { return 1; }
  void set_weights(std::span<const double> weights) override { theta_ = weights[0]; }

  void forward(const Moment<double>& when, const double* x, double* rate, double* tape) override;
  void tangent(const Moment<double>& when, const double* tape, const Direction<double>& direction,
               double* out) override;
  void reverse(const Moment<double>& when, const double* tape, const double* w, double* x_bar,
               double* sums) override;

 private:
  Law law_;
  double theta_;
  int components_;
};

}  // namespace neupde::test
