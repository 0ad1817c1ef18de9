#include "models/system/equation_file.hpp"

#include <fmt/core.h>

#include "core/io/names.hpp"
#include "core/io/text.hpp"
#include "models/system/equation_compiler.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

constexpr std::size_t most_fluxes = 32;

/// Fills in an EquationFile from its statements, and finds the mistakes that are not of grammar.
class EquationReader {
  using Type = Statement::Type;

 public:
  explicit EquationReader(EquationFile& file) : file_(file) {}

  void run(const Layout& layout) {
    for (std::size_t i = 0; i < file_.statements.size(); ++i) declare(i);
    if (file_.states.empty())
      throw InputError(file_.source + " has no equation; write a state's rate, as in x' = -k*x");
    std::ranges::stable_sort(file_.states, {}, [&](const std::string& state) {
      return std::ranges::find(layout.states, state) - layout.states.begin();
    });
    for (const std::string& input : layout.inputs) file_.inputs.push_back({input});
    file_.entries = file_.states;
    file_.has_start.resize(file_.states.size());
    for (std::size_t i = 0; i < file_.statements.size(); ++i) attach(i);
    for (const Statement& statement : file_.statements) {
      if (statement.type != Type::noise && statement.type != Type::parameter &&
          statement.type != Type::constant)
        find_columns(statement.value);
    }
    evaluate_constants();
    check_events();
    for (const Statement& statement : file_.statements) {
      if (statement.type == Type::noise) add_deviation(statement);
    }
  }

 private:
  [[noreturn]] void refuse(const Statement& statement, const std::string& message) const {
    refuse_at(file_.source, statement.place, message);
  }

  /// `role` keeps apart the names of starts, observations and the like.
  void claim(const Statement& statement, const std::string& name, Type role = Type::definition) {
    if (role == Type::definition && is_one_of(name, {"t", "pi", "inf"}))
      refuse(statement, fmt::format("{} has a meaning of its own; choose another name", name));
    const auto [first, is_new] = claimed_.emplace(std::pair(role, name), statement.place.line);
    if (!is_new)
      refuse(statement,
             fmt::format("{} is given on line {} already", excerpt(name), first->second));
  }

  void declare(std::size_t number) {
    const Statement& statement = file_.statements[number];
    if (statement.type == Type::parameter) file_.parameters.push_back({number});
    if (file_.states.size() + statement.order > most_written_states ||
        file_.parameters.size() > most_written_parameters) {
      refuse(statement, fmt::format("a file may have at most {} states and {} parameters",
                                    most_written_states, most_written_parameters));
    }
    for (int order = 0; order < statement.order; ++order)
      claim(statement, file_.states.emplace_back(statement.name + std::string(order, '\'')));
    if (statement.type <= Type::rate) claim(statement, defined_name(statement));
    file_.per_group = file_.per_group || statement.per_group;
  }

  void attach(std::size_t number) {
    const Statement& statement = file_.statements[number];
    if (statement.type == Type::observation) {
      claim(statement, statement.name, statement.type);
      file_.entries.push_back(statement.name);
    }
    if (statement.type != Type::start && statement.type != Type::jump) return;
    const int state = file_.state_of(statement.name);
    if (state < 0) {
      refuse(statement,
             fmt::format("{} is not a state, since no line gives its rate; did you mean '{}'?",
                         excerpt(statement.name),
                         nearest({file_.states.begin(), file_.states.end()}, statement.name)));
    }
    if (statement.type == Type::jump) return file_.jumps.push_back({number});
    claim(statement, statement.name, statement.type);
    file_.has_start[state] = true;
    (statement.at_first_row ? file_.starts_at_first_row : file_.starts_at_zero) = true;
  }

  static int place_among(std::vector<EquationFile::Column>& columns, const ExpressionNode& node) {
    const auto found =
        std::ranges::find(columns, node.name, &EquationFile::Column::name) - columns.begin();
    if (found == std::ssize(columns)) columns.push_back({node.name, node.place});
    return static_cast<int>(found);
  }

  void find_fluxes(const Expression& expression) {
    bool nested = false;
    for (const ExpressionNode& node : expression) {
      const bool wraps_another = std::exchange(nested, is_flux(node));
      if (!nested) continue;
      if (!wraps_another) file_.fluxes.emplace_back();
      auto& [place, derivative] = file_.fluxes.back();
      place = node.place;
      ++(node.name == "dx" ? derivative.x : derivative.y);
      if (node.arguments != 1)
        refuse_at(file_.source, place,
                  fmt::format("{} takes 1 argument, and has {}", node.name, node.arguments));
      if (derivative.order() > highest_derivative || file_.fluxes.size() > most_fluxes) {
        refuse_at(file_.source, place,
                  fmt::format("a file may have at most {} of dx and dy, and {} in a row",
                              most_fluxes, highest_derivative));
      }
      place_among(file_.inputs, {.place = place, .name = flux_name(file_.fluxes.size() - 1)});
    }
  }

  void find_columns(const Expression& expression) {
    find_fluxes(expression);
    for (const ExpressionNode& node : expression) {
      if (node.type != ExpressionNode::Type::name || node.name == "pi" ||
          claimed_.contains({Type::definition, node.name}))
        continue;
      if (node.name == "inf")
        refuse_at(file_.source, node.place, "inf is only for a parameter's bounds");
      if (node.name == "t") file_.time_dependent = true;
      if (node.name != "t" &&
          place_among(file_.inputs, node) >= static_cast<int>(most_written_states))
        refuse_at(file_.source, node.place,
                  fmt::format("a file may have at most {} inputs", most_written_states));
    }
  }

  void evaluate_constants() {
    ProgramBuilder builder(0);
    ExpressionCompiler compiler(
        file_, builder, "numbers and constants",
        [&](const ExpressionNode& node) -> std::optional<int> {
          if (node.name == "inf") return builder.constant(HUGE_VAL);
          if (!claimed_.contains({Type::definition, node.name}) && node.name != "t")
            file_.refuse_name({node.name, node.place}, {});
          return {};
        });
    const auto value_of = [&](const Expression& expression, double usual) {
      return expression.empty() ? usual
                                : builder.value_of(compiler.slot_of(expression)).value_or(NAN);
    };
    for (const Statement& statement : file_.statements) {
      if (statement.type == Type::constant && !std::isfinite(value_of(statement.value, 0)))
        refuse(statement, "a constant must be finite");
    }
    for (auto& [number, guess, low, high] : file_.parameters) {
      const Statement& statement = file_.statements[number];
      guess = value_of(statement.value, 0);
      low = value_of(statement.low, -HUGE_VAL);
      high = value_of(statement.high, HUGE_VAL);
      if (!(low < high))
        refuse(statement, "the lower bound must be below the upper; use const for a known value");
      if (!std::isfinite(guess) || guess < low || guess > high)
        refuse(statement, fmt::format("the guess {:g} must be finite, and within [{:g}, {:g}]",
                                      guess, low, high));
    }
  }

  /// A trial compilation shows what each start and jump depends on.
  void check_events() {
    const std::size_t states = file_.states.size();
    std::vector<bool> steady(file_.inputs.size());  // whether anything but a jump uses an input
    std::vector<std::vector<bool>> used_by_jumps;
    const auto note_use = [&](const std::vector<bool>& used) {
      for (std::size_t i = 0; i < steady.size(); ++i) steady[i] = steady[i] || used[states + i];
    };
    const auto shape_of = [&](int, const ExpressionNode& call) {
      return blank_net(file_.nets.emplace_back(call).arguments);
    };
    const Dynamics dynamics =
        compile_with(file_, 1, shape_of, [&](std::size_t number, const std::vector<bool>& used) {
          const Statement& statement = file_.statements[number];
          if (statement.type == Type::jump)
            return used_by_jumps.push_back(
                {used.begin(), used.begin() + std::ssize(file_.states) + std::ssize(steady)});
          note_use(used);
          if (const std::size_t state = std::ranges::find(used, true) - used.begin();
              state < states) {
            refuse(statement,
                   fmt::format(
                       "a start may use parameters, constants and inputs, but not the state {}",
                       excerpt(file_.states[state])));
          }
        }).dynamics;
    note_use(dynamics.rhs.needed_slots());
    if (dynamics.fluxes) note_use(dynamics.fluxes->needed_slots());
    if (dynamics.readout) note_use(dynamics.readout->needed_slots());
    for (std::size_t k = 0; k < file_.jumps.size(); ++k) {
      for (std::size_t i = 0; i < steady.size(); ++i) {
        if (used_by_jumps[k][states + i] && !steady[i])
          file_.jumps[k].triggers.push_back(static_cast<int>(i));
      }
      if (!file_.jumps[k].triggers.empty()) continue;
      refuse(file_.statements[file_.jumps[k].statement],
             "a jump follows the rows where its column has a value, so it must name a column that "
             "only jumps use");
    }
  }

  /// Here a name is a column even if it is a state too: its deviation goes with what was measured.
  void add_deviation(const Statement& statement) {
    constexpr int most_columns = 16;
    claim(statement, statement.name, statement.type);
    const int entry = file_.entry_of(statement.name);
    if (entry < 0) {
      refuse(statement,
             fmt::format("{} is neither a state nor observed; did you mean '{}'?",
                         excerpt(statement.name),
                         nearest({file_.entries.begin(), file_.entries.end()}, statement.name)));
    }
    EquationFile::Deviation deviation{static_cast<std::size_t>(entry)};
    ProgramBuilder builder(most_columns);
    ExpressionCompiler compiler(
        file_, builder, fmt::format("numbers, constants and up to {} columns", most_columns),
        [&](const ExpressionNode& node) -> std::optional<int> {
          const bool own =
              claimed_.contains({Type::definition, node.name}) && file_.entry_of(node.name) < 0;
          if (own || node.name == "t") return {};
          const int place = place_among(deviation.columns, node);
          return place < most_columns ? std::optional(place) : std::nullopt;
        });
    deviation.program = builder.finish({compiler.slot_of(statement.value)});
    deviation.program.variables.resize(deviation.columns.size());
    file_.deviations.push_back(std::move(deviation));
  }

  EquationFile& file_;
  std::map<std::pair<Type, std::string>, int> claimed_;  ///< The line of each name.
};

}  // namespace

EquationFile::EquationFile(std::string bytes, std::string name, const Layout& layout)
    : source(std::move(name)) {
  text = decode_text(std::move(bytes), source).text;
  statements = parse_statements(text, source);
  EquationReader(*this).run(layout);
}

int EquationFile::state_of(const std::string& name) const {
  const auto found = std::ranges::find(states, name);
  return found == states.end() ? -1 : static_cast<int>(found - states.begin());
}

int EquationFile::entry_of(const std::string& column) const {
  return static_cast<int>(entries.rend() - std::find(entries.rbegin(), entries.rend(), column)) - 1;
}

std::vector<std::string> EquationFile::column_names() const {
  std::vector<std::string> names = entries;
  for (const Column& input : inputs) names.push_back(input.name);
  for (const Deviation& deviation : deviations) {
    for (const Column& column : deviation.columns) names.push_back(column.name);
  }
  return names;
}

void EquationFile::refuse_name(const Column& column, const std::vector<std::string>& others) const {
  std::vector<std::string> known = others;
  known.insert(known.end(), states.begin(), states.end());
  for (const Statement& statement : statements) {
    if (statement.type <= Statement::Type::definition) known.push_back(statement.name);
  }
  known.emplace_back("t");
  refuse_at(
      source, column.place,
      fmt::format(
          "{} is not defined{}; did you mean {}?", excerpt(column.name),
          others.empty() ? "" : ", and the data have no such column",
          excerpt(written_name(std::string(nearest({known.begin(), known.end()}, column.name))))));
}

}  // namespace neupde
