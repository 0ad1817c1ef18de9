#include "core/simd/threads.hpp"

#include <algorithm>
#include <atomic>
#include <cfenv>

#include "models/training/team.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

/// Loops of 100 microseconds' work on a made-up clock, which cost `stall` more on over `free`
/// cores.
struct GovernedLoops {
  /// Their time over one thread's.
  double run(int loops, int free, double stall) {
    constexpr double work = 1e-4;
    const double start = now;
    for (int loop = 0; loop < loops; ++loop) {
      const int team = governor.team(8, now);
      const double elapsed = work / team + (team > free ? stall : 0);
      now += elapsed;
      if (team > 1) governor.record(work, elapsed, now);
    }
    return (now - start) / (loops * work);
  }

  TeamGovernor governor;
  double now = 0;
};

}  // namespace

TEST_CASE("the team shrinks to the cores that are free, and grows back") {
  GovernedLoops loops;
  CHECK(loops.run(10'000, 8, 0) == doctest::Approx(1. / 8));
  CHECK(loops.run(50'000, 1, 0.004) < 1.1);
  CHECK(loops.run(50'000, 4, 0.004) < 1.1 / 4 + 0.05);
  loops.run(50'000, 8, 0);
  CHECK(loops.run(10'000, 8, 0) == doctest::Approx(1. / 8));
}

TEST_CASE("a stray delay on idle cores costs the team no thread") {
  GovernedLoops loops;
  loops.run(1000, 8, 0);
  loops.run(1, 1, 0.01);
  CHECK(loops.run(1000, 8, 0) == doctest::Approx(1. / 8));
}

TEST_CASE("each shared job runs once, in the caller's rounding mode, with jobs of its own") {
  const ThreadLimit limit(3);
  for (const std::size_t count : {0, 1, 2, 500}) {
    std::vector<std::atomic<int>> runs(count), inside(3);
    std::atomic<int> faults = 0;
    std::fesetround(count % 2 == 0 ? FE_UPWARD : FE_DOWNWARD);
    const int mode = std::fegetround();
    share_jobs(count, [&](std::size_t i, int thread) {
      faults += inside.at(thread)++ != 0 || std::fegetround() != mode;
      share_jobs(2, [&](std::size_t, int) { ++runs[i]; });
      --inside[thread];
    });
    std::fesetround(FE_TONEAREST);
    CHECK(faults == 0);
    CHECK(std::all_of(runs.begin(), runs.end(), [](int times) { return times == 2; }));
  }
}

}  // namespace neupde::test
