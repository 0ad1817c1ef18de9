// Whether a fit is to be trusted: what was found by trying it, and one sentence on that.
// docs/trust.md gives the rules.
#pragma once

#include "models/report/glitches.hpp"
#include "models/report/residuals.hpp"
#include "models/training/outcome.hpp"

namespace neupde {

/// Rollouts from starts, or with inputs, that the data do not have but lie around.
struct Probes {
  std::size_t tried = 0, blown = 0;
};

struct FitFindings {
  /// On windows that are too short to magnify an error in their starts; and on the longest that
  /// can be followed, if those are longer.
  std::vector<ColumnFit> near, far;
  /// Of the data as a field's model sees them: on its modes or its mesh.
  std::vector<ColumnFit> projected;
  /// What noise in the starts adds to each of the first two, in deviations of the noise.
  double near_leeway = 0, far_leeway = 0;
  std::size_t near_rows = 0;
  std::size_t memory = 0;  ///< The rows over which the data change by their deviation.

  bool recurrent = false;  ///< Whether the data are many times as long as that.

  /// The time after which half of the forecasts have left the data; or if they `last`, the longest.
  double horizon = 0;
  std::size_t horizon_rows = 0;
  bool last = false;
  bool chaotic = false;
  double doubling_time = NAN;  ///< Of a small error, in chaos.
  Probes near_starts, any_starts, inputs;

  /// If one rollout loses the data: some of them, and forecasts that start afresh at each horizon.
  Dataset shown, restarted;
  /// A table with its residuals in place of its measurements, if a few of them are wild.
  Dataset residuals;
  std::vector<Glitch> glitches;  ///< Those that were left out.
};

struct Verdict {
  enum class Grade { good, rough, failed };

  Grade grade = Grade::failed;
  std::string sentence;
};

Verdict verdict_on(const FitFindings& findings, const Outcome& outcome, const FitOptions& options);

/// Such as "6.5 (650 rows)".
std::string horizon_text(const FitFindings& findings);
/// A size as a percentage of a column's variation.
std::string share_text(double size, const ColumnFit& column);

}  // namespace neupde
