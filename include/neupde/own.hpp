// Your own vector field and loss, with NeuPDE's solvers, gradients, checks and optimisers
// (docs/own-fields.md). Calls throw InputError or NumericalError, and pass on what yours throw.
#pragma once

#include <limits>
#include <span>

#include "neupde/fit.hpp"

#pragma GCC visibility push(default)
namespace neupde {

using In = std::span<const double>;
using Out = std::span<double>;  ///< It arrives full of zeros, so you may set it or add to it.

/// x' = f(t, x, p). Each function must depend on its arguments alone.
struct OwnField {
  /// rate = f
  std::function<void(double t, In x, In p, Out rate)> value;
  /// change = f_x dx + f_p dp
  std::function<void(double t, In x, In p, In dx, In dp, Out change)> tangent;
  /// x_bar = f_x^T w and p_bar = f_p^T w
  std::function<void(double t, In x, In p, In w, Out x_bar, Out p_bar)> reverse;
  /// Optional: for each rate, the states that it reads. The implicit scheme then solves in a band.
  std::vector<std::vector<int>> sparsity;
};

/// Returns the loss on `states`, which are [time][state], and gives its derivatives in them and in
/// p.
using OwnLoss = std::function<double(In states, In p, Out states_bar, Out p_bar)>;

/// A parameter, or a state with its value at the first time.
struct Quantity {
  std::string name;
  double value = 0;
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();
  /// Whether `fit` moves it. By default it moves the parameters, and not the starts.
  std::optional<bool> fitted;
};

struct OwnProblem {
  OwnField field;
  std::vector<Quantity> states, parameters;
  std::vector<double> times;  ///< In order; the solution starts at the first.
  OwnLoss loss;
};

/// The states as [time][state]. Without a scheme, steps are adaptive, and implicit if need be.
std::vector<double> solve(const OwnProblem& problem, const SolverOptions& options = {});

struct OwnGradient {
  double loss = 0;
  std::vector<double> parameters, start;  ///< The loss's derivatives in those.
  std::vector<std::string> warnings;
};

OwnGradient gradient(const OwnProblem& problem, const GradientOptions& options = {});

/// Checks each of your derivatives against differences of your values, and names a wrong one. Then
/// it checks the gradient methods, as it does for a model.
Verification verify(const OwnProblem& problem, const GradientOptions& options = {},
                    const std::string& out = {});

struct OwnFitOptions {
  GradientOptions gradient;
  std::optional<Optimizer> optimizer;
  int iterations = 1000;
  double lr = 0.01;  ///< Adam's rate, as a share of each quantity's first value.
  ProgressCallback progress;
};

struct OwnFit {
  OwnProblem problem;  ///< With the fitted values.
  double loss = 0;
  int iterations = 0;
  bool converged = false;  ///< Whether it stopped because no step lowers the loss.
};

/// Minimises the loss within the bounds.
OwnFit fit(const OwnProblem& problem, const OwnFitOptions& options = {});

}  // namespace neupde
#pragma GCC visibility pop
