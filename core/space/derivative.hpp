// What an equation may say of space.
#pragma once

#include <string>

namespace neupde {

inline constexpr int highest_derivative = 4;

/// How often to differentiate along each axis.
struct Derivative {
  int x = 0, y = 0;

  int order() const { return x + y; }
  bool operator==(const Derivative&) const = default;
};

/// The name of the variable that is a flux's derivative.
inline std::string flux_name(std::size_t number) {
  return "(flux " + std::to_string(number + 1) + ")";
}

}  // namespace neupde
