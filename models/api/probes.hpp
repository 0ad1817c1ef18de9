// Whether a fitted model blows up from other starts, or under other inputs, than the data's.
#pragma once

#include "models/api/problem.hpp"
#include "models/report/verdict.hpp"

namespace neupde {

/// Fills the findings' probes, with `count` of each sort, on the windows of the `trials` in turn
/// and for at most so many `intervals`. The problem is that of the `saved` model, and its steps
/// change.
void probe_for_blow_ups(Problem& problem, const EquationModel& saved, const Batch& trials,
                        std::size_t count, std::size_t intervals, FitFindings& findings);

}  // namespace neupde
