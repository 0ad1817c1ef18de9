#include "core/rhs/program.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "core/rhs/functions.hpp"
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

/// Slots come in runs that begin on a vector boundary even when a slot is a single number.
int on_boundary(int slot) {
  return static_cast<int>(round_up(slot, pack_lanes<float>));
}

/// Appends a network and its dictionary. `load(v, slot)` must fill a slot with variable v.
void add_network(Program& program, const Architecture& shape, int first_weight, const auto& load) {
  const int first = on_boundary(program.slots);
  DictionaryPlan plan(shape, first, program);
  for (int v = 0; v < shape.variables(); ++v) load(v, plan.slot_of_variable(v));
  for (const Monomial& term : shape.dictionary) plan.make(term);
  // The reverse pass borrows these slots to transpose the terms or the hidden units.
  const int out = on_boundary(first + std::max(plan.used(), shape.hidden));
  program.instructions.push_back(
      {Instruction::network, out, static_cast<int>(program.networks.size()), 0});
  program.networks.push_back({shape, first_weight, first, plan.used(), out});
  program.slots = on_boundary(out + shape.outputs());
}

}  // namespace

Program::Program(const Architecture& shape) : parameters(shape.blocks()), is_network(true) {
  add_network(*this, shape, 0, [&](int v, int slot) {
    variables.push_back({slot, shape.centre(v), shape.gain(v), 1 / shape.gain(v)});
  });
  for (int i = 0; i < shape.outputs(); ++i) outputs.push_back(networks[0].out + i);
}

std::vector<bool> Program::needed_by(const std::vector<int>& results) const {
  std::vector<bool> needed(slots);
  for (const int slot : results) needed[slot] = true;
  for (auto now = instructions.rbegin(); now != instructions.rend(); ++now) {
    if (!needed[now->out]) continue;
    if (now->function == Instruction::network) {
      std::fill_n(needed.begin() + networks[now->a].first, networks[now->a].used, true);
    } else {
      needed[now->a] = true;
      if (now->function != Instruction::own_weight) needed[now->b] = true;
    }
  }
  return needed;
}

ProgramBuilder::ProgramBuilder(int variables) {
  while (program_.slots < variables) program_.variables.push_back({program_.slots++});
}

int ProgramBuilder::constant(double value) {
  if (!std::isnan(value)) {
    const auto [place, is_new] = constant_slots_.emplace(value, program_.slots);
    if (!is_new) return place->second;
  }
  values_[program_.slots] = value;
  program_.constants.push_back({program_.slots, value});
  return program_.slots++;
}

int ProgramBuilder::weight(int number) {
  const auto [place, is_new] =
      known_.emplace(std::tuple(Instruction::own_weight, -1, number), program_.slots);
  if (is_new) program_.weights.push_back({program_.slots++, number});
  return place->second;
}

int ProgramBuilder::own_weight(int first, int index) {
  return emit(Instruction::own_weight, index, first);
}

int ProgramBuilder::apply(std::string_view function, int a, int b) {
  constexpr auto values = for_each_function([](auto f) {
    return +[](double x, double y) -> double { return decltype(f)::value(x, y); };
  });
  if (b < 0) b = a;
  const int place = function_named(function);
  const std::optional<double> left = value_of(a), right = value_of(b);
  if (left && right) return constant(values.at(place)(*left, *right));
  if (function == "^" && right && *right == std::round(*right) &&
      std::abs(*right) <= highest_degree)
    return whole_power(a, static_cast<int>(*right));
  return emit(place, a, b);
}

// Products cost less than pow, and take a negative base with its slope.
int ProgramBuilder::whole_power(int base, int power) {
  if (power < 0) return apply("/", constant(1), whole_power(base, -power));
  if (power < 2) return power == 0 ? constant(1) : base;
  const int half = whole_power(base, power / 2), square = apply("*", half, half);
  return power % 2 == 0 ? square : apply("*", square, base);
}

int ProgramBuilder::emit(int function, int a, int b) {
  const auto [place, is_new] = known_.emplace(std::tuple(function, a, b), program_.slots);
  if (is_new) program_.instructions.push_back({function, program_.slots++, a, b});
  return place->second;
}

int ProgramBuilder::network(const Architecture& shape, int first_weight,
                            const std::vector<int>& arguments) {
  std::vector<std::pair<int, int>> factors(arguments.size());
  for (int v = 0; v < shape.variables(); ++v)
    factors[v] = {apply("-", arguments[v], constant(shape.centre(v))), constant(shape.gain(v))};
  add_network(program_, shape, first_weight, [&](int v, int slot) {
    program_.instructions.push_back(
        {Instruction::product, slot, factors[v].first, factors[v].second});
  });
  return program_.networks.back().out;
}

std::vector<int> ProgramBuilder::insert(const Program& other, const std::vector<int>& variables) {
  const int base = on_boundary(program_.slots), calls = static_cast<int>(program_.networks.size());
  const auto moved = [&](int slot) {
    return slot < std::ssize(variables) ? variables[slot] : base + slot;
  };
  for (const auto [slot, value] : other.constants)
    program_.constants.push_back({base + slot, value});
  for (const auto [slot, number] : other.weights) program_.weights.push_back({base + slot, number});
  for (const auto [function, out, a, b] : other.instructions) {
    program_.instructions.push_back({function, base + out,
                                     function == Instruction::network ? calls + a : moved(a),
                                     function < 0 ? b : moved(b)});
  }
  for (const Program::Call& call : other.networks) {
    program_.networks.push_back(
        {call.shape, call.first_weight, base + call.first, call.used, base + call.out});
  }
  program_.slots = base + other.slots;
  program_.parameters = other.parameters;
  std::vector<int> outputs(other.outputs.size());
  std::ranges::transform(other.outputs, outputs.begin(), moved);
  return outputs;
}

std::optional<double> ProgramBuilder::value_of(int slot) const {
  const auto found = values_.find(slot);
  return found == values_.end() ? std::nullopt : std::optional(found->second);
}

Program ProgramBuilder::finish(std::vector<int> outputs) const {
  Program program = program_;
  const std::vector<bool> needed = needed_by(outputs);
  std::erase_if(program.instructions, [&](const Instruction& now) { return !needed[now.out]; });
  std::erase_if(program.constants, [&](const auto& leaf) { return !needed[leaf.slot]; });
  std::erase_if(program.weights, [&](const auto& leaf) { return !needed[leaf.slot]; });
  program.outputs = std::move(outputs);
  return program;
}

}  // namespace neupde
