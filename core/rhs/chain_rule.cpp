#include "core/rhs/chain_rule.hpp"

#include "core/rhs/functions.hpp"

namespace neupde {

ChainRule::ChainRule(std::span<const Instruction> instructions, int slots,
                     std::span<const int> outputs, std::span<const int> variables,
                     std::span<const int> sources)
    : of_output(outputs.size()), in_source(sources.size()) {
  constexpr int sum = function_named("+"), difference = function_named("-");
  std::vector<char> moves(slots);
  for (const int slot : variables) moves[slot] = true;
  for (const int slot : sources) moves[slot] = true;
  for (const auto [function, out, a, b] : instructions) {
    if (function != Instruction::own_weight) moves[out] = moves[a] || moves[b];
  }

  for (int output = 0; output < std::ssize(outputs); ++output) {
    std::vector<int> bars(slots, zero);
    bars[outputs[output]] = one;
    for (auto now = instructions.rbegin(); now != instructions.rend(); ++now) {
      const int bar = bars[now->out];
      if (bar == zero || now->function == Instruction::own_weight) continue;
      for (int side = 0; side < spellings[now->function].arity; ++side) {
        const int slot = side == 0 ? now->a : now->b, other = side == 0 ? now->b : now->a;
        if (!moves[slot]) continue;
        const bool added = now->function == sum || (now->function == difference && side == 0);
        if (added && bars[slot] == zero) {
          bars[slot] = bar;
          continue;
        }
        const bool partial = now->function != Instruction::product;
        links.push_back({bars[slot], bar, partial ? 2 * now->out + side : other, partial});
        bars[slot] = first_link + static_cast<int>(links.size()) - 1;
      }
    }
    for (int k = 0; k < std::ssize(variables); ++k) {
      if (bars[variables[k]] != zero) of_output[output].push_back({k, bars[variables[k]]});
    }
    for (int k = 0; k < std::ssize(sources); ++k) {
      if (bars[sources[k]] != zero) in_source[k].push_back({output, bars[sources[k]]});
    }
  }
}

}  // namespace neupde
