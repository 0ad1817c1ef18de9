// What a field's data say of its edges.
#pragma once

#include "models/pde/resolution.hpp"
#include "neupde/fit.hpp"

namespace neupde {

/// The edges that the options name, unless the data contradict them: a Dirichlet edge that moves
/// follows the data, and so does an axis that is periodic only by default and jumps at its seam.
Edges edges_for(const Dataset& data, const FitOptions& options, std::vector<std::string>& warnings);

/// With less noise on the edges that are given: a Dirichlet edge is its mean over time, and one
/// that follows the data is smoothed.
Dataset with_clean_edges(Dataset data, const Mesh& mesh, const Resolution& resolution);

/// For a forecast: warns where the data's edges are not as the mesh takes them to be.
void check_edges(const Dataset& data, const Mesh& mesh, std::vector<std::string>& warnings);

}  // namespace neupde
