// Equation files: their mistakes, and their derivatives against the complex step.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <complex>

#include "core/rhs/functions.hpp"
#include "tests/support/engine.hpp"
#include "tests/support/series.hpp"

namespace neupde::test {
namespace {

using Complex = std::complex<double>;

/// An expression in x, a and b, as text and as plain code.
struct Formula {
  std::string text;
  std::function<Complex(Complex x, Complex a, Complex b)> value;
};

Complex plain_function(std::string_view name, Complex p, Complex q) {
  const double sign = p.real() > 0 ? 1 : -1;
  const std::map<std::string_view, Complex> values{{"*", p * q},
                                                   {"+", p + q},
                                                   {"-", p - q},
                                                   {"/", p / q},
                                                   {"^", std::exp(q * std::log(p))},
                                                   {"sin", std::sin(p)},
                                                   {"cos", std::cos(p)},
                                                   {"tan", std::tan(p)},
                                                   {"exp", std::exp(p)},
                                                   {"log", std::log(p)},
                                                   {"sqrt", std::sqrt(p)},
                                                   {"tanh", std::tanh(p)},
                                                   {"abs", sign * p},
                                                   {"sign", sign},
                                                   {"min", p.real() < q.real() ? p : q},
                                                   {"max", p.real() > q.real() ? p : q}};
  return values.at(name);
}

Formula call_of(std::string_view name, const Formula& p, const Formula& q) {
  const std::string text = name.size() == 1 ? fmt::format("({} {} {})", p.text, name, q.text)
                           : spellings[function_named(name)].arity == 1
                               ? fmt::format("{}({})", name, p.text)
                               : fmt::format("{}({}, {})", name, p.text, q.text);
  return {text, [=](Complex x, Complex a, Complex b) {
            return plain_function(name, p.value(x, a, b), q.value(x, a, b));
          }};
}

const Formula formula_x{"x", [](Complex x, Complex, Complex) { return x; }},
    formula_a{"a", [](Complex, Complex a, Complex) { return a; }},
    formula_b{"b", [](Complex, Complex, Complex b) { return b; }},
    formula_half{"0.5", [](Complex, Complex, Complex) { return Complex(0.5); }};

/// Each argument is kept between 0.2 and 1.4, within every function's domain.
Formula random_formula(Random& random, int depth) {
  if (depth == 0) return std::array{formula_x, formula_a, formula_b}[random.below(3)];
  const auto argument = [&] {
    const Formula wave = call_of("sin", random_formula(random, depth - 1), formula_x);
    return call_of("+", formula_a, call_of("*", formula_half, wave));
  };
  const Formula first = argument(), second = argument();
  return call_of(spellings[random.below(spellings.size() - 1)].name, first, second);
}

/// The loss of two RK4 steps, by the complex step and by each discrete method.
void check_against_complex_step(Formula rate) {
  constexpr double a = 0.8, b = 1.3, h = 0.1, nudge = 1e-40;
  rate = call_of("-", rate, call_of("*", call_of("*", formula_a, formula_b), formula_x));
  const std::vector<double> measured{0.6, 0.9, 0.2};
  const auto loss = [&](Complex p, Complex q) {
    Complex x = measured[0], sum = 0;
    for (const double target : {measured[1], measured[2]}) {
      const Complex k1 = rate.value(x, p, q), k2 = rate.value(x + h / 2 * k1, p, q),
                    k3 = rate.value(x + h / 2 * k2, p, q), k4 = rate.value(x + h * k3, p, q);
      x += h / 6 * (k1 + 2.0 * k2 + 2.0 * k3 + k4);
      sum += (x - target) * (x - target);
    }
    return sum;
  };
  const std::vector<double> reference{loss({a, nudge}, b).imag() / nudge,
                                      loss(a, {b, nudge}).imag() / nudge};
  const Model model =
      read_equations(fmt::format("param a = {}\nparam b = {}\nx' = {}", a, b, rate.text));
  const Dataset data{.state_names = {"x"}, .trajectories = {{{0, h, 2 * h}, measured}}};
  for (const Method method : {Method::backprop, Method::checkpoint, Method::forward}) {
    const Gradient found =
        gradient(model, data, {.solver = {.scheme = Scheme::rk4, .substeps = 1}, .method = method});
    INFO(rate.text);
    CHECK(relative_gap(std::vector{found.blocks[0].values[0], found.blocks[1].values[0]},
                       reference) < 1e-11);
  }
}

std::string mistake_in(const std::string& text) {
  return input_error([&] { read_equations(text); });
}

double value_of(const std::string& expression) {
  const Dataset times{.trajectories = {{{0, 1}}}};
  return predict(read_equations("x(0) = 0\nx' = " + expression), times)
      .data.trajectories[0]
      .states[1];
}

}  // namespace

TEST_CASE("every instruction's gradient matches the complex step") {
  const Formula first = call_of("*", formula_a, formula_x),
                second = call_of("/", formula_b, formula_x);
  for (const Spelling& spelling : std::span(spellings).first(spellings.size() - 1)) {
    check_against_complex_step(call_of(spelling.name, first, second));
    check_against_complex_step(call_of(spelling.name, call_of("*", formula_half, second), first));
  }
  check_against_complex_step(call_of("abs", call_of("-", first, second), first));
}

TEST_CASE("random expressions' gradients match the complex step") {
  Random random(15);
  for (int i = 0; i < 40; ++i) check_against_complex_step(random_formula(random, 3));
}

TEST_CASE("operators bind as in mathematics") {
  CHECK(relative_gap(value_of("-3^2"), -9) < 1e-12);
  CHECK(relative_gap(value_of("2^3^2"), 512) < 1e-12);
  CHECK(relative_gap(value_of("2**-1 - 8/4/2 - 1"), -1.5) < 1e-12);
  CHECK(relative_gap(value_of("pi*cos(pi*t/2)"), 2) < 1e-7);
}

TEST_CASE("a mistake in an equation file gets its line, its column and the nearest name") {
  CHECK(contains(mistake_in("param k = 1\nx' = -k*sinn(x)"), "line 2, column 9"));
  CHECK(contains(mistake_in("x' = sinn(x)"), "did you mean 'sin'"));
  CHECK(contains(mistake_in("x' = 2x"), "a product needs *"));
  CHECK(contains(mistake_in("x' = (1 + x"), "ends early"));
  CHECK(contains(mistake_in("x' = 1\nx' = 2"), "line 1 already"));
  CHECK(contains(mistake_in("r = s\ns = r\nx' = r"), "defined through itself"));
  CHECK(contains(mistake_in("param k = 5 in [0, 1]\nx' = k"), "within [0, 1]"));
  CHECK(contains(mistake_in("gut' = -gut\ngot(0) = 1"), "did you mean 'gut'"));
  CHECK(contains(mistake_in("x' = min(x)"), "takes 2 arguments"));
  CHECK(contains(mistake_in("x' = -x\ny' = x\ny(0) = x"), "not the state"));
  CHECK(contains(mistake_in("x' = " + std::string(200, '(') + "x" + std::string(200, ')')),
                 "100 deep"));
  CHECK(contains(mistake_in("x' = x\n#" + std::string(1 << 20, ' ')), "limit"));
  const std::string unknown = input_error([] {
    fit(oscillator(false), {.model = {.equations = "param rate = 1\nx' = y\ny' = -rte*x"}});
  });
  CHECK(contains(unknown, "line 3, column 7"));
  CHECK(contains(unknown, "rate"));
}

TEST_CASE("the five methods agree through starts, jumps, observations and groups") {
  const Model model = read_equations(
      "param ka = 1.2 per group\nparam ke = 0.3\nparam V = 2\nparam f = 0.7\n"
      "gut' = -ka*gut\nc' = ka*gut - ke*c/(1 + c)\ngut(0) = f\nc(0) = 0\ngut += f*dose\nobserve y "
      "= c/V");
  Dataset data{.state_names = {"y", "dose"}};
  data.trajectories = {{{0.5, 1, 2, 3}, {0.1, NAN, 0.3, 2, 0.5, NAN, 0.4, NAN}, {}, "one"},
                       {{1, 2, 2, 4}, {0.2, 1, 0.4, NAN, 0.3, NAN, 0.1, NAN}, {}, "two"}};
  const auto slopes = [&](Method method) {
    std::vector<double> values;
    for (const Gradient::Block& block :
         gradient(model, data, {.solver = {.rtol = 1e-10}, .method = method}).blocks)
      values.push_back(block.values.at(0));
    return values;
  };
  REQUIRE(slopes(Method::backprop).size() == 5);
  for (const Method method : every_method)
    CHECK(relative_gap(slopes(method), slopes(Method::forward)) < 1e-7);
  const Verification checked = verify(model, data);
  INFO(checked.table);
  CHECK(checked.passed);
}

}  // namespace neupde::test
