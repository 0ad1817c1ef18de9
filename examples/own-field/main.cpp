// Robertson's stiff reactions as a vector field of your own, with a loss of your own: check the
// derivatives, see a planted mistake named, and fit the three rates from guesses ten times off.
#include <cmath>
#include <iostream>
#include <neupde/own.hpp>

using neupde::In, neupde::Out;

// a -> b at k1 a;  b + c -> a + c at k2 b c;  2b -> b + c at k3 b^2.
void value(double /*t*/, In x, In k, Out rate) {
  const double r1 = k[0] * x[0], r2 = k[1] * x[1] * x[2], r3 = k[2] * x[1] * x[1];
  rate[0] = r2 - r1;
  rate[1] = r1 - r2 - r3;
  rate[2] = r3;
}

void tangent(double /*t*/, In x, In k, In dx, In dk, Out change) {
  const double r1 = dk[0] * x[0] + k[0] * dx[0];
  const double r2 = dk[1] * x[1] * x[2] + k[1] * (dx[1] * x[2] + x[1] * dx[2]);
  const double r3 = dk[2] * x[1] * x[1] + 2 * k[2] * x[1] * dx[1];
  change[0] = r2 - r1;
  change[1] = r1 - r2 - r3;
  change[2] = r3;
}

void reverse(double /*t*/, In x, In k, In w, Out x_bar, Out k_bar) {
  const double r1 = w[1] - w[0], r2 = w[0] - w[1], r3 = w[2] - w[1];
  x_bar[0] = r1 * k[0];
  x_bar[1] = r2 * k[1] * x[2] + r3 * 2 * k[2] * x[1];
  x_bar[2] = r2 * k[1] * x[1];
  k_bar[0] = r1 * x[0];
  k_bar[1] = r2 * x[1] * x[2];
  k_bar[2] = r3 * x[1] * x[1];
}

int main() {
  neupde::OwnProblem problem{.field = {value, tangent, reverse},
                             .states = {{"a", 1}, {"b", 0}, {"c", 0}},
                             .parameters = {{"k1", 0.04, 0}, {"k2", 1e4, 0}, {"k3", 3e7, 0}},
                             .times = {0}};
  for (int i = -8; i <= 8; ++i) problem.times.push_back(std::pow(10, i / 2.0));
  const std::vector<double> measured = neupde::solve(problem);

  // The squared errors of the logarithms, since b is a hundred thousand times smaller than a.
  problem.loss = [&](In x, In /*k*/, Out x_bar, Out /*k_bar*/) {
    double sum = 0;
    for (std::size_t i = 3; i < x.size(); ++i) {
      const double error = std::log(x[i] / measured[i]);
      sum += error * error;
      x_bar[i] = 2 * error / x[i];
    }
    return sum;
  };
  problem.parameters[0].value *= 10;
  problem.parameters[1].value /= 10;
  problem.parameters[2].value *= 10;

  const neupde::Verification right = neupde::verify(problem);
  std::cout << right.table;

  neupde::OwnProblem mistaken = problem;
  mistaken.field.reverse = [](double t, In x, In k, In w, Out x_bar, Out k_bar) {
    reverse(t, x, k, w, x_bar, k_bar);
    k_bar[2] *= 2;
  };
  const neupde::Verification wrong = neupde::verify(mistaken);
  std::cout << "\nWith a planted mistake:\n"
            << wrong.table.substr(0, wrong.table.find("\n\n")) << "\n\n";
  const bool named = wrong.table.find("reverse, parameter k3: FAILED") != std::string::npos;

  const neupde::OwnFit fit = neupde::fit(problem);
  for (const neupde::Quantity& k : fit.problem.parameters)
    std::cout << k.name << " = " << k.value << "\n";
  return right.passed && !wrong.passed && named && fit.loss < 1e-10 ? 0 : 1;
}
