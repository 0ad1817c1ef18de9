#include <Eigen/Core>

#include "core/solver/sparse_lu.hpp"
#include "core/solver/sparsity.hpp"
#include "tests/support/engine.hpp"

namespace neupde::test {
namespace {

/// The first lane's state at t = 1, and why it failed.
std::pair<double, Failure::Reason> law_at_one(const LawField::Law& law, double x0,
                                              const Stepping& stepping) {
  LawField field(law, 0);
  const Course<double> course = course_over({0, 1}, field.lanes(), stepping, true);
  const Buffer<double> start(field.size(), x0);
  const auto method = make_gradient_method({}, field);
  const Solution<double>& solution = method->solve(course, start.data());
  return {solution.states.back(), solution.failures[0].reason};
}

/// Prothero and Robinson's x' = -rate (x - cos t) - sin t, which from 1 is solved by cos t.
LawField::Law drawn_to_a_cosine(double rate) {
  return [rate](int, double t, double x, double) {
    return LawField::Rate{-rate * (x - std::cos(t)) - std::sin(t), -rate};
  };
}

/// |R(z)|: the factor by which one step of x' = z x changes a complex x.
double growth_in_a_step(double real, double imaginary) {
  const Dynamics dynamics = polynomial_dynamics(
      2, {{1, 0}, {0, 1}}, {real, -imaginary, imaginary, real}, {Scheme::implicit, 1});
  const Samples samples = single_run({0, 1}, {1, 0, 0, 0});
  const auto rows =
      Objective(dynamics, samples).simulate(dynamics.weights, tile(samples, 1)).states;
  return std::hypot(rows[0][2], rows[0][3]);
}

}  // namespace

TEST_CASE("halving shows that the implicit scheme is of order 5") {
  const auto law = [](int, double t, double x, double) {
    return LawField::Rate{x * x * std::cos(t), 2 * x * std::cos(t)};
  };
  const auto error = [&](int steps) {
    return law_at_one(law, 0.5, {Scheme::implicit, steps}).first - 1 / (2 - std::sin(1.0));
  };
  for (const int steps : {16, 32})
    CHECK(std::abs(std::log2(error(steps) / error(2 * steps)) - 5) < 0.2);
}

TEST_CASE("the implicit scheme is L-stable") {
  for (double size = 0.01; size < 1e9; size *= 1.7) {
    CAPTURE(size);
    CHECK(growth_in_a_step(0, size) <= 1 + 1e-14);
    CHECK(growth_in_a_step(-size, size) < 1);
    CHECK(growth_in_a_step(-size, 0) < 20 / size);
  }
  CHECK(relative_gap(growth_in_a_step(-0.1, 0.1), std::exp(-0.1)) < 1e-8);
}

TEST_CASE("adaptive implicit steps meet their tolerance, in few steps however stiff") {
  for (const double rate : {1.0, 1e4, 1e12}) {
    for (const double rtol : {1e-4, 1e-8}) {
      INFO(rate, ", ", rtol);
      const Stepping stepping{.scheme = Scheme::implicit, .rtol = rtol, .budget = 200};
      // The estimate sees a twelfth of what one long step leaves of a transient.
      const double found = law_at_one(drawn_to_a_cosine(rate), 2, stepping).first;
      CHECK(std::abs(found - std::cos(1.0) - std::exp(-rate)) < 12 * 2 * rtol);
    }
  }
}

TEST_CASE("explicit steps that watch for stiffness give up on it, and on nothing else") {
  Stepping stepping = adaptive_steps(1e-6);
  stepping.detect_stiffness = true;
  CHECK(law_at_one(drawn_to_a_cosine(1e5), 1, stepping).second == Failure::Reason::stiff);
  CHECK(law_at_one(drawn_to_a_cosine(100), 1, stepping).second == Failure::Reason::none);
  const auto quick = [](int, double t, double x, double) {
    return LawField::Rate{3000 * std::cos(3000 * t) - x, -1};
  };
  CHECK(law_at_one(quick, 1, stepping).second == Failure::Reason::none);
}

TEST_CASE("implicit steps do not leap over a pole") {
  const auto law = [](int, double, double x, double) { return LawField::Rate{x * x, 2 * x}; };
  CHECK(law_at_one(law, 10, {Scheme::implicit, 1}).second == Failure::Reason::newton);
  CHECK(law_at_one(law, 10, {.scheme = Scheme::implicit, .rtol = 1e-6}).second ==
        Failure::Reason::step_underflow);
}

TEST_CASE("both sparse factorisations pivot, and solve as a dense one does") {
  constexpr int order = 40;
  Sparsity ring(order);
  for (int i = 0; i < order; ++i) ring[i] = {(i + 1) % order, (i + 3) % order};
  ring = symmetric_closure(ring);
  CHECK(bandwidth_of(ring, banded_places(ring)) < 12);
  Random random(4);
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(order, order);
  std::vector<double> values;
  for (int j = 0; j < order; ++j) {
    for (const int i : ring[j]) values.push_back(matrix(i, j) = i == j ? 0 : random.normal());
  }
  for (const int widest_band : {0, order}) {
    const auto lu = make_sparse_lu(ring, widest_band);
    lu->factorize(values);
    for (const bool transposed : {false, true}) {
      const Buffer<double> wanted = normal_array(random, order);
      Buffer<double> b(order);
      for (int i = 0; i < order; ++i) {
        for (int j = 0; j < order; ++j)
          b[i] += (transposed ? matrix(j, i) : matrix(i, j)) * wanted[j];
      }
      lu->solve(b, transposed);
      CHECK(relative_gap(b, wanted) < 1e-10);
    }
  }
}

}  // namespace neupde::test
