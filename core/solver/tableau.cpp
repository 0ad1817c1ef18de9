#include "core/solver/tableau.hpp"

namespace neupde {
namespace {

/// ESDIRK5(4)7L[2]SA2 of Kennedy and Carpenter, "Diagonally implicit Runge-Kutta methods for stiff
/// ODEs" (2019), with the coefficients as SUNDIALS lists them. It is L-stable and stiffly accurate,
/// its stages are of order 2, and no node lies outside the step.
constexpr Tableau kennedy_carpenter() {
  constexpr double gamma = 23. / 125;
  // The first column is what the row sums leave.
  // clang-format off
  Tableau scheme{
      .name = "implicit", .order = 5, .stages = 7,
      .c = {0, 2 * gamma, 7121331996143. / 11335814405378, 49. / 353,
            3706679970760. / 5295570149437, 347. / 382, 1},
      .a = {{{},
             {0, gamma},
             {0, 791020047304. / 3561426431547, gamma},
             {0, -158159076358. / 11257294102345, -85517644447. / 5003708988389, gamma},
             {0, -1653327111580. / 4048416487981, 1514767744496. / 9099671765375,
              14283835447591. / 12247432691556, gamma},
             {0, -4540011970825. / 8418487046959, -1790937573418. / 7393406387169,
              10819093665085. / 7266595846747, 4109463131231. / 7386972500302, gamma},
             {0, -188593204321. / 4778616380481, 2809310203510. / 10304234040467,
              1021729336898. / 2364210264653, 870612361811. / 2470410392208,
              -1307970675534. / 8059683598661, gamma}}}};
  constexpr Tableau::Row embedded = {
      0, -582099335757. / 7214068459310, 615023338567. / 3362626566945,
      3192122436311. / 6174152374399, 6156034052041. / 14430468657929,
      -1011318518279. / 9693750372484, 1914490192573. / 13754262428401};
  // clang-format on
  for (int i = 1; i < scheme.stages; ++i) {
    scheme.a[i][0] = scheme.c[i];
    for (int j = 1; j <= i; ++j) scheme.a[i][0] -= scheme.a[i][j];
  }
  scheme.b = scheme.a.back();
  for (int j = 1; j < scheme.stages; ++j) {
    scheme.error[j] = scheme.b[j] - embedded[j];
    scheme.error[0] -= scheme.error[j];
  }
  return scheme;
}

}  // namespace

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
      kennedy_carpenter(),
  };
  // clang-format on
  return tableaux;
}

}  // namespace neupde
