// Training an equation at a point, by either preset.
#pragma once

#include "models/ode/proposals.hpp"

namespace neupde {

/// What a kind that builds on this one adds to the search.
struct Additions {
  /// Whether the states share a unit, as mode amplitudes do. A larger one then counts for more.
  bool shared_unit = false;
  std::function<bool(const Dynamics&)> blows_up;  ///< As in `Protocol`.
  LawProposals laws;
  /// Completes the outcome, given the winner and the samples that its windows lie in.
  std::function<void(const Candidate&, const Samples&, Outcome&)> conclude;
};

Outcome search_at_a_point(const Dataset& encoded, std::shared_ptr<const Domain> domain,
                          const FitOptions& options, Monitor& monitor, const Additions& additions);

/// The paper's network and its ranges, before training. `samples` are the encoded data's.
EquationModel untrained_at_a_point(const Dataset& encoded, const Samples& samples,
                                   std::shared_ptr<const Domain> domain, const NetworkShape& shape,
                                   const FitOptions& options);

}  // namespace neupde
