// From a law to a candidate for the search, and back.
#pragma once

#include "models/pde/pde_blueprint.hpp"
#include "models/pde/weak_form.hpp"
#include "models/selection/search.hpp"

namespace neupde {

/// `law`, and beside it hidden units that as yet add nothing. The law and `samples` are on `full`,
/// which lists every derivative that a law may use; the candidate computes only those it uses.
Candidate candidate_for(const Polynomials& law, int hidden, const GridDomain& full,
                        const Samples& samples, const Dataset& data, const FitOptions& options);

/// A network's polynomial part, in the variables of `full`.
Polynomials law_of(const Dynamics& dynamics, const Mesh& full);

/// The weights, with 0 for the coefficient that its windows would miss least.
std::vector<double> without_weakest_term(const Candidate& candidate);

}  // namespace neupde
