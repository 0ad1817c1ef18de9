// The checker's two plots.
#pragma once

#include "adjoint/check_subject.hpp"

namespace neupde {

/// Along a direction v, L(w + e v) - L(w) shrinks as e, and less e <gradient, v> as e^2, but only
/// if the gradient is right.
Plot taylor_plot(CheckSubject& subject, std::span<const Method> methods);

/// Each continuous method's distance from backprop, against the step.
Plot gap_plot(CheckSubject& subject, std::span<const Method> methods);

}  // namespace neupde
