// From an equation file's expressions to the slots of a program.
#pragma once

#include <functional>
#include <set>

#include "models/system/equation_file.hpp"

namespace neupde {

class ExpressionCompiler {
 public:
  /// The slot of a name that is not defined by an expression; nothing if it may not be used here.
  using Lookup = std::function<std::optional<int>(const ExpressionNode&)>;
  /// The slot of a net(...), or of a derivative, on these slots.
  using Net = std::function<int(const ExpressionNode&, const std::vector<int>&)>;

  /// `allowed` says in words what `lookup` knows. Without `net`, none is allowed.
  ExpressionCompiler(const EquationFile& file, ProgramBuilder& builder, std::string allowed,
                     Lookup lookup, Net net = {});

  int slot_of(const Expression& expression);
  /// Of a constant, a named expression, or a rate as in x'; each is compiled once.
  int slot_of(const Statement& statement);

 private:
  int slot_of_name(const ExpressionNode& node);
  int slot_of_call(const ExpressionNode& node, const std::vector<int>& arguments);

  const EquationFile& file_;
  ProgramBuilder& builder_;
  std::string allowed_;
  Lookup lookup_;
  Net net_;
  std::map<std::string, const Statement*> definitions_;
  std::map<const Statement*, int> slots_;
  std::set<const Statement*> open_;
};

inline bool is_flux(const ExpressionNode& node) {
  return node.type == ExpressionNode::Type::call && (node.name == "dx" || node.name == "dy");
}

/// The name that a statement's value has in expressions.
inline std::string defined_name(const Statement& statement) {
  return statement.name + std::string(statement.order, '\'');
}

/// As `compile`, with every network's weights 0. `inspect` is given the number of each start and
/// jump among the statements, and whether it uses each variable.
CompiledEquations compile_with(
    const EquationFile& file, int groups,
    const std::function<Architecture(int net, const ExpressionNode& call)>& shape_of,
    const std::function<void(std::size_t, const std::vector<bool>&)>& inspect = {});

}  // namespace neupde
