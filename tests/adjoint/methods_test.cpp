#include "core/io/names.hpp"
#include "tests/support/engine.hpp"

namespace neupde::test {
namespace {

struct LawSlopes {
  double end, by_theta, by_start;
};

/// The derivatives of the sum over i of shares[i] x(times[i]).
LawSlopes law_slopes(LawField& field, Method kind, const Stepping& stepping, double x0,
                     const std::vector<double>& times, const std::vector<double>& shares) {
  const Course<double> course = course_over(times, field.lanes(), stepping, true);
  Buffer<double> start(field.size(), x0), seeds(times.size() * field.size()), start_bar = start;
  for (std::size_t i = 0; i < times.size(); ++i) seeds[i * field.size()] = shares[i];
  const auto method = make_gradient_method({kind, 3}, field);
  const Solution<double>& solution = method->solve(course, start.data());
  double by_theta = 0;
  method->pull_back(seeds.data(), {&by_theta, 1}, start_bar.data());
  CHECK_FALSE(solution.failures[0]);
  return {solution.states.back(), by_theta, start_bar[0]};
}

}  // namespace

TEST_CASE("the discrete methods match differences and each other, for every scheme and penalty") {
  for (const Scheme scheme : every_scheme) {
    for (const Penalty penalty : {Penalty::difference, Penalty::integral}) {
      INFO(name_of(scheme), ", ", name_of(penalty));
      const Dynamics dynamics = driven_dynamics({.scheme = scheme, .max_step = 0.2});
      const Samples samples = random_samples(dynamics, {6, 3}, 0.25);
      const Loss loss{.weight = {2, 0.5}, .beta1 = 0.01, .beta2 = 0.3, .penalty = penalty};
      const Batch batch = tile(samples, 3);
      Objective objective(dynamics, samples, loss);
      const auto in_weights = [&](const std::vector<double>& weights) {
        return objective.evaluate(weights, batch).loss;
      };
      const auto in_starts = [&](const std::vector<double>& starts) {
        return objective.evaluate(dynamics.weights, {batch.windows, starts}).loss;
      };
      const Slopes backprop = slopes_of(dynamics, samples, batch, loss);
      CHECK(relative_gap(backprop.weights, central_differences(in_weights, dynamics.weights)) <
            1e-9);
      CHECK(relative_gap(backprop.starts, central_differences(in_starts, batch.starts)) < 1e-9);
      for (const Method method : {Method::checkpoint, Method::forward}) {
        const Slopes other = slopes_of(dynamics, samples, batch, loss, {{method, 2}});
        CHECK(relative_gap(other.weights, backprop.weights) < 1e-12);
        CHECK(relative_gap(other.starts, backprop.starts) < 1e-12);
      }
    }
  }
}

TEST_CASE("the continuous gradients approach backprop at fourth order with RK4") {
  for (const Method method : {Method::adjoint, Method::backsolve}) {
    for (const Penalty penalty : {Penalty::difference, Penalty::integral}) {
      for (const Hold hold : {Hold::linear, Hold::previous}) {
        INFO(name_of(method), ", ", name_of(penalty), ", ", name_of(hold));
        const auto gaps = [&](int substeps) {
          Dynamics dynamics = driven_dynamics({.substeps = substeps});
          dynamics.hold = hold;
          const Samples samples = random_samples(dynamics, {8, 3}, 0.4);
          const Loss loss{.beta2 = 0.5, .penalty = penalty};
          const Slopes exact = slopes_of(dynamics, samples, tile(samples, 4), loss);
          const Slopes slopes = slopes_of(dynamics, samples, tile(samples, 4), loss, {{method, 3}});
          return std::pair(relative_gap(slopes.weights, exact.weights),
                           relative_gap(slopes.starts, exact.starts));
        };
        const auto coarse = gaps(8), fine = gaps(16);
        CHECK(std::abs(std::log2(coarse.first / fine.first) - 4) < 0.25);
        CHECK(std::log2(coarse.second / fine.second) > 3.75);
      }
    }
  }
}

TEST_CASE("with adaptive steps every method finds the exact flow's gradient") {
  for (const Penalty penalty : {Penalty::difference, Penalty::integral}) {
    Dynamics dynamics = driven_dynamics({Scheme::dopri5, 64});
    const Samples samples = random_samples(dynamics, {8, 3}, 0.6);
    const Loss loss{.beta2 = 0.5, .penalty = penalty};
    const Slopes exact = slopes_of(dynamics, samples, tile(samples, 4), loss);
    dynamics.stepping = adaptive_steps(1e-9);
    for (const Method method : every_method) {
      INFO(name_of(method), ", ", name_of(penalty));
      const Slopes slopes = slopes_of(dynamics, samples, tile(samples, 4), loss, {{method, 3}});
      CHECK(slopes.failure.empty());
      CHECK(relative_gap(slopes.weights, exact.weights) < 1e-7);
      CHECK(relative_gap(slopes.starts, exact.starts) < 1e-7);
    }
  }
}

TEST_CASE("at a loose tolerance the discrete gradient is that of the accepted steps") {
  LawField field(
      [](int /*component*/, double t, double x, double theta) -> LawField::Rate {
        return {theta * std::sin(t) - x * x * x, -3 * x * x, std::sin(t)};
      },
      3);
  const Course<double> course = course_over({0, 6}, field.lanes(), adaptive_steps(0.1), true);
  const Buffer<double> start(field.size(), 0.3);
  Integrator<double> integrator(field);
  integrator.begin(course, start.data());
  Buffer<double> record(integrator.stepper().record_size());
  std::vector<double> grid{0};
  for (Step<double> step; !integrator.finished(); grid.push_back(step.elapsed[0] + step.h[0]))
    integrator.advance(step, record.data());
  REQUIRE(grid.size() > 3);

  const std::vector<double> wanted = central_differences(
      [&](const std::vector<double>& theta) {
        LawField moved = field;
        moved.set_weights(theta);
        return law_slopes(moved, Method::backprop, {Scheme::dopri5, 1}, 0.3, grid, grid).end;
      },
      {3});
  for (const Method method : {Method::backprop, Method::checkpoint, Method::forward}) {
    const LawSlopes slopes = law_slopes(field, method, course.stepping, 0.3, {0, 6}, {0, 1});
    CHECK(relative_gap(slopes.by_theta, wanted[0]) < 1e-7);
  }
}

TEST_CASE("no jump is lost, at the first, the last or an inner time") {
  constexpr double theta = 0.2, x0 = 1.5;
  LawField field(
      [](int, double, double x, double p) {
        return LawField::Rate{p * x, p, x};
      },
      theta);
  const std::vector<double> times{0, 2.3, 4.6, 6.9, 9.2, 10};
  const std::vector<std::vector<double>> losses{
      {1, 1, 1, 1, 1, 1}, {1, 0, 0, 0, 0, 0}, {0, 0, 0, 0, 0, 1}, {0, 0, 1, 0, 0, 0}};
  for (const std::vector<double>& shares : losses) {
    std::vector<double> wanted(2);
    for (std::size_t i = 0; i < times.size(); ++i) {
      wanted[0] += shares[i] * std::exp(theta * times[i]);
      wanted[1] += shares[i] * x0 * times[i] * std::exp(theta * times[i]);
    }
    for (const Stepping& stepping : {Stepping{.max_step = 0.05}, adaptive_steps(1e-10)}) {
      for (const Method method : every_method) {
        CAPTURE(name_of(method));
        const LawSlopes slopes = law_slopes(field, method, stepping, x0, times, shares);
        CHECK(relative_gap(std::vector{slopes.by_start, slopes.by_theta}, wanted) < 1e-8);
      }
    }
  }
}

TEST_CASE("a law in time is differentiated from a start that is not zero") {
  constexpr double a = 1.5, from = 0.3, to = 2;
  LawField field(
      [](int /*component*/, double t, double /*x*/, double p) -> LawField::Rate {
        return {std::cos(p * t), 0, -t * std::sin(p * t)};
      },
      a);
  const auto primitive = [](double t) {
    return (a * t * std::cos(a * t) - std::sin(a * t)) / a / a;
  };
  for (const Method method : every_method) {
    const LawSlopes slopes = law_slopes(field, method, {.substeps = 100}, 1, {from, to}, {0, 1});
    CHECK(relative_gap(slopes.by_theta, primitive(to) - primitive(from)) < 1e-8);
  }
}

TEST_CASE("no method evaluates the field outside the time span") {
  constexpr double end = 0.008;
  bool inside = true;
  LawField field(
      [&](int /*component*/, double t, double /*x*/, double p) -> LawField::Rate {
        inside = inside && t >= 0 && t <= end * (1 + 1e-15);
        return {p * std::sqrt(t), 0, std::sqrt(t)};
      },
      2);
  for (const Stepping& stepping : {Stepping{.substeps = 300}, adaptive_steps(1e-11)}) {
    for (const Method method : every_method) {
      CAPTURE(name_of(method));
      const LawSlopes slopes = law_slopes(field, method, stepping, 1, {0, end}, {0, 1});
      CHECK(relative_gap(slopes.by_theta, std::pow(end, 1.5) * 2 / 3) < 1e-4);
      CHECK(inside);
    }
  }
}

TEST_CASE("on fast decay every method is right, or backsolve says that it is not") {
  for (const Stepping& stepping : {Stepping{.max_step = 1e-3}, adaptive_steps(1e-8)}) {
    const Dynamics decay = polynomial_dynamics(1, {{1}}, {-50}, stepping);
    const Samples samples = single_run({0, 0.02, 1}, {1, 0, 0.5});
    // x(t) = exp(-50 t) + b (1 - exp(-50 t)) / 50, at the bias b = 0.
    const double x = std::exp(-1);
    const std::vector<double> wanted{(2 * x * (1 - x) - 1) / 50, 2 * x * 0.02 * x};
    for (const Method method : every_method) {
      CAPTURE(name_of(method));
      const Slopes slopes = slopes_of(decay, samples, tile(samples, 2), {}, {{method}});
      const bool objected = !slopes.failure.empty() || !drift_warning(slopes.drift).empty();
      CHECK((objected ? method == Method::backsolve : relative_gap(slopes.weights, wanted) < 1e-5));
    }
  }
}

TEST_CASE("on the heat equation backsolve fails by name, and adjoint holds") {
  constexpr int points = 64;
  std::vector<double> laplacian(points * points), states(3 * points);
  for (int i = 0; i < points; ++i) {
    laplacian[i * points + i] = -40;
    laplacian[i * points + (i + 1) % points] = laplacian[(i + 1) % points * points + i] = 20;
    states[i] = i < points / 2 ? 1 : 0;
  }
  const Dynamics heat =
      polynomial_dynamics(points, monomials_up_to(points, 1), laplacian, {.max_step = 0.002});
  const Samples samples = single_run({0, 0.02, 1}, states);
  const Batch batch = tile(samples, 2);
  const Slopes exact = slopes_of(heat, samples, batch);
  const Slopes replayed = slopes_of(heat, samples, batch, {}, {{Method::adjoint, 500}});
  CHECK(relative_gap(replayed.weights, exact.weights) < 1e-5);
  CHECK(contains(slopes_of(heat, samples, batch, {}, {{Method::backsolve}}).failure,
                 "--gradient adjoint"));
}

TEST_CASE("a held input is read on its own side of a switch") {
  Dynamics dynamics = polynomial_dynamics(1, {{0, 1}}, {0.7}, {.substeps = 1});
  dynamics.hold = Hold::previous;
  const Samples samples = single_run({0, 1, 2}, {0, NAN, 0}, {1, 0, 0});
  for (const Method method : every_method) {
    const Slopes slopes = slopes_of(dynamics, samples, tile(samples, 2), {}, {{method}});
    CHECK(relative_gap(slopes.loss, 0.7 * 0.7) < 1e-14);
    CHECK(relative_gap(slopes.weights[1], 2 * 0.7) < 1e-14);
  }
}

}  // namespace neupde::test
