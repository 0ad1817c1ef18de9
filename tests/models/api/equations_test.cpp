#include <fmt/core.h>

#include <cstring>
#include <sstream>

#include "models/system/contents.hpp"
#include "tests/support/engine.hpp"
#include "tests/support/series.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {

TEST_CASE("the printed equations, read back in the data's units, are the engine's") {
  Dataset data = predator_and_prey();
  std::vector<double>& cells = data.trajectories[0].states;
  for (std::size_t at = 0; at < cells.size(); at += 3) {
    cells[at] *= 1e-2;
    cells[at + 1] = 1e2 * cells[at + 1] + 1e5;
  }
  const Model model = fit(data, polynomial_of_degree(2)).model;
  const Dynamics& dynamics = equation_in(model).dynamics;

  std::string script, text = equations(model).text;
  for (const auto& [from, to] : {std::pair("^", "**"), {"' =", "_rate ="}}) {
    for (auto at = text.find(from); at != std::string::npos; at = text.find(from))
      text.replace(at, std::strlen(from), to);
  }
  for (int row = 0; row < 100; ++row) {
    script += fmt::format("x, y, z = {}, {}, {}\n{}print(x_rate, y_rate, z_rate)\n", cells[3 * row],
                          cells[3 * row + 1], cells[3 * row + 2], text);
  }
  const ScratchFolder folder;
  std::istringstream printed(run_shell("python3 " + folder.write("read.py", script)).out);
  for (int row = 0; row < 100; ++row) {
    const std::vector<double> rates =
        plain_rates(dynamics.network(), dynamics.weights, &cells[3 * row]);
    for (int state = 0; state < 3; ++state) {
      double rate = NAN;
      REQUIRE((printed >> rate));
      CHECK(std::abs(rate - rates[state]) <= 1e-4 * dynamics.network().scale[state]);
    }
  }
}

TEST_CASE("a network is read as the polynomial that it has learned, with its distance") {
  FitOptions options = by_paper(60);
  options.training.optimizer = Optimizer::lm;
  options.training.batch.reset();
  options.model.degree = 1;
  const Equations found = equations(fit(oscillator(false), options).model);
  INFO(found.text);
  const auto& terms = found.terms.at(1).second;
  REQUIRE(terms.size() == 2);
  CHECK(std::abs(terms[0].second / -2 - 1) < 0.01);
  CHECK(std::abs(terms[1].second / -0.3 - 1) < 0.01);
  CHECK(found.distance > 0);
  CHECK(found.distance < 0.01);
}

TEST_CASE("exported C and Python match the engine, whatever the columns are called") {
  for (const Activation activation : {Activation::tanh, Activation::elu}) {
    Dataset data = oscillator(true);
    data.state_names = {"x */ \"\"\" \\", "y\nimport sys ?\?/"};
    FitOptions options = by_paper(20);
    options.model = {.degree = 3,
                     .hidden = 5,
                     .activation = activation,
                     .time_dependent = true,
                     .skip = Skip::full};
    const Model model = fit(data, options).model;
    const Dynamics& dynamics = equation_in(model).dynamics;
    const double point[] = {0.3, -1.2, 0.7, 4};
    const std::vector<double> expected = plain_rates(dynamics.network(), dynamics.weights, point);

    const ScratchFolder folder;
    const std::string c =
        folder.write("rhs.c", export_source(model, Language::c) + R"(#include <stdio.h>
      int main(void) { double x[] = {0.3, -1.2}, u = 0.7, f[2]; rhs(4, x, &u, f); printf("%.17g %.17g", f[0], f[1]); })");
    const std::string python = folder.write(
        "rhs.py", export_source(model, Language::python) + "print(*rhs(4, [0.3, -1.2], [0.7]))");
    for (const std::string& command :
         {fmt::format("cc -std=c99 -Wall -Wextra -Werror {0} -lm -o {0}.out && {0}.out", c),
          "python3 " + python}) {
      const CommandResult result = run_shell(command);
      INFO(result.err);
      std::istringstream printed(result.out);
      for (const double rate : expected) {
        double value = NAN;
        printed >> value;
        CHECK(std::abs(value / rate - 1) < 1e-12);
      }
    }
  }
}

}  // namespace neupde::test
