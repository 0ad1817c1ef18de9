// The candidates for an equation at a point, each form in the light of those before it.
#pragma once

#include "models/selection/search.hpp"

namespace neupde {

/// Each of these enters laws, and returns whether one leaves nothing to explain.
struct LawProposals {
  using Step = std::function<bool(Search&, const EquationModel& blank, const Protocol&)>;
  Step first;  ///< Before any polynomial is shot, since with many states those are too large.
  Step after_polynomials;
};

/// Tries the repertoire, and returns the place of the linear model among the trials. `memory` is
/// the number of rows over which the states change by about their deviation.
std::size_t propose_forms(Search& search, const EquationModel& blank, const Evidence& evidence,
                          const Protocol& protocol, std::size_t memory, const LawProposals& laws);

}  // namespace neupde
