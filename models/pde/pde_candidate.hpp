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

/// A candidate's polynomial part, as it now is, in the variables of `full`.
Polynomials law_of(const Candidate& candidate, const Mesh& full);

/// The same without the term that its windows would miss least.
Polynomials without_weakest_term(Candidate candidate, const Mesh& full);

std::string describe(const Candidate& candidate);

}  // namespace neupde
