// The regression by which laws for a table are screened.
//
// Over a window, x(t) = x(t0) + integral of f. The measured x are the target, and the smoothed ones
// enter only under the integral, which averages their errors. Each window's rows are reduced to
// their first few moments in orthonormal polynomials of t; leaving out the constant one removes
// x(t0), and the noise stays white. A second-order law integrates twice, and leaves out two.
#pragma once

#include "models/system/dynamics.hpp"
#include "models/terms/library.hpp"
#include "models/training/samples.hpp"

namespace neupde {

class Integrals {
 public:
  /// The slope of each of the first `states` columns of the guesses, as [state][run][row].
  using Slopes = std::vector<std::vector<std::vector<double>>>;
  static Slopes smoothed_slopes(const Samples& samples, int states);

  /// Takes the states, inputs, hold and events from `like`. The samples must outlive it.
  /// To choose among `many` variables it takes more rows, from shorter windows, in which the errors
  /// of the smoothed states weigh less beside the noise.
  Integrals(const Samples& samples, const Dynamics& like, bool many = false);

  /// [node][states, inputs, t], at two Gauss points in each interval.
  Matrix nodes(const Slopes& slopes) const;
  /// For the rate, or with order 2 the acceleration, of a column; of its guesses if it has no data.
  Regression regression(std::size_t column, int order = 1) const;

 private:
  void cut_windows(std::size_t length);

  const Samples& samples_;
  int states_, inputs_, switches_;
  Hold hold_;
  std::vector<Window> windows_;
  std::size_t intervals_ = 0;
};

}  // namespace neupde
