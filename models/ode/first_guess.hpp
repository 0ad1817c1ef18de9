// Weights to start from.
#pragma once

#include "models/selection/candidate.hpp"

namespace neupde {

/// Sets the free weights of the last layer (A0, A2, b2) by ridge regression of each interval's
/// change in the smoothed states on the integral of the features over it. If an output has more
/// than `most` of them, only its best subset stays free. Returns the squared residual, with each
/// rate in units of its scale.
double regress_on_changes(Candidate& candidate, const Samples& samples, std::size_t most);

/// A linear chain of lags of this length: from the inputs to the latent states, and from those to
/// the `observed` ones.
void chain_lags(Candidate& candidate, int observed, double lag);

/// Starts from a polynomial of no higher degree, and from its windows. False if the skip term is
/// too narrow to hold it.
bool inherit(Candidate& candidate, const Candidate& parent);

/// The same polynomial, with its variables normalised by other ranges.
void renormalise(Dynamics& dynamics, const std::vector<double>& low,
                 const std::vector<double>& high);

}  // namespace neupde
