#include "core/rhs/architecture.hpp"

#include <fmt/core.h>

#include <cmath>

#include "neupde/error.hpp"

namespace neupde {

std::vector<WeightBlock> Architecture::blocks() const {
  const double count = hidden * (1.0 + terms() + outputs()) + outputs() * (1.0 + skip_terms);
  if (count > most_weights) {
    throw InputError(fmt::format(
        "the model would have {:.3g} weights, and the limit is {:g}; lower --hidden or --degree",
        count, most_weights));
  }
  std::vector<WeightBlock> all{{"A1", 0, hidden, terms()},
                               {"b1", b1(), 1, hidden, true},
                               {"A2", a2(), outputs(), hidden},
                               {"b2", b2(), 1, outputs(), true},
                               {"A0", a0(), outputs(), skip_terms}};
  std::erase_if(all, [](const WeightBlock& block) { return block.size() == 0; });
  return all;
}

Architecture::Features Architecture::features(std::span<const double> weights,
                                              const double* variables) const {
  std::vector<double> normalised(dictionary.variables());
  for (int v = 0; v < dictionary.variables(); ++v)
    normalised[v] = (variables[v] - centre(v)) * gain(v);
  Features found{dictionary.evaluate(normalised.data())};
  for (int h = 0; h < hidden; ++h) {
    double sum = weights[b1() + h];
    for (int j = 0; j < terms(); ++j) sum += weights[h * terms() + j] * found.terms[j];
    const double elu = sum >= 0 ? sum : std::expm1(sum);
    found.units.push_back(activation == Activation::tanh ? std::tanh(sum) : elu);
  }
  return found;
}

std::vector<double> Architecture::evaluate(std::span<const double> weights,
                                           const double* variables) const {
  const auto [z, units] = features(weights, variables);
  std::vector<double> out(outputs());
  for (int i = 0; i < outputs(); ++i) {
    double sum = weights[b2() + i];
    for (int h = 0; h < hidden; ++h) sum += weights[a2() + i * hidden + h] * units[h];
    for (int j = 0; j < skip_terms; ++j) sum += weights[a0() + i * skip_terms + j] * z[j];
    out[i] = scale[i] * sum;
  }
  return out;
}

Polynomial Architecture::skip_polynomial(std::span<const double> weights, int output) const {
  Polynomial sum{{Monomial(dictionary.variables(), 0), weights[b2() + output]}};
  for (int j = 0; j < skip_terms; ++j) {
    const double weight = weights[a0() + output * skip_terms + j];
    if (weight != 0) sum[dictionary.terms()[j]] += weight;
  }
  return sum;
}

}  // namespace neupde
