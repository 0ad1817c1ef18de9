#include "models/system/equation_compiler.hpp"

#include <fmt/core.h>

#include <numbers>
#include <numeric>

#include "core/io/names.hpp"
#include "core/io/text.hpp"
#include "core/rhs/functions.hpp"

namespace neupde {

ExpressionCompiler::ExpressionCompiler(const EquationFile& file, ProgramBuilder& builder,
                                       std::string allowed, Lookup lookup, Net net)
    : file_(file),
      builder_(builder),
      allowed_(std::move(allowed)),
      lookup_(std::move(lookup)),
      net_(std::move(net)) {
  using Type = Statement::Type;
  for (const Statement& statement : file.statements) {
    if (statement.type == Type::constant || statement.type == Type::definition ||
        statement.type == Type::rate)
      definitions_[defined_name(statement)] = &statement;
  }
}

int ExpressionCompiler::slot_of(const Expression& expression) {
  std::vector<int> stack;
  for (const ExpressionNode& node : expression) {
    const std::vector<int> arguments(stack.end() - node.arguments, stack.end());
    stack.resize(stack.size() - node.arguments);
    stack.push_back(node.type == ExpressionNode::Type::number ? builder_.constant(node.number)
                    : node.type == ExpressionNode::Type::name ? slot_of_name(node)
                                                              : slot_of_call(node, arguments));
  }
  return stack.back();
}

int ExpressionCompiler::slot_of(const Statement& statement) {
  if (const auto known = slots_.find(&statement); known != slots_.end()) return known->second;
  if (!open_.insert(&statement).second) {
    refuse_at(
        file_.source, statement.place,
        fmt::format("{} is defined through itself; for a state, write its rate, as in x' = ...",
                    excerpt(defined_name(statement))));
  }
  if (open_.size() > deepest_expression) {
    refuse_at(
        file_.source, statement.place,
        fmt::format("names are defined through one another more than {} deep", deepest_expression));
  }
  const int slot = slot_of(statement.value);
  open_.erase(&statement);
  return slots_[&statement] = slot;
}

int ExpressionCompiler::slot_of_name(const ExpressionNode& node) {
  if (node.name == "pi") return builder_.constant(std::numbers::pi);
  if (const auto found = definitions_.find(node.name); found != definitions_.end())
    return slot_of(*found->second);
  if (const auto slot = lookup_(node)) return *slot;
  refuse_at(file_.source, node.place,
            fmt::format("{} cannot be used here, where only {} can", excerpt(node.name), allowed_));
}

int ExpressionCompiler::slot_of_call(const ExpressionNode& node,
                                     const std::vector<int>& arguments) {
  if (node.name == "net" || node.name == "terms" || is_flux(node)) {
    if (!net_)
      refuse_at(file_.source, node.place,
                node.name + " cannot be used here, where only " + allowed_ + " can");
    return net_(node, arguments);
  }
  const int function = function_named(node.name);
  if (function < 0) {
    Names names{"net", "terms", "dx", "dy"};
    for (const Spelling& spelling : spellings) {
      if (is_letter(spelling.name[0])) names.push_back(spelling.name);
    }
    refuse_at(
        file_.source, node.place,
        fmt::format(
            "{} is not a function; did you mean '{}', or a product with *? The functions are {}",
            excerpt(node.name), node.name == "ln" ? "log" : nearest(names, node.name),
            join(names, ", ")));
  }
  if (node.arguments != spellings[function].arity) {
    refuse_at(file_.source, node.place,
              fmt::format("{} takes {}, and has {}", node.name,
                          counted(spellings[function].arity, "argument"), node.arguments));
  }
  const int slot = builder_.apply(node.name, arguments.front(), arguments.back());
  const auto finite = [&](int at) { return std::isfinite(builder_.value_of(at).value_or(0)); };
  if (!finite(slot) && finite(arguments.front()) && finite(arguments.back()))
    refuse_at(file_.source, node.place,
              fmt::format("{} does not give a finite number here", excerpt(node.name)));
  return slot;
}

namespace {

class SystemCompiler {
 public:
  SystemCompiler(const EquationFile& file, int groups,
                 const std::function<Architecture(int, const ExpressionNode&)>& shape_of)
      : file_(file),
        shape_of_(shape_of),
        states_(static_cast<int>(file.states.size())),
        group_(states_ + static_cast<int>(file.inputs.size())),
        first_switch_(group_ + (file.per_group ? 1 : 0)),
        time_(first_switch_ + (file.has_starts() ? 1 : 0) + static_cast<int>(file.jumps.size())),
        builder_(time_ + (file.time_dependent ? 1 : 0)),
        compiler_(
            file, builder_, "defined names",
            [this](const ExpressionNode& node) { return slots_.at(node.name); },
            [this](const ExpressionNode& call, const std::vector<int>& arguments) {
              return is_flux(call) ? add_flux(call, arguments[0]) : add_net(call, arguments);
            }),
        flux_slots_(file.fluxes.size()) {
    for (int v = 0; v < group_; ++v)
      slots_[v < states_ ? file.states[v] : file.inputs[v - states_].name] = v;
    slots_["t"] = time_;
    for (const EquationFile::Parameter& parameter : file.parameters)
      add_parameter(parameter, groups);
  }

  CompiledEquations run(const std::function<void(std::size_t, const std::vector<bool>&)>& inspect) {
    using Type = Statement::Type;
    std::vector<int> rates(states_), row(states_), started;
    std::iota(row.begin(), row.end(), 0);
    started = row;
    std::vector<std::pair<int, int>> jumps;
    int next_switch = first_switch_ + (file_.has_starts() ? 1 : 0);
    for (std::size_t i = 0; i < file_.statements.size(); ++i) {
      const Statement& statement = file_.statements[i];
      if (statement.type == Type::parameter || statement.type == Type::noise) continue;
      const int slot = compiler_.slot_of(statement);
      for (int order = 1; order <= statement.order; ++order) {  // the rate of x may be a state, x'
        const std::string name = statement.name + std::string(order - 1, '\'');
        rates[slots_.at(name)] = order < statement.order ? slots_.at(name + '\'') : slot;
      }
      if (statement.type == Type::observation) row.push_back(slot);
      if (statement.type != Type::start && statement.type != Type::jump) continue;
      if (inspect) inspect(i, builder_.needed_by({slot}));
      const int state = slots_.at(statement.name);
      if (statement.type == Type::jump) {
        jumps.emplace_back(state, builder_.apply("(gate)", next_switch++, slot));
      } else {
        const int other_rows = builder_.apply("-", builder_.constant(1), first_switch_);
        started[state] = builder_.apply("+", builder_.apply("(gate)", other_rows, state),
                                        builder_.apply("(gate)", first_switch_, slot));
      }
    }
    for (const auto& [state, slot] : jumps)
      started[state] = builder_.apply("+", started[state], slot);

    Dynamics dynamics{.rhs = finish(rates),
                      .weights = guesses_,
                      .inputs = time_ - states_,
                      .time_dependent = file_.time_dependent,
                      .switches = time_ - first_switch_};
    dynamics.weights.resize(table_.weight_count());
    if (dynamics.switches > 0) dynamics.events = finish(started);
    if (row.size() > rates.size()) dynamics.readout = finish(row);
    if (!flux_slots_.empty()) dynamics.fluxes = finish(flux_slots_);
    return {dynamics, finish(net_slots_)};
  }

 private:
  void add_parameter(const EquationFile::Parameter& parameter, int groups) {
    const Statement& statement = file_.statements[parameter.statement];
    const int first = table_.weight_count(), count = statement.per_group ? groups : 1;
    table_.push_back({{first, 1, count},
                      statement.name,
                      statement.per_group ? 1 : 0,
                      false,
                      true,
                      std::abs(parameter.guess),
                      parameter.low,
                      parameter.high,
                      statement.per_group});
    guesses_.resize(first + count, parameter.guess);
    slots_[statement.name] =
        statement.per_group ? builder_.own_weight(first, group_) : builder_.weight(first);
  }

  int add_flux(const ExpressionNode& call, int argument) {
    for (std::size_t k = 0; k < flux_slots_.size(); ++k) {
      const TextPlace place = file_.fluxes[k].place;
      if (place.line != call.place.line || place.column != call.place.column) continue;
      flux_slots_[k] = argument;
      return slots_.at(flux_name(k));
    }
    return argument;  // the derivative around this one takes both
  }

  int add_net(const ExpressionNode& call, const std::vector<int>& arguments) {
    const Architecture shape = shape_of_(nets_++, call);
    const int first = table_.weight_count();
    for (ParameterBlock block : shape.blocks()) {
      block.offset += first;
      block.name = fmt::format("net{}.{}", nets_, block.name);
      table_.push_back(block);
    }
    net_slots_.insert(net_slots_.end(), arguments.begin(), arguments.end());
    return net_slots_.emplace_back(builder_.network(shape, first, arguments));
  }

  Program finish(const std::vector<int>& outputs) const {
    Program program = builder_.finish(outputs);
    program.parameters = table_;
    return program;
  }

  const EquationFile& file_;
  const std::function<Architecture(int, const ExpressionNode&)>& shape_of_;
  int states_, group_, first_switch_, time_, nets_ = 0;
  ProgramBuilder builder_;
  ExpressionCompiler compiler_;
  std::map<std::string, int> slots_;
  ParameterTable table_;
  std::vector<double> guesses_;
  std::vector<int> net_slots_, flux_slots_;
};

}  // namespace

CompiledEquations compile_with(
    const EquationFile& file, int groups,
    const std::function<Architecture(int, const ExpressionNode&)>& shape_of,
    const std::function<void(std::size_t, const std::vector<bool>&)>& inspect) {
  return SystemCompiler(file, groups, shape_of).run(inspect);
}

CompiledEquations compile(const EquationFile& file, int groups,
                          const std::vector<Architecture>& nets, std::uint64_t seed) {
  constexpr double widening = 2.5;  // so that the units bend within their arguments' range
  CompiledEquations compiled =
      compile_with(file, groups, [&](int net, const ExpressionNode&) { return nets.at(net); });
  for (const Program::Call& call : compiled.dynamics.rhs.networks) {
    Dynamics alone;
    set_network(alone, call.shape, seed + call.first_weight);
    for (int i = 0; !call.shape.in_last_layer(i); ++i)
      compiled.dynamics.weights[call.first_weight + i] = widening * alone.weights[i];
  }
  return compiled;
}

Architecture blank_net(int arguments, const ModelOptions& options) {
  Architecture shape{.dictionary = monomials_up_to(arguments, options.degree.value_or(1)),
                     .low = std::vector<double>(arguments, -1),
                     .high = std::vector<double>(arguments, 1),
                     .scale = {1},
                     .hidden = options.hidden.value_or(8),
                     .activation = options.activation.value_or(Activation::tanh)};
  const Skip skip = options.skip.value_or(Skip::full);
  shape.skip_terms = skip == Skip::full ? shape.terms() : skip == Skip::linear ? arguments : 0;
  return shape;
}

}  // namespace neupde
