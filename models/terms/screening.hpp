// Screening: a cheap search, by regression alone, for the few laws that are worth shooting.
#pragma once

#include <functional>

#include "models/terms/library.hpp"

namespace neupde {

/// With a regression for each equation. The likeliest laws come first, and no two have the same
/// terms. `between` is called between equations, and may throw to stop the search.
std::vector<Law> screen(const Nodes& nodes, const std::vector<Regression>& regressions,
                        const std::function<void()>& between = {});

}  // namespace neupde
