// Monomials: the terms of the paper's dictionary.
#pragma once

#include <vector>

namespace neupde {

/// The power of each variable.
using Monomial = std::vector<int>;

inline constexpr int most_terms = 100'000;
inline constexpr int highest_degree = 64;

int degree_of(const Monomial& monomial);

/// All monomials of degree 1 to `degree`: by degree, and then with the earlier variable first.
/// Throws InputError, before allocating, if they are too many.
std::vector<Monomial> monomials_up_to(int variables, int degree);

/// Throws InputError if a dictionary would be too large.
void check_dictionary_size(double terms, int variables, int degree);

/// The last variable that has a power, or 0.
int last_variable(const Monomial& monomial);

}  // namespace neupde
