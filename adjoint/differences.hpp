// Derivatives by finite differences, at whatever step suits the variable, each with its own error.
#pragma once

#include <cmath>
#include <functional>
#include <span>
#include <vector>

namespace neupde {

struct FiniteDifference {
  double value = NAN;
  double doubt = HUGE_VAL;  ///< An estimate of its error.
};

/// A variable's likely size, and how far down and up it may move.
struct Leeway {
  double unit = 1, down = HUGE_VAL, up = HUGE_VAL;
};

/// The values of a function when one variable is moved by `shift`.
using Shifted = std::function<std::vector<double>(double shift)>;

/// The derivative of each value. `centre` is function(0), and `terms` holds the size of the terms
/// that each value is summed from, which sets its rounding. The derivative under test has no say.
std::vector<FiniteDifference> differences_of(const Shifted& function,
                                             std::span<const double> centre,
                                             std::span<const double> terms, Leeway leeway);

}  // namespace neupde
