// The Jacobian of a program without networks, as a fixed list of multiply-adds. Each output's
// reverse pass is written out, through only the instructions that it needs, so the whole Jacobian
// costs about as much as one pass however many outputs there are. Its pattern comes with it.
#pragma once

#include <span>

#include "core/rhs/program.hpp"

namespace neupde {

struct ChainRule {
  /// Cotangents lie in numbered rows. The first two are constant, and each link fills the next.
  static constexpr int zero = 0, one = 1, first_link = 2;

  /// Row `sum` + row `bar` * a factor: the value of slot `factor`, or else that row of the
  /// functions' partial derivatives, of which each slot has two.
  struct Link {
    int sum, bar, factor;
    bool partial;
  };
  /// A derivative that is not always 0, and the row that holds it.
  struct Entry {
    int place, row;
  };

  std::vector<Link> links;
  std::vector<std::vector<Entry>> of_output;  ///< In each of the `variables`.
  std::vector<std::vector<Entry>> in_source;  ///< Of each output.

  /// The last three are slots, of which there are so many. Weights act through the `sources`.
  ChainRule(std::span<const Instruction> instructions, int slots, std::span<const int> outputs,
            std::span<const int> variables, std::span<const int> sources);
};

}  // namespace neupde
