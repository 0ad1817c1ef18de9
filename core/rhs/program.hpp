// The one right-hand side: a straight-line program from variables to outputs, in the data's own
// units. Values live in numbered slots, and each slot is written once. interpreter.hpp runs it.
#pragma once

#include "core/rhs/architecture.hpp"

namespace neupde {

/// slot `out` = slot `a` times slot `b`, or the outputs of network number `a`.
struct Instruction {
  static constexpr int network = -1, product = 0;

  int function;
  int out, a, b;
};

struct Program {
  /// Its slot holds (value - centre) gain.
  struct Variable {
    int slot = 0;
    double centre = 0, gain = 1;
  };
  struct Constant {
    int slot;
    double value;
  };
  /// Slots [first, first + used) are a network's alone: its terms, and then the factors of those.
  struct Call {
    Architecture shape;
    int first_weight = 0, first = 0, used = 0;
  };

  std::vector<Variable> variables;
  std::vector<Constant> constants;
  std::vector<Instruction> instructions;
  std::vector<Call> networks;
  std::vector<int> outputs;
  int slots = 0;
  ParameterTable parameters;

  Program() = default;
  /// The paper's model: one network on all the variables. Throws InputError unless its terms are
  /// distinct monomials.
  Program(const Architecture& shape);

 private:
  /// Consecutive slots, from a vector boundary even when a slot is a single number.
  int reserve(int count);
};

}  // namespace neupde
