#include "models/training/monitor.hpp"

#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

struct Countdown {
  int left = 0;

  void visit(const auto& each) { each(left); }
  std::pair<double, double> progress() const { return {0, left}; }
};

/// The steps that were really taken.
int count_down(Monitor& monitor, int from) {
  Countdown state{from};
  int steps = 0;
  monitor.iterate(state, [&] {
    ++steps;
    return --state.left > 0;
  });
  return steps;
}

}  // namespace

TEST_CASE("saved loops that a resumed run never comes to are counted, and dropped at its end") {
  const ScratchFolder folder;
  const std::string run = folder.path("run");
  Monitor first(run, {}, false, {});
  for (const int from : {3, 4, 5}) count_down(first, from);
  first.save();
  CHECK(first.unused_loops() == 0);

  // Until the end, a loop that is unused may only be still to come.
  Monitor stopped(run, {}, true, [](const Progress&) { return false; });
  CHECK_THROWS_AS(count_down(stopped, 9), Interrupted);

  Monitor second(run, {}, true, {});
  CHECK(second.unused_loops() == 4);
  CHECK(count_down(second, 3) == 0);
  CHECK(count_down(second, 7) == 7);
  second.save();
  CHECK(second.unused_loops() == 3);
  CHECK(Monitor(run, {}, true, {}).unused_loops() == 2);
}

}  // namespace neupde::test
