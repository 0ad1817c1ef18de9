// Elementary functions of a cell, which is a vector or a number. Vectors go to SLEEF.
#pragma once

#include <sleef.h>

#include <cmath>

#include "core/simd/lanes.hpp"

// SLEEF puts the width in each name, as in Sleef_sind4_u35, which is good to 3.5 ulp.
#if defined(__AVX512F__)
#define NEUPDE_SLEEF(name, ulp) Sleef_##name##d8_##ulp, Sleef_##name##f16_##ulp
#elif defined(__AVX__)
#define NEUPDE_SLEEF(name, ulp) Sleef_##name##d4_##ulp, Sleef_##name##f8_##ulp
#else
#define NEUPDE_SLEEF(name, ulp) Sleef_##name##d2_##ulp, Sleef_##name##f4_##ulp
#endif

#define NEUPDE_ELEMENTARY(name, ulp)                            \
  template <class Cell, class... More>                          \
  Cell name(Cell x, More... more) {                             \
    if constexpr (std::is_floating_point_v<Cell>) {             \
      return std::name(x, more...);                             \
    } else {                                                    \
      return by_precision(NEUPDE_SLEEF(name, ulp), x, more...); \
    }                                                           \
  }

namespace neupde::cell {

template <class Cell, class... More>
Cell by_precision(auto in_double, auto in_float, Cell x, More... more) {
  if constexpr (sizeof(x[0]) == sizeof(double)) {
    return in_double(x, more...);
  } else {
    return in_float(x, more...);
  }
}

NEUPDE_ELEMENTARY(sin, u35)
NEUPDE_ELEMENTARY(cos, u35)
NEUPDE_ELEMENTARY(tan, u35)
NEUPDE_ELEMENTARY(exp, u10)
NEUPDE_ELEMENTARY(log, u35)
NEUPDE_ELEMENTARY(sqrt, u05)
NEUPDE_ELEMENTARY(tanh, u35)
NEUPDE_ELEMENTARY(pow, u10)

/// 1 in every lane of a cell like `x`.
template <class Cell>
Cell one(Cell /*x*/) {
  return 1 - Cell{};
}

/// 1 where `condition` holds, and else 0.
template <class Cell>
Cell where(auto condition, Cell like) {
  return condition ? one(like) : Cell{};
}

/// 0 in place of what is not finite.
template <class Cell>
Cell finite_part(Cell x) {
  return x * 0 == 0 ? x : Cell{};
}

}  // namespace neupde::cell

#undef NEUPDE_ELEMENTARY
#undef NEUPDE_SLEEF
