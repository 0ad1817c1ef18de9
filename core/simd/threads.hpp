// The engine's parallel loop. It uses fewer threads for as long as more would only slow it down.
#pragma once

#include <cstddef>
#include <functional>

namespace neupde {

/// Decides how many threads a loop gets, from what the last ones gained.
///
/// A loop ends when its last thread does. If other programs hold the cores, that thread may wait
/// milliseconds for its turn, in a loop of microseconds. Such losses halve the team for a while.
class TeamGovernor {
 public:
  /// Times are in seconds.
  int team(int allowed, double now);
  /// A loop on several threads has just ended. One thread would have needed `work` for it.
  void record(double work, double elapsed, double now);

 private:
  int halvings_ = 0;
  double balance_ = 0;  ///< The time that threads have saved of late.
  double patience_ = 1, until_ = 0;
};

/// Calls with one `thread` never overlap, and it is less than OpenMP's count of threads.
using SharedJob = std::function<void(std::size_t index, int thread)>;

/// Runs jobs 0 to `count` - 1 in any order, under the caller's floating-point modes. Exceptions
/// come out here. A lone job may share out jobs of its own.
void share_jobs(std::size_t count, const SharedJob& job);

}  // namespace neupde
