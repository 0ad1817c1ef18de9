#include "tests/support/engine.hpp"

namespace neupde::test {

TEST_CASE("a solution that blows up is a named failure of its own lane alone") {
  const Dynamics square = polynomial_dynamics(1, {{2}}, {1}, adaptive_steps(1e-8));
  const auto field = square.field<double>();
  const Course<double> course = course_over({0, 2}, field->lanes(), square.stepping);
  Buffer<double> start(field->size(), 0.25);
  start[3] = 1;
  const auto method = make_gradient_method({}, *field);
  const Solution<double>& solution = method->solve(course, start.data());
  CHECK(solution.failures[3].reason == Failure::Reason::step_underflow);
  CHECK(std::abs(solution.failures[3].elapsed - 1) < 1e-6);
  CHECK(solution.steps < 2000);
  for (int lane = 0; lane < field->lanes(); ++lane) {
    const double end = solution.states[field->size() + lane];
    CHECK(static_cast<bool>(solution.failures[lane]) == (lane == 3));
    CHECK((lane == 3 ? std::isnan(end) : relative_gap(end, 0.5) < 1e-7));
  }
}

TEST_CASE("a stiff window stops when its step budget is spent") {
  Dynamics stiff = polynomial_dynamics(1, {{1}}, {-1e9}, adaptive_steps(1e-6));
  stiff.stepping.budget = 200;
  const auto field = stiff.field<double>(Crowd::few);
  const Course<double> course = course_over({0, 1}, field->lanes(), stiff.stepping);
  const Buffer<double> start(field->size(), 1);
  const auto method = make_gradient_method({}, *field);
  const Solution<double>& solution = method->solve(course, start.data());
  CHECK(solution.failures[0].reason == Failure::Reason::step_budget);
  CHECK(solution.steps <= 202);
}

TEST_CASE("a trial step that gives NaN is rejected, in whichever component") {
  for (int slot = 0; slot < 17; ++slot) {
    int nans = 0;
    LawField field(
        [&](int component, double /*t*/, double x, double /*theta*/) -> LawField::Rate {
          nans += x < 0 ? 1 : 0;
          return {component == slot ? -std::sqrt(x) : 0};
        },
        0, 17);
    const Course<double> course = course_over({0, 1.9}, field.lanes(), adaptive_steps(1e-9), true);
    const Buffer<double> start(field.size(), 1);
    const auto method = make_gradient_method({}, field);
    const Solution<double>& solution = method->solve(course, start.data());
    CHECK(nans > 0);
    CHECK(relative_gap(solution.states[field.size() + slot * field.lanes()], 0.0025) < 1e-6);
  }
}

TEST_CASE("the solution does not depend on the unit of time") {
  for (const Stepping& stepping : {adaptive_steps(1e-7), Stepping{.substeps = 20}}) {
    for (const Precision precision : {Precision::f64, Precision::f32}) {
      for (const double unit : {1e-18, 1e-11, 1.0, 1e9}) {
        CAPTURE(unit);
        Dynamics decay = polynomial_dynamics(1, {{1}}, {-1}, stepping);
        decay.rhs.networks[0].shape.scale = {1 / unit};
        const Samples samples = single_run({0, unit}, {1, 0});
        for (const Method method : every_method) {
          // The loss is exp(2 theta), at theta = -1.
          const Slopes slopes =
              slopes_of(decay, samples, tile(samples, 1), {}, {{method}, precision});
          CHECK(relative_gap(slopes.loss, std::exp(-2)) < 1e-5);
          CHECK(relative_gap(slopes.weights[1], 2 * std::exp(-2)) < 1e-5);
        }
      }
    }
  }
}

TEST_CASE("a window's adaptive steps do not depend on its neighbours") {
  const Dynamics dynamics = driven_dynamics(adaptive_steps(1e-4));
  const Samples samples = random_samples(dynamics, {4, 3, 6}, 1.0);
  Objective objective(dynamics, samples);
  const Batch all = tile(samples, 5);
  const Rollouts together = objective.simulate(dynamics.weights, all);
  for (std::size_t i = 0; i < all.windows.size(); ++i) {
    Batch alone;
    alone.add(samples, all.windows[i]);
    CHECK(relative_gap(objective.simulate(dynamics.weights, alone).states[0], together.states[i]) <
          1e-12);
  }
}

}  // namespace neupde::test
