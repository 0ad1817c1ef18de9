// A CheckProblem as a function to be checked: its loss near one point, and each method's gradient
// there, on the given steps and on finer ones.
#pragma once

#include <map>
#include <numeric>

#include "adjoint/checker.hpp"

namespace neupde {

/// A continuous method that is this close to backprop has no order left to show.
inline constexpr double rounding_gap = 1e-10;

inline bool is_continuous(Method method) {
  return method == Method::adjoint || method == Method::backsolve;
}

inline double norm_of(std::span<const double> values) {
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0));
}

class CheckSubject {
 public:
  using Values = std::vector<double>;

  /// Throws NumericalError if the solution blows up.
  explicit CheckSubject(CheckProblem problem);

  const CheckProblem& problem() const { return problem_; }
  const Course<double>& given() const { return given_; }
  /// Of a point: the weights' blocks, and then the start's.
  const ParameterTable& blocks() const { return blocks_; }
  const Values& point() const { return point_; }
  const Values& units() const { return units_; }
  bool tilted() const { return !tilt_.empty(); }

  /// The loss at `point`, and the size of its terms.
  double centre() const { return centre_; }
  double terms() const { return terms_; }
  double loss_at(const Values& point);

  /// Gives the field the problem's weights, and its course `refinement` times the steps.
  void prepare(int refinement);
  /// In each weight's own unit, so that parameters of any size count alike.
  const std::optional<Values>& gradient_by(Method method, int refinement);
  /// NaN if the method fails.
  Values values_by(Method method, int refinement) {
    return gradient_by(method, refinement).value_or(Values(point_.size(), NAN));
  }
  Values backprop(int refinement) { return values_by(Method::backprop, refinement); }
  /// Those that a gradient took.
  std::size_t steps(int refinement) const { return steps_.at(refinement); }
  /// Whether the state, integrated backward across an interval with no adjoint, misses its start.
  bool drifts_backward(int refinement);

 private:
  /// Differences would see adaptive steps move, and gradients do not. So differences take the
  /// steps that the given weights took, each as an interval of a fixed course.
  void freeze_steps();
  /// For each entry, the greatest size of its state. A network's states count alike.
  Values sizes_of(const Buffer<double>& states) const;
  /// Near a minimum the gradient is what is left after cancellation, and a relative error means
  /// nothing. A random linear term in the states, as large as the loss's own slope, restores it.
  void tilt_if_flat();
  /// Calls visit(place in a point, entry of the start). A point's coordinate moves that entry in
  /// every window by a share of itself, so that none changes its sign or leaves 0.
  void for_each_start(const auto& visit) const;
  /// A residual is the difference of far larger numbers, so the loss rounds as the states do.
  void measure_centre();
  std::optional<Values> compute_gradient(Method kind, int refinement);

  CheckProblem problem_;
  Course<double> given_, frozen_;
  std::vector<std::size_t> observed_;  ///< The frozen intervals that end at an observation.
  ParameterTable blocks_;
  Values point_, units_, tilt_;
  double centre_ = 0, terms_ = 0;
  Buffer<double> states_;  ///< The observed ones, of the last `loss_at`.
  std::unique_ptr<GradientMethod<double>> plain_;
  std::map<std::pair<Method, int>, std::optional<Values>> gradients_;  ///< By refinement too.
  std::map<int, std::size_t> steps_;                                   ///< By refinement.
};

}  // namespace neupde
