// The candidates for an equation at a point, each form in the light of those before it.
#pragma once

#include "models/selection/search.hpp"

namespace neupde {

/// Enters laws with terms other than monomials. Returns whether one leaves nothing to explain.
using LawProposals = std::function<bool(Search&, const EquationModel& blank, const Protocol&)>;

/// Tries the repertoire, beginning with the linear model. `memory` is the number of rows over which
/// the states change by about their deviation.
void propose_forms(Search& search, const EquationModel& blank, const Evidence& evidence,
                   const Protocol& protocol, std::size_t memory, const LawProposals& laws);

}  // namespace neupde
