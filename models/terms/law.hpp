// A law as an equation file, which is how it is compiled, fitted, saved and printed.
#pragma once

#include "models/system/contents.hpp"
#include "models/terms/grammar.hpp"

namespace neupde {

/// The parameters are c1, c2, ... for coefficients, and k1, k2, ... for constants inside terms.
inline constexpr char inner_constant_letter = 'k';

struct WrittenLaw {
  std::string parameters;         ///< Their lines.
  std::vector<std::string> sums;  ///< An expression for each equation.
  std::string text;               ///< The whole file.
  /// The number of the parameter that stands for each coefficient, each followed by its constants'.
  std::vector<int> places;

  /// The law with these values of the parameters.
  Law with_values(Law law, std::span<const double> values) const;
};

/// `states` are those whose rates the sums give.
WrittenLaw written_law(const Law& law, const std::vector<std::string>& variables,
                       const std::vector<std::string>& states);

/// The same without `text`, where each sum's variables are expressions of its own. No parameter's
/// name occurs in `taken`.
WrittenLaw written_sums(const Law& law, const std::vector<std::vector<std::string>>& variables,
                        const std::string& taken);

/// Why an equation file cannot name this model's variables; empty if it can.
std::string objection_to_names(const EquationModel& model);
std::string objection_to_names(const std::vector<std::string>& names);

/// Of a network without hidden units, multiplied out.
Law law_of(const EquationModel& polynomial);

}  // namespace neupde
