// A user's problem, made ready for the solver.
#pragma once

#include "adjoint/checker.hpp"
#include "models/own/span_field.hpp"
#include "models/training/objective.hpp"

namespace neupde {

/// Its weights are the parameters, and then the start.
class OwnSystem {
 public:
  /// Which of the user's functions a call cannot do without.
  enum class Needs { solution, gradient, everything };

  /// The problem must outlive it. Throws InputError if that is incomplete, or an option has no
  /// meaning for it.
  OwnSystem(const OwnProblem& problem, const GradientOptions& options, Needs needs);

  /// It has the weights, their table and the stepping, but no program.
  const Dynamics& outline() const { return outline_; }
  std::size_t parameter_count() const { return field_.weight_count(); }

  /// Returns why it failed, if it did. Unless a scheme was asked for, a system that proves stiff
  /// takes the implicit one from then on.
  std::string solve(std::span<const double> weights, bool differentiable = false);
  /// Of the last solve, as [time][state].
  const std::vector<double>& states() const { return states_; }
  bool switched() const { return switched_; }

  /// Overwrites the gradient, which may be empty, or end before the start.
  Evaluation evaluate(std::span<const double> weights, std::span<double> gradient = {});
  /// The loss's curvature in the chosen weights is taken as J^T H J, where J is the derivative of
  /// the loss's arguments, and H, its second derivative in those, comes from differences of its
  /// first.
  NormalEquations linearize(std::span<const double> weights, const std::vector<int>& chosen);

  /// With the steps of the last solve. It refers to this system.
  CheckProblem check_problem();

 private:
  /// `slopes` are in the states and then the parameters, as are the `arguments`.
  double loss_of(std::span<const double> arguments, std::vector<double>& slopes) const;
  /// The loss on the solver's states, with its slopes in `slopes_` and `seeds_`.
  double measure(const double* states);
  void gather(const double* states, std::vector<double>& into) const;
  std::string failure() const;

  const OwnProblem& problem_;
  Dynamics outline_;
  SpanField field_;
  MethodChoice choice_;
  std::unique_ptr<GradientMethod<double>> method_;
  Course<double> course_;
  const Solution<double>* solution_ = nullptr;
  bool switched_ = false;
  Buffer<double> start_, start_bar_, seeds_;
  std::vector<double> states_, arguments_, slopes_;
};

}  // namespace neupde
