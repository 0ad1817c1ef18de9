// An equation file, understood: its states, parameters and columns, and the programs it compiles
// to.
#pragma once

#include <map>

#include "core/space/derivative.hpp"
#include "models/system/dynamics.hpp"
#include "models/system/equation_syntax.hpp"

namespace neupde {

inline constexpr std::size_t most_written_states = 1000, most_written_parameters = 2000;

/// The order that the variables of a discovered law, or of a PDE, have in its data. Those listed
/// come first, and an input stays even if the law does not use it.
struct Layout {
  std::vector<std::string> states, inputs;
};

/// The programs' variables are the states; `inputs`; the trajectory's number, if a parameter is
/// per group; a switch for the starts, if any is written; one for each jump; and t, if it is used.
struct EquationFile {
  /// A name that the file does not define, which must be a column.
  struct Column {
    std::string name;
    TextPlace place;  ///< Of its first use.
  };
  struct Parameter {
    std::size_t statement;
    double guess, low, high;
  };
  struct Jump {
    std::size_t statement;
    std::vector<int> triggers;  ///< The inputs that only jumps use. It follows rows that have all.
  };
  /// A known deviation, as a program on some columns.
  struct Deviation {
    std::size_t entry;
    std::vector<Column> columns;
    Program program;
  };

  /// A dx(...) or dy(...), with any that it holds and nothing else. The derivative is an input,
  /// named by `flux_name`, which a grid supplies.
  struct Flux {
    TextPlace place;
    Derivative derivative;
  };

  std::string text, source;
  std::vector<Statement> statements;
  std::vector<std::string> states;
  /// What a row of samples holds: the states, and then each observed expression.
  std::vector<std::string> entries;
  std::vector<Column> inputs;
  std::vector<Parameter> parameters;
  std::vector<Jump> jumps;
  std::vector<Deviation> deviations;
  std::vector<Flux> fluxes;
  std::vector<bool> has_start;  ///< For each state.
  /// Each net(...); and each terms(...), for which a net stands in until they are found.
  std::vector<ExpressionNode> nets;
  bool per_group = false, time_dependent = false;
  bool starts_at_zero = false, starts_at_first_row = false;

  /// Throws InputError, with the line and column of a mistake.
  EquationFile(std::string bytes, std::string name, const Layout& layout = {});

  int state_of(const std::string& name) const;  ///< Its place, or -1.
  bool has_starts() const { return starts_at_zero || starts_at_first_row; }
  /// The entry that a column measures, or -1. An observed expression wins over a state.
  int entry_of(const std::string& column) const;
  /// Every column that it may read.
  std::vector<std::string> column_names() const;
  /// Refuses a name that is not a column, suggesting the nearest of its own and of `others`.
  [[noreturn]] void refuse_name(const Column& column, const std::vector<std::string>& others) const;
};

/// What `compile` makes.
struct CompiledEquations {
  /// With the guesses as its weights, and networks that give 0. It has no domain or stepping yet.
  Dynamics dynamics;
  Program nets;  ///< Its outputs are each net's arguments and then its value, net by net.
};

/// For so many trajectories, and with a network for each net(...).
CompiledEquations compile(const EquationFile& file, int groups,
                          const std::vector<Architecture>& nets, std::uint64_t seed = 0);

/// The network for a net(...), with ranges from -1 to 1.
Architecture blank_net(int arguments, const ModelOptions& options = {});

}  // namespace neupde
