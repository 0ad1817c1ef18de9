// Gradients through the implicit scheme, on stiff kinetics with doses, a readout and time.
#include <complex>

#include "core/io/names.hpp"
#include "core/solver/tableau.hpp"
#include "neupde/model.hpp"
#include "tests/support/engine.hpp"
#include "tests/support/heap.hpp"

namespace neupde::test {
namespace {

const std::string dosed_kinetics = R"(
param k1 = 0.5
param k2 = 3e3
param k3 = 2e6
param uptake = 0.8
param gain = 900
a' = -k1*(1 + 0.1*t)*a + k2*b*c
b' = k1*(1 + 0.1*t)*a - k2*b*c - k3*b^2
c' = k3*b^2
a += uptake*dose
observe signal = gain*b + a*c
)";

/// Runs of different lengths from near the slow manifold, with a dose after the third row.
Dataset dosed_runs(int runs) {
  Dataset data{.state_names = {"a", "b", "c", "signal", "dose"}};
  for (int i = 0; i < runs; ++i) {
    Trajectory& run = data.trajectories.emplace_back();
    for (int row = 0; row < 6 - i % 3; ++row) {
      run.times.push_back((0.2 + 0.01 * i) * row * (1 + 0.3 * row));
      run.states.insert(run.states.end(),
                        {1 - 0.05 * row, 4e-4, 0.1 + 0.1 * row, 0.5, row == 2 ? 0.05 : NAN});
    }
  }
  return data;
}

using Complex = std::complex<double>;
using Species = std::array<Complex, 3>;
using Constants = std::array<Complex, 5>;

Species plain_kinetics(double t, const Species& x, const Constants& k) {
  const Complex first = k[0] * (1 + 0.1 * t) * x[0], back = k[1] * x[1] * x[2],
                last = k[2] * x[1] * x[1];
  return {back - first, first - back - last, last};
}

/// X = base + s f(X). Since a + b + c is conserved, Newton's method needs only b and c.
Species plain_stage(double t, const Species& base, double s, Species x, const Constants& k) {
  for (int iteration = 0; iteration < 12; ++iteration) {
    x[0] = base[0] + base[1] + base[2] - x[1] - x[2];
    const Species f = plain_kinetics(t, x, k);
    const Complex rb = x[1] - base[1] - s * f[1], rc = x[2] - base[2] - s * f[2];
    const Complex inflow = k[0] * (1 + 0.1 * t), cb = -2 * s * k[2] * x[1];
    const Complex bb = 1.0 + s * (inflow + k[1] * x[2]) - cb, bc = s * (inflow + k[1] * x[1]);
    const Complex db = (rb - bc * rc) / (bb - bc * cb);
    x[1] -= db;
    x[2] -= rc - cb * db;
  }
  return x;
}

Species plain_step(double t, double h, const Species& start, const Constants& k) {
  const Tableau& scheme = tableau_of(Scheme::implicit);
  std::vector<Species> slopes{plain_kinetics(t, start, k)};
  Species x = start;
  for (int i = 1; i < scheme.stages; ++i) {
    Species base = start;
    for (int j = 0; j < i; ++j) {
      for (int n = 0; n < 3; ++n) base[n] += h * scheme.a[i][j] * slopes[j][n];
    }
    x = plain_stage(t + scheme.c[i] * h, base, h * scheme.a[i][i], x, k);
    slopes.push_back(plain_kinetics(t + scheme.c[i] * h, x, k));
  }
  return x;
}

Complex plain_loss(const Dataset& data, int substeps, const Constants& k) {
  Complex loss = 0;
  for (const Trajectory& run : data.trajectories) {
    Species x{run.states[0], run.states[1], run.states[2]};
    for (std::size_t row = 0; row < run.times.size(); ++row) {
      const double* cells = &run.states[row * data.width()];
      const Complex seen[] = {x[0], x[1], x[2], k[4] * x[1] + x[0] * x[2]};
      for (int n = 0; n < 4; ++n) loss += (seen[n] - cells[n]) * (seen[n] - cells[n]);
      if (!std::isnan(cells[4])) x[0] += k[3] * cells[4];
      for (int n = 0; row + 1 < run.times.size() && n < substeps; ++n) {
        const double h = (run.times[row + 1] - run.times[row]) / substeps;
        x = plain_step(run.times[row] + n * h, h, x, k);
      }
    }
  }
  return loss;
}

std::vector<double> complex_step_slopes(const Dataset& data, int substeps) {
  std::vector<double> slopes;
  for (int i = 0; i < 5; ++i) {
    Constants k{0.5, 3e3, 2e6, 0.8, 900};
    k[i] += Complex(0, 1e-40);
    slopes.push_back(plain_loss(data, substeps, k).imag() / 1e-40);
  }
  return slopes;
}

std::vector<double> kinetic_slopes(const Dataset& data, const GradientOptions& options) {
  std::vector<double> slopes;
  for (const Gradient::Block& block :
       gradient(read_equations(dosed_kinetics), data, options).blocks)
    slopes.push_back(block.values.at(0));
  return slopes;
}

/// Entry by entry, since the slopes span many decades.
void check_each(const std::vector<double>& found, const std::vector<double>& wanted,
                double tolerance) {
  REQUIRE(found.size() == wanted.size());
  for (std::size_t i = 0; i < found.size(); ++i)
    CHECK(relative_gap(found[i], wanted[i]) < tolerance);
}

}  // namespace

TEST_CASE("discrete gradients through fixed implicit steps match a complex step") {
  for (const int runs : {1, 3, 2 * pack_lanes<double> + 1}) {  // a number, a vector, and a tile
    const Dataset data = dosed_runs(runs);
    const std::vector<double> wanted = complex_step_slopes(data, 2);
    for (const Method method : {Method::backprop, Method::checkpoint, Method::forward}) {
      INFO(runs, " runs, ", name_of(method));
      check_each(kinetic_slopes(data, {{Scheme::implicit, 2}, method, 2}), wanted, 1e-9);
    }
  }
}

TEST_CASE("checkpointed implicit steps give the bits of stored ones") {
  for (const int runs : {1, 3}) {
    for (const Precision precision : {Precision::f64, Precision::f32}) {
      for (const SolverOptions& solver :
           {SolverOptions{Scheme::implicit, 5},
            SolverOptions{.scheme = Scheme::implicit, .rtol = 1e-5}}) {
        GradientOptions options{.solver = solver,
                                .checkpoints = 3,
                                .beta2 = 0.1,
                                .penalty = Penalty::integral,
                                .precision = precision};
        const std::vector<double> stored = kinetic_slopes(dosed_runs(runs), options);
        options.method = Method::checkpoint;
        for (const Schedule schedule :
             {Schedule::binomial, Schedule::uniform, Schedule::observation}) {
          options.schedule = schedule;
          CHECK(kinetic_slopes(dosed_runs(runs), options) == stored);
        }
      }
    }
  }
}

TEST_CASE("adaptive implicit steps find a stiff flow's gradient, by four methods") {
  for (const int runs : {1, 3}) {
    const Dataset data = dosed_runs(runs);
    GradientOptions options{.solver = {.scheme = Scheme::dopri5, .rtol = 1e-11},
                            .checkpoints = 3,
                            .beta2 = 0.1,
                            .penalty = Penalty::integral};
    const std::vector<double> wanted = kinetic_slopes(data, options);
    for (const Method method :
         {Method::backprop, Method::checkpoint, Method::forward, Method::adjoint}) {
      INFO(runs, " runs, ", name_of(method));
      options.method = method;
      options.solver = {.scheme = Scheme::implicit, .rtol = 1e-9};
      options.precision = Precision::f64;
      check_each(kinetic_slopes(data, options), wanted, 1e-6);
      options.solver.rtol = 1e-5;
      options.precision = Precision::f32;
      check_each(kinetic_slopes(data, options), wanted, 2e-3);
    }
  }
}

TEST_CASE("the continuous adjoint converges on fixed steps that are far too long to be explicit") {
  const Dataset data = dosed_runs(2);
  const std::vector<double> wanted =
      kinetic_slopes(data, {{.scheme = Scheme::dopri5, .rtol = 1e-11}});
  const auto slopes = [&](int substeps, int checkpoints) {
    return kinetic_slopes(data, {{Scheme::implicit, substeps}, Method::adjoint, checkpoints});
  };
  check_each(slopes(4, 2), wanted, 1e-2);
  check_each(slopes(32, 2), wanted, 1e-3);
  CHECK(slopes(4, 2) == slopes(4, 100));
}

TEST_CASE("implicit gradients of a network match differences, in the starts too") {
  Dynamics dynamics = driven_dynamics({.scheme = Scheme::implicit, .max_step = 0.2});
  const Samples samples = random_samples(dynamics, {6, 3}, 0.25);
  const Loss loss{.weight = {2, 0.5}, .beta2 = 0.3, .penalty = Penalty::integral};
  for (const Batch& batch : {tile(samples, 3), batch_of(samples, {{0, 0, 4}})}) {
    Objective objective(dynamics, samples, loss);
    const auto by_weights = central_differences(
        [&](const auto& weights) { return objective.evaluate(weights, batch).loss; },
        dynamics.weights);
    const auto by_starts = central_differences(
        [&](const auto& starts) {
          return objective.evaluate(dynamics.weights, {batch.windows, starts}).loss;
        },
        batch.starts);
    for (const Method method : {Method::backprop, Method::forward, Method::adjoint}) {
      INFO(name_of(method));
      const Slopes slopes = slopes_of(dynamics, samples, batch, loss, {{method}});
      const double tolerance = method == Method::adjoint ? 1e-4 : 1e-9;
      CHECK(relative_gap(slopes.weights, by_weights) < tolerance);
      CHECK(relative_gap(slopes.starts, by_starts) < tolerance);
    }
  }
}

TEST_CASE("implicit steps allocate nothing") {
  for (const Method method : {Method::checkpoint, Method::forward, Method::adjoint}) {
    const auto allocations = [&](int substeps) {
      const Dynamics dynamics = driven_dynamics({Scheme::implicit, substeps});
      const Samples samples = random_samples(dynamics, {4}, 0.25);
      Objective objective(dynamics, samples, {}, {{method, 2}});
      std::vector<double> slopes(dynamics.weights.size());
      objective.evaluate(dynamics.weights, tile(samples, 3), slopes);
      const std::size_t before = heap_allocations();
      objective.evaluate(dynamics.weights, tile(samples, 3), slopes);
      return heap_allocations() - before;
    };
    CHECK(allocations(12) == allocations(3));
  }
}

TEST_CASE("backsolve is refused by name, with the implicit scheme and on a stiff system") {
  Dataset data = dosed_runs(1);
  data.trajectories[0].times.back() = 100;
  for (const SolverOptions& solver : {SolverOptions{Scheme::implicit}, SolverOptions{}}) {
    const std::string message = input_error([&] {
      kinetic_slopes(data, {solver, Method::backsolve});
    });
    CHECK(contains(message, "backsolve"));
    CHECK(contains(message, "stiff"));
  }
}

}  // namespace neupde::test
