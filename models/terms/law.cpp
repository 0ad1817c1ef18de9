#include "models/terms/law.hpp"

#include <fmt/format.h>

#include <set>

#include "core/io/names.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

class LawWriter {
 public:
  LawWriter(const std::string& taken, WrittenLaw& written) : written_(written) {
    const auto clashes = [&](char letter) {
      const std::string stem = letter + infix_;
      for (std::size_t at = 0; (at = taken.find(stem, at)) != std::string::npos;
           at += stem.size()) {
        if (is_digit(taken[at + stem.size()])) return true;
      }
      return false;
    };
    while (clashes('c') || clashes(inner_constant_letter)) infix_ += '_';
  }

  std::string text_of(const Term& term, const std::vector<std::string>& names) {
    std::string text = names_[written_.places.emplace_back(declare('c', term.coefficient, false))];
    if (degree_of(term.monomial) > 0) text += "*" + monomial_text(term.monomial, names);
    if (!term.factor) return text;
    const std::string factor = text_of(term.factor, names);
    return text + (factor.starts_with("1/") ? factor.substr(1) : "*" + factor);
  }

 private:
  int declare(char letter, double value, bool positive) {
    names_.push_back(fmt::format("{}{}{}", letter, infix_, ++counts_[letter == 'c' ? 0 : 1]));
    written_.parameters +=
        fmt::format("param {} = {}{}\n", names_.back(), value, positive ? " in [0, inf]" : "");
    return static_cast<int>(names_.size()) - 1;
  }

  std::string text_of(const Factor& factor, const std::vector<std::string>& names) {
    const Shape& shape = all_shapes()[factor.shape];
    auto known = std::ranges::find(factors_, factor, &std::pair<Factor, int>::first);
    if (known == factors_.end()) {
      known = factors_.emplace(known, factor, names_.size());
      for (std::size_t i = 0; i < factor.constants.size(); ++i)
        declare(inner_constant_letter, factor.constants[i],
                shape.constants[i] == 's' && factor.constants[i] > 0);
    }
    std::array<std::string, 3> arguments, constants;
    for (std::size_t i = 0; i < factor.constants.size(); ++i)
      constants[i] = names_[written_.places.emplace_back(known->second + i)];
    for (std::size_t i = 0; i < factor.variables.size(); ++i)
      arguments[i] = names[factor.variables[i]];
    if (factor.of_difference()) arguments[0] = "(" + arguments[0] + " - " + arguments[1] + ")";
    return fmt::format(fmt::runtime(shape.pattern), fmt::arg("x", arguments[0]),
                       fmt::arg("y", arguments[1]), fmt::arg("z", arguments[2]),
                       fmt::arg("a", constants[0]), fmt::arg("b", constants[1]));
  }

  WrittenLaw& written_;
  std::string infix_;
  std::vector<std::string> names_;
  std::array<int, 2> counts_{};
  std::vector<std::pair<Factor, int>> factors_;  ///< Each with its first parameter.
};

}  // namespace

Law WrittenLaw::with_values(Law law, std::span<const double> values) const {
  auto place = places.begin();
  for (Sum& sum : law) {
    for (Term& term : sum) {
      term.coefficient = values[*place++];
      for (double& constant : term.factor.constants) constant = values[*place++];
    }
  }
  return law;
}

WrittenLaw written_sums(const Law& law, const std::vector<std::vector<std::string>>& variables,
                        const std::string& taken) {
  WrittenLaw written;
  LawWriter writer(taken, written);
  for (std::size_t i = 0; i < law.size(); ++i) {
    std::string& text = written.sums.emplace_back(law[i].empty() ? "0" : "");
    for (const Term& term : law[i]) {
      if (!text.empty()) text += " + ";
      text += writer.text_of(term, variables[i]);
    }
  }
  return written;
}

WrittenLaw written_law(const Law& law, const std::vector<std::string>& variables,
                       const std::vector<std::string>& states) {
  std::vector<std::string> names(variables.size());
  std::ranges::transform(variables, names.begin(), written_name);
  WrittenLaw written =
      written_sums(law, {law.size(), names}, join({names.begin(), names.end()}, " "));
  written.text = written.parameters;
  for (std::size_t i = 0; i < law.size(); ++i)
    written.text += fmt::format("{}' = {}\n", written_name(states[i]), written.sums[i]);
  return written;
}

std::string objection_to_names(const EquationModel& model) {
  std::vector<std::string> names = model.variable_names();
  if (model.dynamics.time_dependent) names.pop_back();
  return objection_to_names(names);
}

std::string objection_to_names(const std::vector<std::string>& names) {
  std::set<std::string> seen{"t", "pi", "inf"};
  for (const std::string& name : names) {
    bool fits = seen.insert(name).second && !name.ends_with('\'');
    try {
      fits = fits && parse_statements(written_name(name) + " = 0", "").at(0).name == name;
    } catch (const InputError&) {
      fits = false;
    }
    if (!fits)
      return fmt::format("an equation file cannot name a variable {}; rename that column",
                         excerpt(name));
  }
  return {};
}

Law law_of(const EquationModel& polynomial) {
  constexpr double rounding = 1e-12;
  const Architecture& network = polynomial.dynamics.network();
  const auto size_of = [&](const Term& term) {
    double size = std::abs(term.coefficient);
    for (int v = 0; v < network.variables(); ++v)
      size *= std::pow(std::max(-network.low[v], network.high[v]), term.monomial[v]);
    return size;
  };
  Law law(network.outputs());
  for (int output = 0; output < network.outputs(); ++output) {
    for (const auto& [monomial, coefficient] :
         network.polynomial(polynomial.dynamics.weights, output))
      law[output].push_back({monomial, {}, coefficient});
    std::erase_if(law[output], [&](const Term& term) {
      return size_of(term) <= rounding * network.scale[output];
    });
  }
  return law;
}

}  // namespace neupde
