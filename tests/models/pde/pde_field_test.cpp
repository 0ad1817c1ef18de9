#include <doctest/doctest.h>

#include <numbers>
#include <numeric>

#include "core/optim/random.hpp"
#include "core/solver/stage_matrix.hpp"
#include "models/pde/grid_domain.hpp"
#include "models/system/dynamics.hpp"
#include "models/training/team.hpp"
#include "tests/support/engine.hpp"

namespace neupde {
namespace {

/// Two channels, with every derivative to the second, x and y.
Dynamics dynamics_on_a_grid(const Grid& grid, Boundary boundary) {
  const Mesh mesh{.grid = grid,
                  .boundary = boundary,
                  .accuracy = 4,
                  .derivatives = derivatives_up_to(2, true, grid),
                  .space_dependent = true};
  constexpr int variables = 14;
  Dynamics dynamics{.domain = std::make_shared<GridDomain>(mesh),
                    .rhs = Architecture{monomials_up_to(variables, 2),
                                        std::vector(variables, -20.0),
                                        std::vector(variables, 30.0),
                                        {1.5, 0.5},
                                        3,
                                        2}};
  Random random(2);
  for (int i = 0; i < dynamics.network().weight_count(); ++i)
    dynamics.weights.push_back(random.uniform(-0.3, 0.3));
  return dynamics;
}

Buffer<double> random_grid_values(std::size_t size, std::size_t used, std::uint64_t seed) {
  Buffer<double> values(size);
  Random random(seed);
  for (std::size_t i = 0; i < used; ++i) values[i] = random.uniform(-1, 1);
  return values;
}

TEST_CASE("the PDE field is the network on exact derivatives, on a grid that is not square") {
  constexpr double turn = 2 * std::numbers::pi;
  const Grid grid{45, 31, turn / 45, turn / 31, 1, -2};
  const Dynamics dynamics = dynamics_on_a_grid(grid, Boundary::periodic);
  const auto field = dynamics.field<double>();
  Buffer<double> u(field->size()), rate(field->size()), tape(field->tape_size());
  std::vector<std::vector<double>> exact;
  for (std::size_t point = 0; point < grid.points(); ++point) {
    const std::size_t row = point / grid.nx;
    const double x = grid.x0 + grid.dx * (point % grid.nx), y = grid.y0 + grid.dy * row;
    std::vector<double> variables;
    for (const auto [i, j] : {Derivative{0, 0}, {1, 0}, {0, 1}, {2, 0}, {1, 1}, {0, 2}}) {
      variables.push_back(std::pow(2, i) * std::sin(2 * x + y + (i + j) * turn / 4));
      variables.push_back(std::pow(-1, j) * std::cos(x - y + (i + j) * turn / 4));
    }
    variables.insert(variables.end(), {x, y});
    u[point] = variables[0];
    u[grid.points() + point] = variables[1];
    exact.push_back(test::plain_rates(dynamics.network(), dynamics.weights, variables.data()));
  }
  field->forward({}, u.data(), rate.data(), tape.data());
  double error = 0;
  double variation = 0;
  for (std::size_t at = 0; at < dynamics.width(); ++at) {
    const double known = exact[at % grid.points()][at / grid.points()];
    error += std::abs(rate[at] - known);
    variation += std::abs(known - exact[0][at / grid.points()]);
  }
  CHECK(error < 1e-3 * variation);
}

TEST_CASE("many tangents of a PDE at once equal those taken one by one") {
  for (const Boundary boundary : {Boundary::periodic, Boundary::dirichlet, Boundary::neumann}) {
    const Dynamics dynamics = dynamics_on_a_grid({9, 7, 0.5, 0.7}, boundary);
    const auto field = dynamics.field<double>();
    const Architecture& network = dynamics.network();
    const std::vector<int> weights{-1,
                                   5,
                                   network.b1().offset,
                                   network.a2().offset + 4,
                                   network.b2().offset + 1,
                                   network.a0().offset + 3};
    const std::size_t size = field->size();
    const Buffer<double> u = random_grid_values(size, dynamics.width(), 1);
    const Buffer<double> columns =
        random_grid_values(size * weights.size(), size * weights.size(), 2);
    Buffer<double> one(size), all(columns.size()), tape(field->tape_size());
    field->forward({}, u.data(), one.data(), tape.data());
    REQUIRE(field->tangents({}, tape.data(), weights, columns.data(), all.data()));
    for (std::size_t c = 0; c < weights.size(); ++c) {
      Buffer<double> direction(field->weight_count());
      if (weights[c] >= 0) direction[weights[c]] = 1;
      field->tangent({}, tape.data(), {&columns[c * size], direction.data()}, one.data());
      double gap = 0, length = 0;
      for (std::size_t i = 0; i < size; ++i)
        gap += std::abs(one[i] - all[c * size + i]), length += std::abs(one[i]);
      CHECK(gap < 1e-13 * length);
    }
    CHECK((one[0] == 0) == (boundary == Boundary::dirichlet));
  }
}

TEST_CASE("threads on a large grid's tiles change no bit, and its bands add up") {
  const Dynamics dynamics = dynamics_on_a_grid({101, 67, 0.5, 0.7}, Boundary::neumann);
  const auto pass = [&](int threads) {
    const ThreadLimit limit(threads);
    const auto field = dynamics.field<double>();
    const Buffer<double> u = random_grid_values(field->size(), dynamics.width(), 1),
                         w = random_grid_values(field->size(), dynamics.width(), 2);
    Buffer<double> rate(u.size()), u_bar(u.size()), tape(field->tape_size()),
        sums(field->sums_size());
    field->forward({}, u.data(), rate.data(), tape.data());
    field->reverse({}, tape.data(), w.data(), u_bar.data(), sums.data());
    std::vector<double> results(field->weight_count());
    field->collect(sums.data(), results);

    const Buffer<double> ones(results.size(), 1);
    Buffer<double> change(u.size());
    field->tangent({}, tape.data(), {.weights = ones.data()}, change.data());
    CHECK(std::inner_product(w.begin(), w.end(), change.begin(), 0.0) /
              std::accumulate(results.begin(), results.end(), 0.0) ==
          doctest::Approx(1).epsilon(1e-10));
    results.insert(results.end(), rate.begin(), rate.end());
    results.insert(results.end(), u_bar.begin(), u_bar.end());
    return results;
  };
  CHECK(pass(1) == pass(3));
}

TEST_CASE("a PDE's sparse stage matrix inverts I - s f_x, and its transpose") {
  // The last grid's band is too wide for the banded factorisation.
  for (const Grid& grid : {Grid{9, 7, 0.5, 0.7}, Grid{5, 13, 0.5, 0.7}, Grid{20, 21, 0.5, 0.7}}) {
    for (const Boundary boundary : {Boundary::periodic, Boundary::dirichlet, Boundary::neumann}) {
      const Dynamics dynamics = dynamics_on_a_grid(grid, boundary);
      const auto field = dynamics.field<double>();
      REQUIRE(field->sparsity().size() == dynamics.width());
      const Buffer<double> u = random_grid_values(field->size(), dynamics.width(), 1),
                           wanted = random_grid_values(field->size(), dynamics.width(), 2);
      Buffer<double> product(u.size()), tape(field->tape_size());
      field->forward({}, u.data(), product.data(), tape.data());
      const auto matrix = make_stage_matrix(*field);
      matrix->factorize({}, tape.data(), filled(3.0));

      field->tangent({}, tape.data(), {wanted.data()}, product.data());
      Buffer<double> b = test::stepped(wanted, -3, product);
      matrix->solve(b.data());
      CHECK(test::relative_gap(b, wanted) < 1e-9);
      field->reverse({}, tape.data(), wanted.data(), product.data(), nullptr);
      b = test::stepped(wanted, -3, product);
      matrix->solve_transposed(b.data());
      CHECK(test::relative_gap(b, wanted) < 1e-9);
    }
  }
}

TEST_CASE("gradients through implicit steps of a stiff PDE match differences") {
  for (const Boundary boundary : {Boundary::periodic, Boundary::dirichlet, Boundary::neumann}) {
    // u' = 0.3 u_xx + u - 0.5 u u_x, in steps that are 100 times the stable explicit one.
    const Mesh mesh{.grid = {30, 1, 0.02},
                    .boundary = boundary,
                    .accuracy = 6,
                    .derivatives = {{1, 0}, {2, 0}}};
    const Dynamics dynamics{
        .domain = std::make_shared<GridDomain>(mesh),
        .rhs = Architecture{{{0, 0, 1}, {1, 0, 0}, {1, 1, 0}}, {-1, -1, -1}, {1, 1, 1}, {1}, 0, 3},
        .weights = {0, 0.3, 1, -0.5},
        .stepping = {Scheme::implicit, 2}};
    const Samples samples = test::random_samples(dynamics, {3}, 0.1);
    const Batch batch = tile(samples, 2);
    Objective objective(dynamics, samples);
    const std::vector<double> wanted = test::central_differences(
        [&](const auto& weights) { return objective.evaluate(weights, batch).loss; },
        dynamics.weights, 3e-4);
    const auto slopes = [&](Method method, Precision precision = Precision::f64) {
      return test::slopes_of(dynamics, samples, batch, {}, {{method, 2}, precision}).weights;
    };
    CHECK(test::relative_gap(slopes(Method::backprop), wanted) < 1e-9);
    CHECK(test::relative_gap(slopes(Method::forward), wanted) < 1e-9);
    CHECK(test::relative_gap(slopes(Method::backprop, Precision::f32), wanted) < 1e-3);
    CHECK(slopes(Method::checkpoint) == slopes(Method::backprop));
  }
}

TEST_CASE("long waves survive a coarser grid under every boundary") {
  for (const auto& [boundary, centred] : {std::pair(Boundary::periodic, false),
                                          {Boundary::dirichlet, false},
                                          {Boundary::neumann, false},
                                          {Boundary::neumann, true}}) {
    const Mesh fine{.grid = {41, 30}, .boundary = boundary, .cell_centred = centred},
        coarse = fine.with_points(12, 9);
    const auto values_on = [&](const Mesh& mesh) {
      const auto wave = [&](std::size_t i, const GridAxis& axis, int k) {
        const double s = (i + (axis.cell_centred ? 0.5 : 0)) / axis.steps(),
                     angle = 2 * k * std::numbers::pi * s;
        return axis.boundary == Boundary::dirichlet ? 1 + s + std::sin(angle) : 1 + std::cos(angle);
      };
      std::vector<double> values;
      for (std::size_t point = 0; point < mesh.grid.points(); ++point)
        values.push_back(wave(point % mesh.grid.nx, mesh.x_axis(), 3) *
                         wave(point / mesh.grid.nx, mesh.y_axis(), 2));
      return values;
    };
    for (const auto& [from, to] : {std::pair(fine, coarse), std::pair(coarse, fine)}) {
      const std::vector<double> moved = resample(values_on(from), from, to, {12, 9}),
                                known = values_on(to);
      double gap = 0;
      for (std::size_t i = 0; i < known.size(); ++i) gap += std::abs(moved.at(i) - known[i]);
      CHECK(gap < 1e-10);
    }
  }
}

}  // namespace
}  // namespace neupde
