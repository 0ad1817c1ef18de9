#include "core/rhs/dictionary.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <numeric>

#include "neupde/error.hpp"

namespace neupde {
namespace {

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

}  // namespace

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

Dictionary::Dictionary(int variables, std::vector<Monomial> terms) : terms_(std::move(terms)) {
  std::map<Monomial, int> slot_of;
  for (const Monomial& term : terms_) {
    const auto unfit = [](int power) { return power < 0 || power > highest_degree; };
    if (std::ssize(term) != variables || std::any_of(term.begin(), term.end(), unfit)) {
      throw InputError(fmt::format("row {} of the exponents needs {} powers from 0 to {}",
                                   slots_ + 1, variables, highest_degree));
    }
    if (!slot_of.emplace(term, slots_++).second) {
      throw InputError(fmt::format("row {} of the exponents repeats an earlier one", slots_));
    }
  }
  const auto slot_for = [&](const Monomial& monomial) {
    const auto [place, is_new] = slot_of.emplace(monomial, slots_);
    slots_ += is_new ? 1 : 0;
    check_dictionary_size(slots_, variables, degree_of(monomial));
    return place->second;
  };
  for (int variable = 0; variable < variables; ++variable) {
    Monomial alone(variables, 0);
    alone[variable] = 1;
    variable_slots_.push_back(slot_for(alone));
  }

  std::vector<bool> planned(most_terms + 1);
  const auto plan = [&](const auto& self, const Monomial& monomial) -> int {
    const int slot = slot_for(monomial), degree = degree_of(monomial);
    if (degree == 0) constant_slot_ = slot;
    if (degree < 2 || planned[slot]) return slot;
    planned[slot] = true;
    Monomial parent = monomial;
    const int variable = last_variable(monomial);
    --parent[variable];
    const int left = self(self, parent);
    products_.push_back({slot, left, variable_slots_[variable]});
    return slot;
  };
  for (const Monomial& term : terms_) plan(plan, term);
}

std::vector<double> Dictionary::evaluate(const double* point) const {
  std::vector<double> values(slots_, 1);
  for (int variable = 0; variable < variables(); ++variable) {
    values[variable_slots_[variable]] = point[variable];
  }
  for (const auto [slot, left, right] : products_) values[slot] = values[left] * values[right];
  values.resize(size());
  return values;
}

}  // namespace neupde
