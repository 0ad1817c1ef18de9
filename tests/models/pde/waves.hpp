// Exact solutions, and what the tests of PDEs share.
#pragma once

#include <map>
#include <numbers>

#include "tests/support/fields.hpp"
#include "tests/support/support.hpp"

namespace neupde {

using test::contains;
using test::input_error;
using test::sampled_field;

inline constexpr double full_turn = 2 * std::numbers::pi;
inline const Grid periodic_line{64, 1, full_turn / 64};

inline void check_law(const Model& model, const std::map<std::string, double>& law,
                      double tolerance) {
  const Equations found = equations(model);
  CAPTURE(found.text);
  REQUIRE(found.terms.at(0).second.size() == law.size());
  for (const auto& [term, coefficient] : found.terms[0].second) {
    REQUIRE(law.contains(term));
    CHECK(std::abs(coefficient / law.at(term) - 1) < tolerance);
  }
}

/// Solves u_t = 0.2 u_xx.
inline double three_decaying_waves(double t, double x, double /*y*/) {
  return std::exp(-0.2 * t) * std::cos(x) + std::exp(-0.8 * t) * std::cos(2 * x) -
         0.5 * std::exp(-3.2 * t) * std::cos(4 * x);
}

/// Solves u_t = -u u_x + 0.2 u_xx, by the Cole-Hopf transformation.
inline double burgers_wave(double t, double x, double /*y*/) {
  const double first = std::exp(-0.2 * t), second = 0.3 * std::exp(-0.8 * t);
  return 0.4 * (first * std::sin(x) + 2 * second * std::sin(2 * x + 1)) /
         (1.5 + first * std::cos(x) + second * std::cos(2 * x + 1));
}

}  // namespace neupde
