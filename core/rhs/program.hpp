// The one right-hand side: a straight-line program from variables to outputs, in the data's own
// units. Values live in numbered slots, and each slot is written once. interpreter.hpp runs it.
#pragma once

#include <optional>
#include <string_view>
#include <tuple>

#include "core/rhs/architecture.hpp"

namespace neupde {

/// slot `out` = function(slot `a`, slot `b`)
struct Instruction {
  static constexpr int product = 0;
  /// The slots from `out` are the outputs of network number `a`.
  static constexpr int network = -1;
  /// Slot `out` is weight number `b` + the value of slot `a`: a trajectory's own parameter.
  static constexpr int own_weight = -2;

  int function;  ///< A place in `Functions`, or one of the above.
  int out, a, b;
};

struct Program {
  /// Its slot holds (value - centre) gain.
  struct Variable {
    int slot = 0;
    double centre = 0, gain = 1;
    double unit = 1;  ///< How far it usually moves: half its range.
  };
  struct Constant {
    int slot;
    double value;
  };
  struct Weight {
    int slot, number;
  };
  /// Slots [first, first + used) are a network's alone: its terms, and then the factors of those.
  struct Call {
    Architecture shape;
    int first_weight = 0, first = 0, used = 0, out = 0;
  };

  std::vector<Variable> variables;
  std::vector<Constant> constants;
  std::vector<Weight> weights;
  std::vector<Instruction> instructions;
  std::vector<Call> networks;
  std::vector<int> outputs;
  int slots = 0;
  ParameterTable parameters;
  /// Whether it is the paper's model: one network, from the variables straight to the outputs.
  bool is_network = false;

  Program() = default;
  /// The paper's model. Throws InputError unless its terms are distinct monomials.
  Program(const Architecture& shape);

  /// Whether `results` depend on each slot.
  std::vector<bool> needed_by(const std::vector<int>& results) const;
  std::vector<bool> needed_slots() const { return needed_by(outputs); }
};

/// Writes a program. Each method returns the slot of its result. What is asked for twice is
/// computed once, and arithmetic on constants is done here.
class ProgramBuilder {
 public:
  /// Variable v is in slot v.
  explicit ProgramBuilder(int variables);

  int constant(double value);
  int weight(int number);
  /// Weight number `first` + the value of slot `index`.
  int own_weight(int first, int index);
  /// The function of that name in functions.hpp.
  int apply(std::string_view function, int a, int b = -1);
  /// A network with one output, on these slots.
  int network(const Architecture& shape, int first_weight, const std::vector<int>& arguments);
  /// A copy of another builder's program, with these slots as its variables. Returns its outputs.
  std::vector<int> insert(const Program& other, const std::vector<int>& variables);

  /// The value of a slot that holds a constant.
  std::optional<double> value_of(int slot) const;
  std::vector<bool> needed_by(const std::vector<int>& results) const {
    return program_.needed_by(results);
  }
  /// The program that has these outputs, without what they do not need.
  Program finish(std::vector<int> outputs) const;

 private:
  int emit(int function, int a, int b);
  int whole_power(int base, int power);

  Program program_;
  std::map<double, int> constant_slots_;
  std::map<int, double> values_;
  std::map<std::tuple<int, int, int>, int> known_;
};

}  // namespace neupde
