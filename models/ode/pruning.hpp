// Sparse versions of a fitted polynomial.
#pragma once

#include "models/selection/search.hpp"

namespace neupde {

/// Up to three, each with fewer terms than the one before, and with weights that are ready to be
/// refitted. Terms are monomials in the data's own variables, since laws are sparse in those.
std::vector<Candidate> pruned_versions(const Candidate& dense);

}  // namespace neupde
