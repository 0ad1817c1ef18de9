#include "adjoint/checker.hpp"

#include "adjoint/continuous.hpp"
#include "adjoint/differences.hpp"
#include "core/io/names.hpp"
#include "core/optim/adam.hpp"
#include "core/solver/counted_field.hpp"
#include "tests/support/engine.hpp"

namespace neupde::test {
namespace {

/// One entry of f_x is wrong by a thousandth, in the reverse pass.
class WrongJacobian final : public CountedField<double> {
 public:
  using CountedField::CountedField;
  void reverse(const Moment<double>& when, const double* tape, const double* w, double* x_bar,
               double* sums) override {
    CountedField::reverse(when, tape, w, x_bar, sums);
    for (int lane = 0; lane < lanes(); ++lane) x_bar[lane] += 1e-3 * w[lanes() + lane];
  }
};

/// The continuous adjoint with lambda(t+) = lambda(t-) + L_x at the inner observations.
class ReversedJump final : public GradientMethod<double> {
 public:
  using GradientMethod::GradientMethod;
  void pull_back(const double* seeds, std::span<double> gradient, double* start_bar) override {
    Buffer<double> flipped(seeds, seeds + solution_.states.size());
    for (std::size_t i = 0; i + field_.size() < flipped.size(); ++i) flipped[i] *= -1;
    ReplayedAdjoint<double> adjoint(field_, {});
    adjoint.solve(*course_, solution_.states.data());
    adjoint.pull_back(flipped.data(), gradient, start_bar);
  }
};

/// Gives up for drift, whether there is any or not.
class FalseDrift final : public GradientMethod<double> {
 public:
  using GradientMethod::GradientMethod;
  void pull_back(const double* /*seeds*/, std::span<double> /*gradient*/,
                 double* /*start_bar*/) override {
    solution_.failures[0].reason = Failure::Reason::drift;
  }
};

template <class Faulty>
std::function<void(CheckProblem&)> in_place_of(Method method) {
  return [=](CheckProblem& problem) {
    problem.make_method = [=](const MethodChoice& choice, VectorField<double>& field) {
      return choice.method == method ? std::make_unique<Faulty>(field)
                                     : make_gradient_method(choice, field);
    };
  };
}

struct CheckedCase {
  explicit CheckedCase(const Stepping& stepping, double interval = 0.2)
      : dynamics(driven_dynamics(stepping)), samples(random_samples(dynamics, {9}, interval)) {}

  template <class Field = CountedField<double>>
  CheckReport check(const std::function<void(CheckProblem&)>& alter = [](CheckProblem&) {}) const {
    const auto inner = dynamics.field<double>(Crowd::few);
    Field field(*inner);
    Chunk<double> chunk(dynamics, samples, loss, field);
    chunk.gather(tile(samples, 4), 0);
    CheckProblem problem{field, chunk.course(), chunk.start(), dynamics.weights,
                         dynamics.rhs.parameters};
    problem.loss = [&](const double* states) {
      const double value = chunk.measure(states);
      return std::pair(value, chunk.seeds());
    };
    problem.methods.assign(std::begin(every_method), std::end(every_method));
    if (dynamics.network().activation == Activation::elu) problem.highest_order = 2;
    alter(problem);
    return check_gradients(problem);
  }

  void expect_a_pass() const {
    const CheckReport report = check();
    CHECK_MESSAGE(report.passed(), report.table());
  }

  Dynamics dynamics;
  Samples samples;
  Loss loss{.beta2 = 0.1};
};

bool every_row_passed(const CheckReport& report, Method method) {
  return std::all_of(report.rows.begin(), report.rows.end(),
                     [&](const auto& row) { return row.method != method || row.passed; });
}

}  // namespace

TEST_CASE("the checker catches a wrong Jacobian, with equal steps and adaptive ones") {
  for (const Stepping& stepping : {Stepping{.substeps = 2}, adaptive_steps(1e-5)}) {
    CheckedCase(stepping).expect_a_pass();
    const CheckReport report = CheckedCase(stepping).check<WrongJacobian>();
    CHECK_FALSE(report.passed());
    CHECK_FALSE(every_row_passed(report, Method::backprop));
    CHECK_FALSE(report.dot_product_passed);
    CHECK(contains(report.table(), "FAILED"));
  }
}

TEST_CASE("the checker catches a wrong Jacobian under the implicit scheme") {
  for (const Stepping& stepping :
       {Stepping{Scheme::implicit, 1}, {.scheme = Scheme::implicit, .rtol = 1e-5, .atol = 1e-7}}) {
    const auto not_backward = [](CheckProblem& problem) { problem.methods.pop_back(); };
    const CheckReport right = CheckedCase(stepping).check(not_backward);
    CHECK_MESSAGE(right.passed(), right.table());
    CHECK_FALSE(every_row_passed(CheckedCase(stepping).check<WrongJacobian>(not_backward),
                                 Method::backprop));
  }
}

TEST_CASE("the checker judges a parameter by its own gradient, whatever its size") {
  // x' = theta / scale - x, and a fault of a thousandth in its slope.
  for (const double scale : {1e-12, 1e9}) {
    for (const double theta : {scale, 1e-11 * scale, 0.0}) {
      for (const double fault : {0.0, 1e-3}) {
        INFO(scale, " ", theta, " ", fault);
        LawField field(
            [&](int, double, double x, double value) {
              return LawField::Rate{value / scale - x * x, -2 * x, (1 + fault) / scale};
            },
            theta);
        const Buffer<double> start(field.size(), 0.5), ones(2 * field.size(), 1);
        CheckProblem problem{field,
                             course_over({0, 1}, field.lanes(), {.substeps = 4}, true),
                             start.data(),
                             {theta}};
        problem.blocks.push_back({{0, 1, 1}, "theta", 0, false, true});
        problem.loss = [&](const double* states) {
          return std::pair(inner({states, ones.size()}, ones), ones.data());
        };
        problem.methods = {Method::backprop};
        const CheckReport report = check_gradients(problem);
        CHECK_MESSAGE(report.rows[0].passed == (fault == 0), report.table());
        CHECK(report.faint.empty());
      }
    }
  }
}

TEST_CASE("differences stay within a bound, and know their own error") {
  const std::vector<double> centre{1};
  const auto shifted = [](double shift) {
    return std::vector{shift < 0 ? NAN : std::exp(3 * shift)};
  };
  const FiniteDifference found = differences_of(shifted, centre, centre, {.down = 0})[0];
  CHECK(std::abs(found.value - 3) < 3 * found.doubt);
  CHECK(found.doubt < 1e-7);
}

TEST_CASE("differences are not misled by a function that levels off long before their first step") {
  const std::vector<double> centre{0}, terms{1};
  const auto shifted = [](double shift) { return std::vector{std::tanh(1e9 * shift)}; };
  CHECK(relative_gap(differences_of(shifted, centre, terms, {})[0].value, 1e9) < 1e-7);
}

TEST_CASE("the Taylor test is of order 2 for a right gradient, and of order 1 for a wrong one") {
  const auto draw = [](CheckProblem& problem) { problem.draw = true; };
  const auto order_of = [](const Curve& curve, std::size_t from) {
    return std::log(curve.y.at(from) / curve.y.at(from + 2)) /
           std::log(curve.x[from] / curve.x[from + 2]);
  };
  const CheckedCase subject({.substeps = 1});
  const CheckReport right = subject.check(draw);
  CHECK(std::abs(order_of(right.plots[0].curves[1], 8) - 2) < 0.05);
  CHECK(std::abs(order_of(subject.check<WrongJacobian>(draw).plots[0].curves[1], 12) - 1) < 0.1);
  CHECK(std::abs(order_of(right.plots[1].curves[0], 1) - 4) < 0.3);
}

TEST_CASE("the checker catches a reversed jump, and blames that method alone") {
  for (const Stepping& stepping : {Stepping{.substeps = 2}, adaptive_steps(1e-5)}) {
    const CheckReport report =
        CheckedCase(stepping).check(in_place_of<ReversedJump>(Method::adjoint));
    CHECK_FALSE(report.passed());
    for (const Method method : every_method)
      CHECK(every_row_passed(report, method) == (method != Method::adjoint));
  }
}

TEST_CASE("backsolve may decline only where the state really drifts backward") {
  CheckedCase subject({.substeps = 2});
  CHECK_FALSE(subject.check(in_place_of<FalseDrift>(Method::backsolve)).passed());

  // x' = 1 - 300 x forgets its start within an interval.
  subject.dynamics = polynomial_dynamics(1, {{0}, {1}}, {1, -300}, {.substeps = 80});
  subject.samples = random_samples(subject.dynamics, {9}, 0.2);
  const CheckReport report = subject.check();
  CHECK_MESSAGE(report.passed(), report.table());
  CHECK(contains(report.table(), "declined"));
}

TEST_CASE("the checker passes right gradients, for every scheme, activation and penalty") {
  for (const Scheme scheme : every_scheme) {
    for (const Activation activation : {Activation::tanh, Activation::elu}) {
      for (const Penalty penalty : {Penalty::difference, Penalty::integral}) {
        for (const double interval : {0.003, 0.7}) {
          INFO(name_of(scheme), " ", name_of(activation), " ", name_of(penalty), " ", interval);
          CheckedCase subject({scheme, 1}, interval);
          subject.dynamics = driven_dynamics(subject.dynamics.stepping, activation);
          subject.loss.penalty = penalty;
          subject.expect_a_pass();
        }
      }
    }
  }
}

TEST_CASE("the checker passes a trained model, whose gradient all but vanishes") {
  for (const Scheme scheme : {Scheme::euler, Scheme::heun, Scheme::rk4, Scheme::dopri5}) {
    for (const Activation activation : {Activation::tanh, Activation::elu}) {
      INFO(name_of(scheme), " ", name_of(activation));
      CheckedCase subject({scheme, 1});
      subject.dynamics = driven_dynamics(subject.dynamics.stepping, activation);
      Objective objective(subject.dynamics, subject.samples, subject.loss);
      const Batch batch = tile(subject.samples, 4);
      std::vector<double>& weights = subject.dynamics.weights;
      std::vector<double> gradient(weights.size());
      Adam adam(weights.size());
      for (int step = 0; step < 1500; ++step) {
        objective.evaluate(weights, batch, gradient);
        adam.step(weights, gradient, 0.05 * std::pow(0.996, step));
      }
      subject.expect_a_pass();
    }
  }
}

TEST_CASE("the checker passes a model that fits its data exactly") {
  CheckedCase subject({.substeps = 1});
  subject.loss = {};
  subject.samples.runs[0].states = Objective(subject.dynamics, subject.samples)
                                       .simulate(subject.dynamics.weights, tile(subject.samples, 8))
                                       .states[0];
  for (const double error : {0.0, 1e-13, 1e-8}) {
    CAPTURE(error);
    subject.dynamics.weights[0] += error;
    subject.expect_a_pass();
    CHECK_FALSE(subject.check<WrongJacobian>().passed());
  }
}

}  // namespace neupde::test
