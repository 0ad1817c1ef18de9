#include "core/solver/tableau.hpp"

namespace neupde {

std::span<const Tableau> all_tableaux() {
  // clang-format off
  static constexpr Tableau tableaux[] = {
      {.name = "euler", .order = 1, .stages = 1, .c = {0}, .b = {1}},
      {.name = "midpoint", .order = 2, .stages = 2, .c = {0, 0.5}, .a = {{{}, {0.5}}}, .b = {0, 1}},
      {.name = "heun", .order = 2, .stages = 2, .c = {0, 1}, .a = {{{}, {1}}}, .b = {0.5, 0.5}},
      {.name = "rk4", .order = 4, .stages = 4, .c = {0, 0.5, 0.5, 1},
       .a = {{{}, {0.5}, {0, 0.5}, {0, 0, 1}}},
       .b = {1. / 6, 1. / 3, 1. / 3, 1. / 6}},
      {.name = "rk38", .order = 4, .stages = 4, .c = {0, 1. / 3, 2. / 3, 1},
       .a = {{{}, {1. / 3}, {-1. / 3, 1}, {1, -1, 1}}},
       .b = {1. / 8, 3. / 8, 3. / 8, 1. / 8}},
      {.name = "dopri5", .order = 5, .stages = 6, .c = {0, 1. / 5, 3. / 10, 4. / 5, 8. / 9, 1, 1},
       .a = {{{},
              {1. / 5},
              {3. / 40, 9. / 40},
              {44. / 45, -56. / 15, 32. / 9},
              {19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
              {9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656}}},
       .b = {35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84},
       .error = {71. / 57600, 0, -71. / 16695, 71. / 1920, -17253. / 339200, 22. / 525, -1. / 40}},
  };
  // clang-format on
  return tableaux;
}

}  // namespace neupde
