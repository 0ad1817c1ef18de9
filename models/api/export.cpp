#include <fmt/core.h>

#include <set>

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
        network_(model.dynamics.network()),
        python_(language == Language::python),
        dialect_(python_ ? Dialect{"#", "", ""} : Dialect{"//", "double ", ";"}) {}

  std::string write() {
    const bool inputs = model_.dynamics.inputs > 0;
    describe_arguments();
    if (python_) {
      text_ += fmt::format("from math import {}\n\n\ndef rhs(t, x{}):\n", elu() ? "expm1" : "tanh",
                           inputs ? ", u" : "");
    } else {
      text_ += fmt::format(
          "#include <math.h>\n\nvoid rhs(double t, const double *x, {}double *dxdt) {{\n    "
          "(void)t;\n    (void)x;\n{}",
          inputs ? "const double *u, " : "", inputs ? "    (void)u;\n" : "");
    }
    write_body();
    return text_ + (python_ ? "" : "}\n");
  }

 private:
  bool elu() const { return network_.activation == Activation::elu; }

  void describe_arguments() {
    text_ += fmt::format(
        "{} The right-hand side of an equation learned by NeuPDE, in the data's own units.\n",
        dialect_.comment);
    for (const auto& [array, names] :
         {std::pair('x', &model_.state_names), std::pair('u', &model_.input_names)}) {
      for (std::size_t i = 0; i < names->size(); ++i) {
        text_ +=
            fmt::format("{}   {}[{}] is {}\n", dialect_.comment, array, i, harmless((*names)[i]));
      }
    }
  }

  void assign(const std::string& name, const std::string& value) {
    text_ += fmt::format("    {}{} = {}{}\n", dialect_.declare, name, value, dialect_.end);
  }

  /// The name of a slot, which is defined when it is first needed.
  std::string slot(int number) {
    std::string name = fmt::format("z{}", number);
    if (!defined_.insert(number).second) return name;
    const Program& program = model_.dynamics.rhs;
    std::string value = "1.0";
    for (const Instruction& instruction : program.instructions) {
      if (instruction.out != number) continue;
      value = slot(instruction.a);
      value += " * " + slot(instruction.b);
    }
    for (int v = 0; v < std::ssize(program.variables); ++v) {
      const auto [place, centre, gain, unit] = program.variables[v];
      if (place != number) continue;
      const int input = v - model_.dynamics.states();
      const std::string source = input < 0                        ? fmt::format("x[{}]", v)
                                 : input < model_.dynamics.inputs ? fmt::format("u[{}]", input)
                                                                  : "t";
      value = fmt::format("({} {} {}) * {}", source, centre < 0 ? '+' : '-',
                          literal(std::abs(centre)), literal(gain));
    }
    assign(name, value);
    return name;
  }

  /// name += weight * factor(j), a line each: a long expression overflows Python's parser.
  template <class Factor>
  void accumulate(const std::string& name, const Slice& matrix, int row, Factor&& factor) {
    for (int j = 0; j < matrix.columns; ++j) {
      const double weight = model_.dynamics.weights[matrix.at(row, j)];
      if (weight == 0) continue;
      const std::string operand = factor(j);
      text_ += fmt::format("    {} += {} * {}{}\n", name, literal(weight), operand, dialect_.end);
    }
  }

  void write_body() {
    const std::vector<double>& weights = model_.dynamics.weights;
    const auto term = [&](int j) { return slot(j); };
    const auto unit = [](int h) { return fmt::format("a{}", h); };
    for (int h = 0; h < network_.hidden; ++h) {
      assign(unit(h), literal(weights[network_.b1().at(0, h)]));
      accumulate(unit(h), network_.a1(), h, term);
      const char* activated = !elu()    ? "tanh({0})"
                              : python_ ? "{0} if {0} >= 0 else expm1({0})"
                                        : "{0} >= 0 ? {0} : expm1({0})";
      text_ += fmt::format("    {} = {}{}\n", unit(h),
                           fmt::format(fmt::runtime(activated), unit(h)), dialect_.end);
    }
    std::string results;
    for (int i = 0; i < network_.outputs(); ++i) {
      const std::string name = fmt::format("f{}", i),
                        rate = fmt::format("{} * {}", literal(network_.scale[i]), name);
      assign(name, literal(weights[network_.b2().at(0, i)]));
      accumulate(name, network_.a0(), i, term);
      accumulate(name, network_.a2(), i, unit);
      results += python_ ? fmt::format("        {},\n", rate)
                         : fmt::format("    dxdt[{}] = {};\n", i, rate);
    }
    text_ += python_ ? "    return [\n" + results + "    ]\n" : results;
  }

  const EquationModel& model_;
  const Architecture& network_;
  bool python_;
  Dialect dialect_;
  std::set<int> defined_;
  std::string text_;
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
