// The gradient checker: every method against finite differences and against the others.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "adjoint/gradient_method.hpp"
#include "core/plot/plot.hpp"
#include "core/rhs/parameters.hpp"

namespace neupde {

struct CheckProblem {
  VectorField<double>& field;
  Course<double> course;  ///< The checker refines its steps, or tightens its tolerance.
  const double* start;
  std::vector<double> weights;
  ParameterTable blocks;
  /// The loss on [observation][state], the running cost aside, and its derivative.
  std::function<std::pair<double, const double*>(const double* states)> loss;
  /// If set, adds the slope of the last `loss` in the weights that it reads itself.
  std::function<void(std::span<double> gradient)> add_direct_slope;
  std::vector<Method> methods;
  /// The order that the field's smoothness allows; ELU's second derivative jumps.
  int highest_order = 5;
  MethodChoice choice;
  bool draw = false;  ///< Whether the report is to have its plots.
  /// A test can put a faulty method here.
  std::function<std::unique_ptr<GradientMethod<double>>(const MethodChoice&, VectorField<double>&)>
      make_method = make_gradient_method<double>;
};

struct CheckReport {
  /// Distances are in the 2-norm, relative to the block's gradient. For a continuous method they
  /// are those at about `refinement` times the steps.
  struct Row {
    Method method;
    std::string block;
    double from_differences = 0, from_backprop = 0;
    std::optional<double> order;
    int refinement = 1;
    bool passed = false;
    /// `backsolve` said that it drifts, and the plain backward solve does.
    bool declined = false;
  };

  std::vector<Row> rows;
  /// |<w, J v> - <J^T w, v>| over its size, with J v by forward mode and J^T w by backprop.
  double dot_product_gap = 0;
  bool dot_product_passed = false;
  bool tilted = false;  ///< Whether the loss was so flat that a linear term was added to it.
  /// The blocks whose gradient is too small or too rough for differences to confirm.
  std::vector<std::string> faint;
  bool unconfirmed = false;          ///< Whether that is all of them, though the gradient is not 0.
  std::vector<std::string> skipped;  ///< The continuous methods, if backprop has failed.
  std::vector<Plot> plots;  ///< The Taylor test, and the continuous methods' gap against step size.

  bool passed() const;
  std::string table() const;
};

/// A small system's start state is checked as one more block. Throws NumericalError if the solution
/// itself fails.
CheckReport check_gradients(CheckProblem problem);

}  // namespace neupde
