// A program's values at many points, for regressions and reports.
#pragma once

#include "core/rhs/interpreter.hpp"

namespace neupde {

/// Entry (point, variable).
using Points = Strided<double>;

/// From values that are listed point by point.
inline Points points_in(std::span<const double> values, int variables) {
  return {values.data(), static_cast<int>(values.size() / variables), variables, variables, 1};
}

/// Results are [row][point], and are valid until the next call.
class Evaluator {
 public:
  Evaluator(const Program& program, std::span<const double> weights);
  /// Its features are these monomials of the variables themselves.
  explicit Evaluator(const std::vector<Monomial>& terms)
      : Evaluator(Architecture{terms, std::vector(terms[0].size(), -1.0),
                               std::vector(terms[0].size(), 1.0)},
                  {}) {}

  void set_weights(std::span<const double> weights) { interpreter_.set_weights(weights); }
  const std::vector<double>& outputs(const Points& points) { return at(points, false); }
  /// What the first network's outputs are linear in: its terms, and then its hidden units.
  const std::vector<double>& features(const Points& points) { return at(points, true); }

 private:
  const std::vector<double>& at(const Points& points, bool features);

  Interpreter<double, tile_packs> interpreter_;
  int first_term_ = 0, terms_ = 0, units_ = 0;
  Buffer<double> variables_, tape_, out_;
  std::vector<double> results_;
};

}  // namespace neupde
