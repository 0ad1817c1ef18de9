// Runge-Kutta schemes as data.
#pragma once

#include <array>
#include <span>
#include <string_view>

#include "neupde/options.hpp"

namespace neupde {

inline constexpr int max_stages = 7;

struct Tableau {
  using Row = std::array<double, max_stages>;

  std::string_view name;
  int order;
  int stages;  ///< Those that the solution needs. An explicit error estimate takes one more.
  Row c;
  std::array<Row, max_stages> a;
  Row b;
  Row error;  ///< b minus the embedded scheme's b.

  /// The a_ii of every stage but the first; 0 for an explicit scheme.
  double gamma() const { return a[1][1]; }
  bool estimates_error() const { return error != Row{}; }
};

/// In the order of `Scheme`.
std::span<const Tableau> all_tableaux();

inline const Tableau& tableau_of(Scheme scheme) {
  return all_tableaux()[static_cast<int>(scheme)];
}

}  // namespace neupde
