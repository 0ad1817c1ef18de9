// Which few of many variables one equation depends on.
#pragma once

#include "models/terms/library.hpp"

namespace neupde {

/// Those of the best short sum of products, of up to three variables each, in increasing order.
std::vector<int> shortlist(const Nodes& nodes, const Regression& regression);

}  // namespace neupde
