// What a sparse Jacobian's pattern decides: which columns share a tangent pass, and their order.
#pragma once

#include "core/solver/vector_field.hpp"

namespace neupde {

/// With the diagonal and the transpose's entries added, and each row sorted.
Sparsity symmetric_closure(Sparsity sparsity);

/// A colour for each column of a symmetric pattern, such that no row has two of one colour. Then
/// f_x times the sum of a colour's unit vectors holds all their columns (Curtis, Powell and Reid).
std::vector<int> colour_columns(const Sparsity& sparsity);

/// A place for each unknown of a symmetric pattern that keeps the entries near the diagonal: their
/// order in a breadth-first walk (Cuthill and McKee). It interleaves channels, and folds a ring.
std::vector<int> banded_places(const Sparsity& sparsity);

/// How far from the diagonal an entry then lies, at most.
int bandwidth_of(const Sparsity& sparsity, const std::vector<int>& places);

/// About how many explicit steps cost as much as an implicit one, for a field with this pattern.
double implicit_price(const Sparsity& sparsity);
/// No pattern's is lower.
inline constexpr double least_implicit_price = 20;

}  // namespace neupde
