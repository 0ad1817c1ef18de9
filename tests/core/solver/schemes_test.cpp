#include <boost/fusion/container/generation/make_vector.hpp>
#include <boost/numeric/odeint/stepper/euler.hpp>
#include <boost/numeric/odeint/stepper/explicit_generic_rk.hpp>
#include <boost/numeric/odeint/stepper/runge_kutta4_classic.hpp>
#include <boost/numeric/odeint/stepper/runge_kutta_dopri5.hpp>

#include "core/io/names.hpp"
#include "core/solver/tableau.hpp"
#include "tests/support/engine.hpp"

namespace neupde::test {
namespace {

namespace odeint = boost::numeric::odeint;
using OdeintState = std::vector<double>;

/// x' = x^2 cos t, which from x(0) = 1/2 is solved by 1 / (2 - sin t).
LawField::Rate riccati(int /*component*/, double t, double x, double /*theta*/) {
  return {x * x * std::cos(t)};
}
void riccati_for_odeint(const OdeintState& x, OdeintState& rate, double t) {
  rate[0] = riccati(0, t, x[0], 0).value;
}

double riccati_at_one(const Stepping& stepping) {
  LawField field(riccati, 0);
  const Course<double> course = course_over({0, 0.5, 1}, field.lanes(), stepping, true);
  const Buffer<double> start(field.size(), 0.5);
  return make_gradient_method({}, field)->solve(course, start.data()).states.back();
}

template <class Stepper>
void check_against_odeint(Scheme scheme, Stepper stepper) {
  OdeintState x{0.5};
  for (int n = 0; n < 4; ++n) stepper.do_step(riccati_for_odeint, x, n / 4.0, 0.25);
  CHECK(relative_gap(riccati_at_one({scheme, 2}), x[0]) < 1e-14);
}

auto odeint_two_stage(double node) {
  return odeint::explicit_generic_rk<2, 2, OdeintState, double, OdeintState, double,
                                     odeint::range_algebra, odeint::default_operations,
                                     odeint::initially_resizer>(
      boost::fusion::make_vector(boost::array<double, 1>{node}), {1 - 0.5 / node, 0.5 / node},
      {0, node});
}

auto odeint_three_eighths() {
  return odeint::explicit_generic_rk<4, 4, OdeintState, double, OdeintState, double,
                                     odeint::range_algebra, odeint::default_operations,
                                     odeint::initially_resizer>(
      boost::fusion::make_vector(boost::array<double, 1>{1 / 3.0},
                                 boost::array<double, 2>{-1 / 3.0, 1},
                                 boost::array<double, 3>{1, -1, 1}),
      {0.125, 0.375, 0.375, 0.125}, {0, 1 / 3.0, 2 / 3.0, 1});
}

}  // namespace

TEST_CASE("each scheme shows its order") {
  const double exact = 1 / (2 - std::sin(1.0));
  const int orders[] = {1, 2, 2, 4, 4, 5};
  for (const Scheme scheme : every_scheme) {
    CAPTURE(name_of(scheme));
    const int order = orders[static_cast<int>(scheme)];
    const double coarse = riccati_at_one({scheme, 32}), fine = riccati_at_one({scheme, 64});
    CHECK(std::abs(std::log2((coarse - exact) / (fine - exact)) - order) < 0.2);
    CHECK(tableau_of(scheme).order == order);
  }
}

TEST_CASE("each scheme agrees with Boost.Odeint") {
  check_against_odeint(Scheme::euler, odeint::euler<OdeintState>());
  check_against_odeint(Scheme::midpoint, odeint_two_stage(0.5));
  check_against_odeint(Scheme::heun, odeint_two_stage(1));
  check_against_odeint(Scheme::rk4, odeint::runge_kutta4_classic<OdeintState>());
  check_against_odeint(Scheme::rk38, odeint_three_eighths());
  check_against_odeint(Scheme::dopri5, odeint::runge_kutta_dopri5<OdeintState>());
}

TEST_CASE("the embedded error estimate agrees with Boost.Odeint") {
  OdeintState x{0.5}, wanted{0};
  odeint::runge_kutta_dopri5<OdeintState>().do_step(riccati_for_odeint, x, 0.0, 0.7, wanted);

  LawField field(riccati, 0);
  std::unique_ptr<Stepper<double>> stepper;
  choose_stepper<double>(Scheme::dopri5, field, stepper);
  Stepper<double>& scheme = *stepper;
  Buffer<double> state(field.size(), 0.5), error(field.size()), record(scheme.record_size());
  const Buffer<double> from_zero(2 * field.size());
  Step<double> step{.drivers = from_zero.data()};
  step.h.fill(0.7);
  scheme.step(step, state.data(), state.data(), record.data());
  scheme.estimate_error(step, state.data(), record.data(), error.data());
  CHECK(relative_gap(error[0], wanted[0]) < 1e-10);
}

TEST_CASE("adaptive steps meet their tolerance") {
  for (const double tolerance : {1e-4, 1e-7, 1e-11}) {
    CHECK(relative_gap(riccati_at_one(adaptive_steps(tolerance)), 1 / (2 - std::sin(1.0))) <
          3 * tolerance);
  }
}

TEST_CASE("an interval's step count ignores rounding, and has a limit") {
  const Stepping stepping{.max_step = 0.1};
  CHECK(stepping.steps_for(0.1 + 0.2) == 3);
  CHECK(stepping.steps_for(0.31) == 4);
  CHECK(stepping.steps_for(1e-9) == 1);
  CHECK(contains(input_error([&] { stepping.steps_for(1e12); }), "--substeps"));
}

}  // namespace neupde::test
