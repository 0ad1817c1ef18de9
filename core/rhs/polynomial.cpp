#include "core/rhs/polynomial.hpp"

#include <fmt/core.h>

#include <cmath>

namespace neupde {

Polynomial substitute(const Polynomial& p, std::span<const double> gain,
                      std::span<const double> offset) {
  Polynomial sum, magnitude;
  for (const auto& [monomial, coefficient] : p) {
    Polynomial product{{Monomial(monomial.size(), 0), coefficient}};
    for (std::size_t variable = 0; variable < monomial.size(); ++variable) {
      for (int power = 0; power < monomial[variable]; ++power) {
        Polynomial next;
        for (const auto& [factor, value] : product) {
          if (offset[variable] != 0) next[factor] += value * offset[variable];
          Monomial raised = factor;
          ++raised[variable];
          next[raised] += value * gain[variable];
        }
        product = std::move(next);
      }
    }
    for (const auto& [term, value] : product) {
      sum[term] += value;
      magnitude[term] += std::abs(value);
    }
  }
  std::erase_if(sum, [&](const auto& term) {
    return std::abs(term.second) <= 1e-14 * magnitude[term.first];
  });
  return sum;
}

std::string monomial_text(const Monomial& monomial, const std::vector<std::string>& names) {
  std::string text;
  for (std::size_t variable = 0; variable < monomial.size(); ++variable) {
    if (monomial[variable] == 0) continue;
    text += (text.empty() ? "" : "*") + names[variable];
    if (monomial[variable] > 1) text += fmt::format("^{}", monomial[variable]);
  }
  return text.empty() ? "1" : text;
}

std::string polynomial_text(const Polynomial& p, const std::vector<std::string>& names,
                            int digits) {
  std::string text;
  for (const auto& [monomial, coefficient] : p) {
    if (!text.empty()) text += coefficient < 0 ? " - " : " + ";
    text += fmt::format("{:.{}g}", text.empty() ? coefficient : std::abs(coefficient), digits);
    if (degree_of(monomial) > 0) text += "*" + monomial_text(monomial, names);
  }
  return text.empty() ? "0" : text;
}

}  // namespace neupde
