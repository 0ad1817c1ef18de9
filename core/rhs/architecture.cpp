#include "core/rhs/architecture.hpp"

#include <fmt/core.h>

#include "neupde/error.hpp"

namespace neupde {

ParameterTable Architecture::blocks() const {
  const double count = hidden * (1.0 + terms() + outputs()) + outputs() * (1.0 + skip_terms);
  if (count > most_weights) {
    throw InputError(fmt::format(
        "the model would have {:.3g} weights, and the limit is {:g}; lower --hidden or --degree",
        count, most_weights));
  }
  ParameterTable all{
      {{a1(), "A1", 2, true}, {b1(), "b1", 1, true}, {a2(), "A2"}, {b2(), "b2", 1}, {a0(), "A0"}}};
  std::erase_if(all, [](const ParameterBlock& block) { return block.size() == 0; });
  return all;
}

Polynomial Architecture::skip_polynomial(std::span<const double> weights, int output) const {
  Polynomial sum{{Monomial(variables(), 0), weights[polynomial_weight(output, -1)]}};
  for (int j = 0; j < skip_terms; ++j) {
    const double weight = weights[polynomial_weight(output, j)];
    if (weight != 0) sum[dictionary[j]] += weight;
  }
  return sum;
}

Polynomial Architecture::polynomial(std::span<const double> weights, int output) const {
  std::vector<double> gains, offsets;
  for (int v = 0; v < variables(); ++v) {
    gains.push_back(gain(v));
    offsets.push_back(-centre(v) * gain(v));
  }
  Polynomial rate = substitute(skip_polynomial(weights, output), gains, offsets);
  for (auto& [term, coefficient] : rate) coefficient *= scale[output];
  return rate;
}

Polynomial Architecture::normalised(const Polynomial& rate, int output) const {
  std::vector<double> units, centres;
  for (int v = 0; v < variables(); ++v) {
    units.push_back(1 / gain(v));
    centres.push_back(centre(v));
  }
  Polynomial own = substitute(rate, units, centres);
  for (auto& [term, coefficient] : own) coefficient /= scale[output];
  return own;
}

}  // namespace neupde
