#include "core/rhs/monomial.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "neupde/error.hpp"

namespace neupde {

int last_variable(const Monomial& monomial) {
  int last = static_cast<int>(monomial.size()) - 1;
  while (last > 0 && monomial[last] == 0) --last;
  return last;
}

void check_dictionary_size(double terms, int variables, int degree) {
  constexpr double most_exponents = 2e7;
  if (degree <= highest_degree && terms <= most_terms && terms * variables <= most_exponents)
    return;
  throw InputError(fmt::format(
      "a dictionary of degree {} in {} variables has {:.3g} terms; the limits are degree {}, {} "
      "terms, and {:g} terms times variables. Lower --degree, or choose fewer --states",
      degree, variables, terms, highest_degree, most_terms, most_exponents));
}

int degree_of(const Monomial& monomial) {
  return std::accumulate(monomial.begin(), monomial.end(), 0);
}

std::vector<Monomial> monomials_up_to(int variables, int degree) {
  double count = 1;
  for (int k = 1; k <= std::min(degree, variables); ++k) {
    count = count * (static_cast<double>(std::max(degree, variables)) + k) / k;
  }
  check_dictionary_size(count - 1, variables, degree);

  std::vector<Monomial> terms{Monomial(variables, 0)};
  for (std::size_t parent = 0; parent < terms.size() && degree_of(terms[parent]) < degree;
       ++parent) {
    for (int variable = last_variable(terms[parent]); variable < variables; ++variable) {
      terms.push_back(terms[parent]);
      ++terms.back()[variable];
    }
  }
  terms.erase(terms.begin());
  return terms;
}

}  // namespace neupde
