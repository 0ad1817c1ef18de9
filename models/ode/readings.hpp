// A table as an equation file sees it: its columns matched to states, observations and inputs.
#pragma once

#include "models/system/contents.hpp"
#include "models/training/samples.hpp"

namespace neupde {

struct Readings {
  /// A row holds the file's entries, and a run's inputs are the program's, switches included.
  Samples samples;
  std::vector<int> entries;  ///< Those that a column measures, in the data's order.
  /// [run][cell]: the deviation that the file gives, or NaN. Empty if it gives none.
  std::vector<std::vector<double>> known;
  /// For each state, the entry that measures it as it is, or -1.
  std::vector<int> witness;
  std::vector<std::string> labels;  ///< Distinct, for each trajectory.
  std::vector<std::string> warnings;
};

/// For a model that takes its columns in order: throws InputError unless the data have so many.
void require_columns(std::size_t states, std::size_t inputs, const Dataset& data);

/// Measurements after the first `known_rows` of each trajectory are left out. The columns of known
/// deviations are needed only for `fitting`. Throws InputError if a name is no column.
Readings readings_for(const EquationModel& model, const Dataset& data, bool fitting,
                      std::size_t known_rows = SIZE_MAX);

/// Some `entries` of `rows`, which are [run][row][entry], as a table like `data`.
Dataset table_of(const EquationFile& file, const Dataset& data, const Samples& samples,
                 const std::vector<std::vector<double>>& rows, const std::vector<int>& entries);

}  // namespace neupde
