// Training data in the solver's terms, and the windows that are cut from them.
#pragma once

#include <vector>

#include "core/optim/random.hpp"
#include "neupde/data.hpp"

namespace neupde {

/// A trajectory whose states include the latent ones, as missing cells.
struct Run : Trajectory {
  /// A value for every cell of `states`, for windows to start from. Empty when `states` will do.
  std::vector<double> guesses;
  /// A factor on each cell's squared misfit. Empty when all are 1.
  std::vector<double> confidence;

  const std::vector<double>& complete() const { return guesses.empty() ? states : guesses; }
};

struct Samples {
  std::size_t width = 0;
  std::vector<Run> runs;
  /// 1 if each run begins with a row that is not in the data, at which its start is set.
  std::size_t lead = 0;

  std::size_t intervals() const;
  std::size_t longest() const;  ///< In intervals.
  /// The usual interval: the longest that is within a tenth of the median.
  double typical_interval() const;
  /// Whether the intervals grow or shrink steadily over decades, as a kinetics table's do.
  bool graded() const;
};

/// Missing cells are guessed by interpolation in time, and a column with no value as `fallback`'s
/// entry. The columns are as many as `fallback` has: any beyond the data's are latent.
Samples make_samples(const Dataset& data, const std::vector<double>& fallback);
inline Samples make_samples(const Dataset& data) {
  return make_samples(data, std::vector<double>(data.width()));
}

/// Rows [first, end) of a run.
Run rows_of(const Run& run, std::size_t first, std::size_t end);

struct Window {
  std::size_t run = 0, first = 0, intervals = 0;
};

struct Batch {
  std::vector<Window> windows;
  std::vector<double> starts;  ///< [window][width]

  void add(const Samples& samples, const Window& window);
};

/// The windows, starting from the samples' guesses.
Batch batch_of(const Samples& samples, const std::vector<Window>& windows);

/// Each run as one window, even if it has a single row.
std::vector<Window> whole_runs(const Samples& samples);

/// Overlapping windows of up to `length`, spread over `stretches`, with about `budget` intervals.
std::vector<Window> spread_over(const std::vector<Window>& stretches, std::size_t length,
                                double budget);

/// At most about `intervals` intervals of the samples, in a few long stretches or whole runs.
Samples stretches_of(const Samples& samples, std::size_t intervals);

/// Windows that start at rows 0, K, 2K, ... of each run; the last may be shorter.
Batch tile(const Samples& samples, std::size_t intervals);

/// Draws mini-batches of windows. A run shorter than a window is one window.
class WindowSampler {
 public:
  WindowSampler(const Samples& samples, std::size_t intervals, bool overlap);

  /// Without overlap there may be fewer than `count`. The cost does not depend on the data's
  /// length.
  void draw(std::size_t count, Random& random, Batch& batch) const;

 private:
  Window window_at(std::size_t position, std::size_t shift) const;

  const Samples& samples_;
  std::size_t intervals_;
  bool overlap_;
  std::vector<std::size_t> ends_;  ///< The running count of positions, run by run.
};

}  // namespace neupde
