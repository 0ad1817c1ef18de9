// Checking a model's equations, term by term.
#pragma once

#include <doctest/doctest.h>

#include <map>

#include "neupde/model.hpp"
#include "tests/support/vectors.hpp"

namespace neupde::test {

using TermsByState = std::map<std::string, std::map<std::string, double>>;

inline void check_terms(const Model& model, const TermsByState& truth, double tolerance = 0.03) {
  const Equations found = equations(model);
  INFO(found.text);
  REQUIRE(found.terms.size() == truth.size());
  for (const auto& [state, terms] : found.terms) {
    REQUIRE(terms.size() == truth.at(state).size());
    for (const auto& [term, coefficient] : terms) {
      REQUIRE(truth.at(state).contains(term));
      CHECK(relative_gap(coefficient, truth.at(state).at(term)) < tolerance);
    }
  }
}

}  // namespace neupde::test
