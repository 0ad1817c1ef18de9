// Terms too weak for a regression to see, which the residuals of a fitted law still point to.
//
// With the adjoint lambda(t), the slope of the loss in the coefficient of a term that equation i
// lacks is the integral of lambda_i times that term. So one adjoint serves for every term.
#pragma once

#include "models/selection/search.hpp"
#include "models/terms/grammar.hpp"

namespace neupde {

/// The first-order law that the candidate is, and in each equation the linear and the quadratic
/// term along which its loss falls most steadily, with coefficients of 0.
Law with_likeliest_terms(Law law, const Candidate& fitted, const std::vector<double>& loss_weight);

}  // namespace neupde
