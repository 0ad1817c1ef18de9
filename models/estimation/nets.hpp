// An equation file's nets: their ranges before a fit, and their pictures after it. `variables` are
// the program's at some points of the data, as [point][variable].
#pragma once

#include "core/plot/plot.hpp"
#include "models/selection/candidate.hpp"

namespace neupde {

/// How large each output of the rates, of the readout and of the fluxes usually is.
struct OutputSizes {
  std::vector<double> rates, readout, fluxes;
};

/// Gives each net the ranges of its arguments, and a scale at which it matters as much as the
/// rates do. Compiles the model again, for so many trajectories.
void suit_nets(EquationModel& model, std::size_t groups, const std::vector<double>& variables,
               const OutputSizes& sizes, std::uint64_t seed);

/// For `Candidate::expected`. A forcing in t is expected to be larger than a correction.
std::vector<double> expected_sizes(const Architecture& network, bool forcing = false);

/// With every weight free, and a ridge on the nets'.
Candidate candidate_of(const EquationModel& written);

/// Each net against each of its arguments.
std::vector<Plot> net_figures(const EquationModel& model, std::size_t groups,
                              const std::vector<double>& variables);

}  // namespace neupde
