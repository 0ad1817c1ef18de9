#include "core/space/stencil.hpp"

#include <doctest/doctest.h>

#include <cmath>
#include <numbers>
#include <numeric>

#include "core/optim/random.hpp"

namespace neupde {
namespace {

const GridAxis stencil_axes[] = {{.boundary = Boundary::periodic},
                                 {.boundary = Boundary::neumann},
                                 {.boundary = Boundary::neumann, .cell_centred = true},
                                 {.boundary = Boundary::dirichlet}};

/// The largest error in a derivative of a wave that meets the boundary condition, on [0, 1].
double error_on_a_wave(GridAxis axis, std::ptrdiff_t points, int derivative, int accuracy) {
  constexpr double pi = std::numbers::pi, k = 4 * pi;
  axis.points = points;
  axis.spacing = 1.0 / axis.steps();
  const double phase = axis.boundary == Boundary::periodic  ? 0.4
                       : axis.boundary == Boundary::neumann ? 0
                                                            : -pi / 2;
  const auto exact = [&](std::ptrdiff_t i, int order) {
    const double x = (i + (axis.cell_centred ? 0.5 : 0)) * axis.spacing;
    return std::pow(k, order) * std::cos(k * x + phase + order * pi / 2);
  };
  std::vector<double> u(points), found(points);
  for (std::ptrdiff_t i = 0; i < points; ++i) u[i] = exact(i, 0) + 3;
  Stencil<double>(derivative_along(axis, derivative, accuracy), 1, 1).apply(u.data(), found.data());
  double largest = 0;
  for (std::ptrdiff_t i = 0; i < points; ++i) {
    const double error = std::abs(found[i] - exact(i, derivative));
    if (!(error <= largest)) largest = error;
  }
  return largest;
}

TEST_CASE("central weights are the textbook ones") {
  const auto check = [](const std::vector<double>& found, const std::vector<double>& known) {
    REQUIRE(found.size() == known.size());
    for (std::size_t i = 0; i < known.size(); ++i) CHECK(found[i] == doctest::Approx(known[i]));
  };
  check(central_weights(1, 4), {1.0 / 12, -2.0 / 3, 0, 2.0 / 3, -1.0 / 12});
  check(central_weights(2, 2), {1, -2, 1});
  check(central_weights(3, 2), {-0.5, 1, 0, -1, 0.5});
  check(central_weights(4, 2), {1, -4, 6, -4, 1});
  CHECK(largest_symbol(4, 2) == doctest::Approx(16));
}

TEST_CASE("stencils converge at their order, up to the ends") {
  for (const GridAxis& axis : stencil_axes) {
    for (int derivative = 1; derivative <= 4; ++derivative) {
      for (const int accuracy : {2, 4, 6}) {
        const double order = std::log2(error_on_a_wave(axis, 40, derivative, accuracy) /
                                       error_on_a_wave(axis, 80, derivative, accuracy));
        CAPTURE(derivative);
        CHECK(order > (axis.boundary == Boundary::dirichlet ? 2 : accuracy) - 0.2);
      }
    }
  }
}

TEST_CASE("a stencil's transpose satisfies the dot-product identity, even on a short axis") {
  Random random(1);
  for (GridAxis axis : stencil_axes) {
    for (const std::ptrdiff_t points : {3, 5, 13, 37}) {
      for (const std::ptrdiff_t inner : {1, 11}) {
        for (int derivative = 1; derivative <= 4; ++derivative) {
          axis.points = points;
          const Stencil<double> stencil(derivative_along(axis, derivative, 6), 5, inner);
          std::vector<double> u(5 * points * inner), w(u.size()), du(u.size()), dw(u.size());
          for (std::size_t i = 0; i < u.size(); ++i) u[i] = random.normal(), w[i] = random.normal();
          stencil.apply(u.data(), du.data());
          stencil.apply_transpose(w.data(), dw.data());
          const double left = std::inner_product(w.begin(), w.end(), du.begin(), 0.0);
          const double right = std::inner_product(u.begin(), u.end(), dw.begin(), 0.0);
          CHECK(std::abs(left - right) <= 1e-10 * std::abs(left));
        }
      }
    }
  }
}

TEST_CASE("the interval rule integrates a quintic at uneven times") {
  const std::vector<double> times{0, 0.3, 0.5, 1.1, 1.2, 1.9, 2.4, 2.6};
  for (std::size_t k = 0; k + 1 < times.size(); ++k) {
    const auto [first, weights] = interval_rule(times, k);
    double sum = 0;
    for (std::size_t j = 0; j < weights.size(); ++j)
      sum += weights[j] * 6 * std::pow(times[first + j], 5);
    CHECK(sum / (std::pow(times[k + 1], 6) - std::pow(times[k], 6)) ==
          doctest::Approx(1).epsilon(1e-9));
  }
}

}  // namespace
}  // namespace neupde
