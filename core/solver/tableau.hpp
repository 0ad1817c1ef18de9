// Explicit Runge-Kutta schemes as data.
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
  int stages;  ///< Those that the solution needs. An error estimate takes one more.
  Row c;
  std::array<Row, max_stages> a;
  Row b;
  Row error;  ///< b minus the embedded scheme's b.
};

/// In the order of `Scheme`.
std::span<const Tableau> all_tableaux();

inline const Tableau& tableau_of(Scheme scheme) {
  return all_tableaux()[static_cast<int>(scheme)];
}

}  // namespace neupde
