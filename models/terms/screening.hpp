// Screening: a cheap search, by regression alone, for the few laws that are worth shooting.
#pragma once

#include <functional>

#include "models/terms/library.hpp"

namespace neupde {

/// With a regression for each equation. The likeliest laws come first, and no two have the same
/// terms. `between` is called between equations, and may throw to stop the search.
std::vector<Law> screen(const Nodes& nodes, const std::vector<Regression>& regressions,
                        const std::function<void()>& between = {});

/// For many equations: limits each regression to the few variables that act in it, and to the one
/// of its own number.
void narrow_down(const Nodes& nodes, std::vector<Regression>& regressions,
                 const std::function<void()>& between = {});

/// Then one law, in which each equation has its own best sum, whatever the others have.
Law screen_apart(const Nodes& nodes, const std::vector<Regression>& regressions,
                 const std::function<void()>& between = {});

}  // namespace neupde
