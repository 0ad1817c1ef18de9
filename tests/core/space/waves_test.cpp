#include "core/space/waves.hpp"

#include <numbers>

#include "core/optim/random.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

double wave_by_formula(const GridAxis& axis, std::size_t k, std::size_t point) {
  const double s = (point + (axis.cell_centred ? 0.5 : 0)) / axis.steps(),
               angle = std::numbers::pi * s;
  if (axis.boundary == Boundary::neumann) return std::cos(k * angle);
  if (axis.boundary == Boundary::dirichlet)
    return k == 0 ? 1 - s : k == 1 ? s : std::sin((k - 1) * angle);
  return k == 0 ? 1 : k % 2 == 1 ? std::cos((k + 1) * angle) : std::sin(k * angle);
}

std::vector<double> direct_sum(const GridAxis& axis, const std::vector<double>& amplitudes,
                               std::size_t kept) {
  std::vector<double> line(axis.points);
  for (std::size_t k = 0; k < kept; ++k) {
    for (std::size_t i = 0; i < line.size(); ++i)
      line[i] += amplitudes[k] * wave_by_formula(axis, k, i);
  }
  return line;
}

void check_same_line(const std::vector<double>& found, const std::vector<double>& wanted) {
  REQUIRE(found.size() == wanted.size());
  double squares = 0;
  for (std::size_t i = 0; i < found.size(); ++i) squares += std::pow(found[i] - wanted[i], 2);
  CHECK(std::sqrt(squares / found.size()) < 1e-12);
}

}  // namespace

TEST_CASE("wave transforms equal direct sums, for every boundary and for prime lengths") {
  Random random(1);
  for (const auto& walls : {std::pair(Boundary::periodic, false),
                            {Boundary::dirichlet, false},
                            {Boundary::neumann, false},
                            {Boundary::neumann, true}}) {
    for (const std::size_t points : {2, 3, 16, 17, 18, 77, 101}) {
      INFO(static_cast<int>(walls.first), walls.second, " ", points);
      const Mesh from{.grid = {points}, .boundary = walls.first, .cell_centred = walls.second};
      const GridAxis axis = from.x_axis();
      std::vector<double> amplitudes(points), errors(points + 1);
      for (double& amplitude : amplitudes) amplitude = random.uniform(-1, 1);
      const std::vector<double> line = direct_sum(axis, amplitudes, points);

      for (const std::size_t other : {points, points / 2 + 1, 2 * points + 3}) {
        const Mesh to = from.with_points(other, 1);
        for (const std::size_t kept : {std::size_t{2}, std::min(points, other)})
          check_same_line(resample(line, from, to, {kept}),
                          direct_sum(to.x_axis(), amplitudes, kept));
      }
      for (std::size_t k = points; k-- > 0;) {
        errors[k] = errors[k + 1];
        for (std::size_t i = 0; i < points; ++i)
          errors[k] += std::pow(amplitudes[k] * wave_by_formula(axis, k, i), 2) / points;
      }
      check_same_line(truncation_errors(line, axis), errors);
    }
  }
}

// A quadratic transform would need 10^10 operations.
TEST_CASE("an axis of 100,003 points, a prime, is split into all its waves") {
  const GridAxis axis{100'003};
  std::vector<double> line(axis.points);
  for (std::size_t i = 0; i < line.size(); ++i) line[i] = wave_by_formula(axis, 90'000, i);
  const std::vector<double> errors = truncation_errors(line, axis);
  CHECK(std::abs(errors.at(90'000) - 0.5) < 1e-10);
  CHECK(errors.at(90'001) < 1e-18);
}

}  // namespace neupde::test
