#include "core/rhs/program.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "core/simd/lanes.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

/// Makes each monomial of a dictionary from an earlier one, with one multiplication.
class DictionaryPlan {
 public:
  DictionaryPlan(const Architecture& shape, int first, Program& program)
      : variables_(shape.variables()), first_(first), program_(program) {
    for (const Monomial& term : shape.dictionary) {
      const std::size_t row = slots_.size() + 1;
      const auto unfit = [](int power) { return power < 0 || power > highest_degree; };
      if (std::ssize(term) != variables_ || std::any_of(term.begin(), term.end(), unfit)) {
        throw InputError(fmt::format("row {} of the exponents needs {} powers from 0 to {}", row,
                                     variables_, highest_degree));
      }
      if (slots_.contains(term))
        throw InputError(fmt::format("row {} of the exponents repeats an earlier one", row));
      slot_of(term);
    }
  }

  int used() const { return static_cast<int>(slots_.size()); }

  int slot_of_variable(int variable) {
    Monomial alone(variables_, 0);
    alone[variable] = 1;
    return slot_of(alone);
  }

  int make(const Monomial& monomial) {
    const int slot = slot_of(monomial), degree = degree_of(monomial);
    if (degree == 0) program_.constants.push_back({slot, 1});
    if (degree < 2 || !made_.insert(slot).second) return slot;
    Monomial parent = monomial;
    const int variable = last_variable(monomial);
    --parent[variable];
    const int left = make(parent);
    program_.instructions.push_back({Instruction::product, slot, left, slot_of_variable(variable)});
    return slot;
  }

 private:
  int slot_of(const Monomial& monomial) {
    check_dictionary_size(used(), variables_, degree_of(monomial));
    return slots_.emplace(monomial, first_ + used()).first->second;
  }

  int variables_, first_;
  Program& program_;
  std::map<Monomial, int> slots_;
  std::set<int> made_;
};

}  // namespace

Program::Program(const Architecture& shape) : parameters(shape.blocks()) {
  DictionaryPlan plan(shape, 0, *this);
  for (int v = 0; v < shape.variables(); ++v)
    variables.push_back({plan.slot_of_variable(v), shape.centre(v), shape.gain(v)});
  for (const Monomial& term : shape.dictionary) plan.make(term);
  // The reverse pass borrows these slots to transpose the terms or the hidden units.
  networks.push_back({shape, 0, reserve(std::max(plan.used(), shape.hidden)), plan.used()});
  const int out = reserve(shape.outputs());
  instructions.push_back({Instruction::network, out, 0, 0});
  for (int i = 0; i < shape.outputs(); ++i) outputs.push_back(out + i);
}

int Program::reserve(int count) {
  const int first = static_cast<int>(round_up(slots, pack_lanes<float>));
  slots = first + static_cast<int>(round_up(count, pack_lanes<float>));
  return first;
}

}  // namespace neupde
