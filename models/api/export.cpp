#include <fmt/core.h>

#include <set>

#include "core/io/names.hpp"
#include "core/io/text.hpp"
#include "core/rhs/functions.hpp"
#include "models/system/contents.hpp"

namespace neupde {
namespace {

/// What differs between the languages. Arithmetic is written once, as straight-line assignments.
struct Dialect {
  std::string_view comment, declare, end;
};

/// A user's name inside a comment: only characters that cannot end one, or continue it.
std::string harmless(const std::string& name) {
  std::string text;
  for (const char c : name) {
    const bool safe = (c >= ' ' && c <= '~' && c != '\\' && c != '?');
    text += safe ? c : '_';
  }
  return '"' + text + '"';
}

/// The shortest text that reads back exactly, and is not an integer in C.
std::string literal(double value) {
  std::string text = fmt::format("{}", value);
  return text.find_first_of(".e") == std::string::npos ? text + ".0" : text;
}

class SourceWriter {
 public:
  SourceWriter(const EquationModel& model, Language language)
      : model_(model),
        program_(model.dynamics.rhs),
        weights_(model.dynamics.weights),
        python_(language == Language::python),
        dialect_(python_ ? Dialect{"#", "", ""} : Dialect{"//", "double ", ";"}),
        needed_(program_.slots) {}

  std::string write() {
    const bool inputs = model_.dynamics.inputs > model_.dynamics.switches;
    describe_arguments();
    write_leaves_and_instructions();
    std::string head = python_
                           ? fmt::format("def rhs(t, x{}):\n", inputs ? ", u" : "")
                           : fmt::format(
                                 "#include <math.h>\n\nvoid rhs(double t, const double *x, "
                                 "{}double *dxdt) {{\n    (void)t;\n    (void)x;\n{}",
                                 inputs ? "const double *u, " : "", inputs ? "    (void)u;\n" : "");
    if (python_ && !imports_.empty())
      head.insert(0, fmt::format("from math import {}\n\n\n",
                                 join({imports_.begin(), imports_.end()}, ", ")));
    std::string results;
    for (int i = 0; i < std::ssize(program_.outputs); ++i) {
      results += python_ ? fmt::format("        {},\n", slot(program_.outputs[i]))
                         : fmt::format("    dxdt[{}] = {};\n", i, slot(program_.outputs[i]));
    }
    return comments_ + head + body_ +
           (python_ ? "    return [\n" + results + "    ]\n" : results + "}\n");
  }

 private:
  static std::string slot(int number) { return fmt::format("z{}", number); }

  void comment(const std::string& line) {
    comments_ += fmt::format("{} {}\n", dialect_.comment, line);
  }

  void describe_arguments() {
    comment("The right-hand side of an equation learned by NeuPDE, in the data's own units.");
    for (const auto& [array, names] :
         {std::pair('x', &model_.state_names), std::pair('u', &model_.input_names)}) {
      for (std::size_t i = 0; i < names->size(); ++i)
        comment(fmt::format("  {}[{}] is {}", array, i, harmless((*names)[i])));
    }
    if (!model_.written) return;
    if (model_.written->file->per_group)
      comment(fmt::format("  u[{}] is the group:", model_.input_names.size()));
    for (std::size_t i = 0; model_.written->file->per_group && i < model_.written->groups.size();
         ++i)
      comment(fmt::format("    {} for {}", i, harmless(model_.written->groups[i])));
    if (model_.dynamics.events || model_.dynamics.readout)
      comment("Starts, jumps and observed expressions are not part of it.");
  }

  void assign(const std::string& name, const std::string& value) {
    body_ += fmt::format("    {}{} = {}{}\n", dialect_.declare, name, value, dialect_.end);
  }

  /// A term that no weight uses is left out, as a C compiler would warn of it.
  void find_needed_slots() {
    for (const int output : program_.outputs) needed_[output] = true;
    for (auto now = program_.instructions.rbegin(); now != program_.instructions.rend(); ++now) {
      if (now->function == Instruction::network) {
        const Program::Call& call = program_.networks[now->a];
        for (const Slice& matrix : {call.shape.a1(), call.shape.a0()}) {
          for (int i = matrix.offset; i < matrix.end(); ++i) {
            if (weights_[call.first_weight + i] != 0)
              needed_[call.first + matrix.column_of(i)] = true;
          }
        }
      } else if (needed_[now->out]) {
        needed_[now->a] = true;
        if (now->function != Instruction::own_weight) needed_[now->b] = true;
      }
    }
  }

  std::string variable(int v) const {
    const Program::Variable& form = program_.variables[v];
    const int input = v - model_.dynamics.states();
    std::string source = input < 0                        ? fmt::format("x[{}]", v)
                         : input < model_.dynamics.inputs ? fmt::format("u[{}]", input)
                                                          : "t";
    if (form.centre == 0 && form.gain == 1) return source;
    return fmt::format("({} {} {}) * {}", source, form.centre < 0 ? '+' : '-',
                       literal(std::abs(form.centre)), literal(form.gain));
  }

  std::string own_weight(const Instruction& now) const {
    std::string values;
    for (int i = now.b; i < program_.parameters.block_of(now.b).end(); ++i)
      values += literal(weights_[i]) + ", ";
    return python_ ? fmt::format("({})[int({})]", values, slot(now.a))
                   : fmt::format("(const double[]){{{}}}[(int){}]", values, slot(now.a));
  }

  std::string call(const Instruction& now) {
    const std::string_view form =
        python_ ? spellings[now.function].python : spellings[now.function].c;
    const std::string_view name = form.substr(0, form.find('('));
    if (is_letter(form[0]) && name != "min" && name != "max") imports_.insert(name);
    return fmt::format(fmt::runtime(form), slot(now.a), slot(now.b));
  }

  void write_leaves_and_instructions() {
    find_needed_slots();
    const auto define = [&](int number, const auto& value) {
      if (needed_[number]) assign(slot(number), value());
    };
    for (int v = 0; v < std::ssize(program_.variables); ++v)
      define(program_.variables[v].slot, [&] { return variable(v); });
    for (const auto& leaf : program_.constants)
      define(leaf.slot, [&] { return literal(leaf.value); });
    for (const auto& leaf : program_.weights)
      define(leaf.slot, [&] { return literal(weights_[leaf.number]); });
    for (const Instruction& now : program_.instructions) {
      if (now.function == Instruction::network) {
        write_network(program_.networks[now.a]);
      } else {
        define(now.out, [&] {
          return now.function == Instruction::own_weight ? own_weight(now) : call(now);
        });
      }
    }
  }

  void write_network(const Program::Call& call) {
    const Architecture& shape = call.shape;
    const double* weights = &weights_[call.first_weight];
    const auto term = [&](int j) { return slot(call.first + j); };
    const auto unit = [&](int h) { return fmt::format("a{}", call.first + h); };
    const auto update = [&](const std::string& name, const char* sign, const std::string& value) {
      body_ += fmt::format("    {} {}= {}{}\n", name, sign, value, dialect_.end);
    };
    // A line for each term: a long expression overflows Python's parser.
    const auto accumulate = [&](const std::string& name, const Slice& matrix, int row,
                                const auto& factor) {
      for (int j = 0; j < matrix.columns; ++j) {
        const double weight = weights[matrix.at(row, j)];
        if (weight != 0) update(name, "+", fmt::format("{} * {}", literal(weight), factor(j)));
      }
    };
    const bool elu = shape.activation == Activation::elu;
    const char* activated = !elu      ? "tanh({0})"
                            : python_ ? "{0} if {0} >= 0 else expm1({0})"
                                      : "{0} >= 0 ? {0} : expm1({0})";
    for (int h = 0; h < shape.hidden; ++h) {
      imports_.insert(elu ? "expm1" : "tanh");
      assign(unit(h), literal(weights[shape.b1().at(0, h)]));
      accumulate(unit(h), shape.a1(), h, term);
      update(unit(h), "", fmt::format(fmt::runtime(activated), unit(h)));
    }
    for (int i = 0; i < shape.outputs(); ++i) {
      const std::string name = slot(call.out + i);
      assign(name, literal(weights[shape.b2().at(0, i)]));
      accumulate(name, shape.a0(), i, term);
      accumulate(name, shape.a2(), i, unit);
      update(name, "*", literal(shape.scale[i]));
    }
  }

  const EquationModel& model_;
  const Program& program_;
  const std::vector<double>& weights_;
  bool python_;
  Dialect dialect_;
  std::vector<bool> needed_;
  std::set<std::string_view> imports_;
  std::string comments_, body_;
};

}  // namespace

std::string export_source(const Model& model, Language language) {
  const EquationModel& equation = equation_in(model);
  if (equation.dynamics.domain->points() > 1) {
    throw InputError(
        "export writes ordinary differential equations, and this model is a PDE; 'neupde "
        "equations' prints its terms");
  }
  return SourceWriter(equation, language).write();
}

}  // namespace neupde
