#include "neupde/own.hpp"

#include "core/io/names.hpp"
#include "tests/support/engine.hpp"

namespace neupde::test {
namespace {

/// x' = -k x + a t and y' = x - fast (y - x), with the loss x(T) + k^2.
OwnProblem ramp_problem(double fast = 2) {
  return {.field = {[=](double t, In x, In p, Out rate) {
                      rate[0] = -p[0] * x[0] + p[1] * t;
                      rate[1] = x[0] - fast * (x[1] - x[0]);
                    },
                    [=](double t, In x, In p, In dx, In dp, Out change) {
                      change[0] = -dp[0] * x[0] - p[0] * dx[0] + dp[1] * t;
                      change[1] = dx[0] - fast * (dx[1] - dx[0]);
                    },
                    [=](double t, In x, In p, In w, Out x_bar, Out p_bar) {
                      x_bar[0] = -p[0] * w[0] + (1 + fast) * w[1];
                      x_bar[1] = -fast * w[1];
                      p_bar[0] = -x[0] * w[0];
                      p_bar[1] = t * w[0];
                    }},
          .states = {{"x", 2}, {"y", 0}},
          .parameters = {{"k", 0.7}, {"a", 0.3}},
          .times = {1, 1.4, 2.1, 3},
          .loss = [](In x, In p, Out x_bar, Out p_bar) {
            x_bar[x.size() - 2] = 1;
            p_bar[0] = 2 * p[0];
            return x[x.size() - 2] + p[0] * p[0];
          }};
}

/// That loss in closed form, of k, a and x(1).
double ramp_loss(const std::vector<double>& v) {
  const double k = v[0], a = v[1];
  const auto steady = [&](double t) { return a * (t - 1 / k) / k; };
  return steady(3) + (v[2] - steady(1)) * std::exp(-2 * k) + k * k;
}

/// The squared distance from the problem's present solution, plus a constant.
OwnLoss distance_from_solution(const OwnProblem& problem, double constant = 0) {
  return [constant, data = solve(problem)](In x, In /*p*/, Out x_bar, Out /*p_bar*/) {
    double sum = 0;
    for (std::size_t i = 0; i < x.size(); ++i) {
      sum += (x[i] - data[i]) * (x[i] - data[i]);
      x_bar[i] = 2 * (x[i] - data[i]);
    }
    return sum + constant;
  };
}

/// The lines of the first part of the table that fail, each up to its colon.
std::string named_faults(const OwnProblem& problem) {
  const Verification found = verify(problem);
  CHECK_FALSE(found.passed);
  std::string names;
  for (std::size_t at = 0; (at = found.table.find(": FAILED", at)) != std::string::npos; ++at) {
    const std::size_t line = found.table.rfind('\n', at) + 3;
    names += found.table.substr(line, at - line) + ";";
  }
  return names;
}

/// u' = d u_xx on so many points between walls at 0.
OwnProblem rod_problem(int points) {
  const auto spread = [points](In u, double d, Out out) {
    for (int i = 0; i < points; ++i)
      out[i] += d * ((i > 0 ? u[i - 1] : 0) - 2 * u[i] + (i + 1 < points ? u[i + 1] : 0));
  };
  OwnProblem problem{.field = {[=](double, In u, In p, Out rate) { spread(u, p[0], rate); },
                               [=](double, In u, In p, In du, In dp, Out change) {
                                 spread(du, p[0], change);
                                 spread(u, dp[0], change);
                               },
                               [=](double, In u, In p, In w, Out u_bar, Out p_bar) {
                                 spread(w, 1, u_bar);
                                 p_bar[0] = inner(u_bar, u);
                                 for (double& entry : u_bar) entry *= p[0];
                               }},
                     .parameters = {{"d", 50}},
                     .times = {0, 1}};
  for (int i = 0; i < points; ++i) {
    problem.states.push_back({"u" + std::to_string(i), std::sin(M_PI * (i + 1) / (points + 1))});
    problem.field.sparsity.push_back({std::max(i - 1, 0), std::min(i + 1, points - 1)});
  }
  problem.loss = [](In u, In, Out u_bar, Out) {
    u_bar.back() = 1;
    return u.back();
  };
  return problem;
}

}  // namespace

TEST_CASE("an own field's gradient is that of its closed form, by every method and kind of step") {
  const std::vector<double> exact = central_differences(ramp_loss, {0.7, 0.3, 2});
  for (const SolverOptions& solver :
       {SolverOptions{}, {Scheme::rk4, 60}, {Scheme::implicit}, {Scheme::implicit, 30}}) {
    for (const Method method : every_method) {
      INFO(name_of(method), " ", name_of(solver.scheme.value_or(Scheme::dopri5)));
      const GradientOptions options{.solver = solver, .method = method, .checkpoints = 3};
      if (method == Method::backsolve && solver.scheme == Scheme::implicit) {
        CHECK(contains(input_error([&] { gradient(ramp_problem(), options); }), "backsolve"));
        continue;
      }
      OwnGradient found = gradient(ramp_problem(), options);
      CHECK(relative_gap(found.loss, ramp_loss({0.7, 0.3, 2})) < 1e-7);
      found.parameters.push_back(found.start[0]);
      CHECK(relative_gap(found.parameters, exact) < 1e-6);
    }
  }
}

TEST_CASE("a stiff own field takes the implicit scheme unasked") {
  const OwnProblem problem = ramp_problem(1e9);
  const OwnGradient found = gradient(problem);
  CHECK(contains(found.warnings.at(0), "stiff"));
  CHECK(relative_gap(found.parameters[0], central_differences(ramp_loss, {0.7, 0.3, 2})[0]) < 1e-6);
  CHECK_THROWS_AS(solve(problem, {.scheme = Scheme::dopri5, .max_steps = 1000}), NumericalError);
  const Verification checked = verify(problem);
  CHECK_MESSAGE(checked.passed, checked.table);
  CHECK(contains(checked.table, "adaptive implicit"));
}

TEST_CASE("an own field's sparsity serves the implicit scheme, and verify finds a gap in it") {
  constexpr int points = 20;
  OwnProblem problem = rod_problem(points);
  const double decay = 2 * std::cos(M_PI / (points + 1)) - 2;
  const double slope = problem.states.back().value * decay * std::exp(50 * decay);
  CHECK(relative_gap(gradient(problem, {{Scheme::implicit}}).parameters[0], slope) < 1e-6);
  const GradientOptions coarse{{Scheme::implicit, 4}};
  const Verification right = verify(problem, coarse);
  CHECK_MESSAGE(right.passed, right.table);
  problem.field.sparsity[3] = {2};
  CHECK(contains(verify(problem, coarse).table, "sparsity: FAILED: u3' reads the state u4"));
}

TEST_CASE("verify names a wrong derivative of an own field or loss, and no other") {
  const OwnProblem right = ramp_problem();
  const Verification passed = verify(right);
  CHECK_MESSAGE(passed.passed, passed.table);

  const std::string names[] = {"state x;", "state y;", "parameter k;", "parameter a;"};
  for (int v = 0; v < 4; ++v) {
    for (const double error : {1e-4, std::nan("")}) {
      OwnProblem wrong = right;
      wrong.field.tangent = [&](double t, In x, In p, In dx, In dp, Out change) {
        right.field.tangent(t, x, p, dx, dp, change);
        if (const double way = v < 2 ? dx[v] : dp[v - 2]; way != 0) change[0] += error * way;
      };
      CHECK(named_faults(wrong) == "tangent, " + names[v]);

      wrong = right;
      wrong.field.reverse = [&](double t, In x, In p, In w, Out x_bar, Out p_bar) {
        right.field.reverse(t, x, p, w, x_bar, p_bar);
        (v < 2 ? x_bar[v] : p_bar[v - 2]) *= 1 + error;
      };
      CHECK(named_faults(wrong) == "reverse, " + names[v]);

      wrong = right;
      wrong.loss = [&](In x, In p, Out x_bar, Out p_bar) {
        (v < 2 ? x_bar[2 + v] : p_bar[v - 2]) += error;
        Buffer<double> more(x.size()), direct(p.size());
        const double loss = right.loss(x, p, more, direct);
        for (std::size_t i = 0; i < x.size(); ++i) x_bar[i] += more[i];
        p_bar[0] += direct[0];
        return loss;
      };
      CHECK(named_faults(wrong) == "loss, " + names[v]);
    }
  }
}

TEST_CASE("verify finds an own field's missing term though its factor is 0 as given") {
  OwnProblem wrong = ramp_problem();
  wrong.parameters[0].value = 0;
  wrong.field.tangent = [right = wrong.field](double t, In x, In p, In dx, In dp, Out change) {
    right.tangent(t, x, p, dx, dp, change);
    change[0] += p[0] * dx[0];
  };
  CHECK(named_faults(wrong) == "tangent, state x;");
}

TEST_CASE("each optimiser fits an own field's parameters and start, whatever the loss's sign") {
  for (const double constant : {0.0, -5.0}) {
    OwnProblem problem = ramp_problem();
    problem.loss = distance_from_solution(problem, constant);
    problem.parameters = {{"k", 2, 0}, {"a", 0.5}};
    problem.states[0] = {.name = "x", .value = 1, .fitted = true};
    for (const OwnFitOptions& options :
         {OwnFitOptions{},
          {.optimizer = Optimizer::lm},
          {.gradient = {.method = Method::adjoint}},
          {.optimizer = Optimizer::adam, .iterations = 2000, .lr = 0.05}}) {
      INFO(constant, " ", options.optimizer ? name_of(*options.optimizer) : "");
      const OwnFit found = fit(problem, options);
      const std::vector<double> values{found.problem.parameters[0].value,
                                       found.problem.parameters[1].value,
                                       found.problem.states[0].value};
      CHECK(relative_gap(values, std::vector{0.7, 0.3, 2.0}) < 1e-4);
      CHECK(found.problem.states[1].value == 0);
      CHECK(std::abs(found.loss - constant) < 1e-7);
      CHECK(found.converged == (options.optimizer != Optimizer::adam));
    }
  }
}

TEST_CASE("a fit of an own field stays within its bounds, and ends on one that binds") {
  OwnProblem problem = ramp_problem();
  problem.loss = distance_from_solution(problem);
  problem.parameters = {{"k", 2, 1, 2}, {"a", 0.1}};
  problem.field.value = [right = problem.field](double t, In x, In p, Out rate) {
    if (p[0] < 1 || p[0] > 2) throw std::logic_error("k is out of bounds");
    right.value(t, x, p, rate);
  };
  CHECK(verify(problem).passed);
  for (const Optimizer optimizer : {Optimizer::lm, Optimizer::lbfgs}) {
    const OwnFit found = fit(problem, {.optimizer = optimizer});
    CHECK(found.problem.parameters[0].value == 1);
    const OwnGradient slopes = gradient(found.problem);
    CHECK(std::abs(slopes.parameters[1]) < 1e-5 * slopes.parameters[0]);
  }
}

TEST_CASE("a fit of an own field minimises a loss that has no curvature in the states") {
  OwnProblem problem = ramp_problem();
  problem.parameters[1].fitted = false;
  const double k = fit(problem).problem.parameters[0].value;
  CHECK(std::abs(central_differences(ramp_loss, {k, 0.3, 2})[0]) < 1e-5);
  CHECK(std::abs(k - 0.7) > 0.01);
}

TEST_CASE("an incomplete own problem is refused by name") {
  const auto refusal = [](const std::function<void(OwnProblem&)>& spoil) {
    OwnProblem problem = ramp_problem();
    spoil(problem);
    return input_error([&] { gradient(problem); });
  };
  CHECK(contains(refusal([](OwnProblem& p) { p.field.reverse = nullptr; }), "no reverse"));
  CHECK(contains(refusal([](OwnProblem& p) { p.loss = nullptr; }), "no loss"));
  CHECK(contains(refusal([](OwnProblem& p) { p.states.clear(); }), "no states"));
  CHECK(contains(refusal([](OwnProblem& p) { p.times[2] = 0; }), "times[2]"));
  CHECK(contains(refusal([](OwnProblem& p) { p.parameters[1].low = 1; }), "bounds"));
  CHECK(contains(refusal([](OwnProblem& p) { p.field.sparsity = {{0}, {2}}; }), "state 2"));
  CHECK(contains(input_error([] { gradient(ramp_problem(), {.window = 3}); }), "window"));
}

}  // namespace neupde::test
