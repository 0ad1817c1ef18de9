// Trying a fitted model of any kind, for the evidence that its verdict rests on.
#pragma once

#include "models/report/report.hpp"

namespace neupde {

/// `data` are those that the model was fitted to. `warmup` is the kind's.
FitFindings examine(const Outcome& outcome, const Dataset& data, const FitOptions& options,
                    int warmup);

}  // namespace neupde
