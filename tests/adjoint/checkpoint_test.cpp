#include <map>

#include "adjoint/schedule.hpp"
#include "core/io/names.hpp"
#include "core/solver/counted_field.hpp"
#include "tests/support/engine.hpp"
#include "tests/support/heap.hpp"

namespace neupde::test {
namespace {

constexpr Schedule every_schedule[] = {Schedule::binomial, Schedule::online, Schedule::uniform,
                                       Schedule::observation};

/// The fewest advances, by trying every place for the next checkpoint.
std::size_t fewest_advances(std::size_t steps, int states) {
  static std::map<std::pair<std::size_t, int>, std::size_t> known;
  if (states == 1 || steps == 1) return steps * (steps - 1) / 2;
  const auto [entry, is_new] = known.emplace(std::pair(steps, states), SIZE_MAX);
  for (std::size_t split = 1; is_new && split < steps; ++split) {
    entry->second = std::min(entry->second, split + fewest_advances(split, states) +
                                                fewest_advances(steps - split, states - 1));
  }
  return entry->second;
}

/// Follows a schedule with step numbers for states.
class DryRun : private ReplayActions {
 public:
  DryRun(Schedule kind, int checkpoints, std::size_t steps) : next_reversed_(steps - 1) {
    CheckpointSchedule schedule(kind, checkpoints);
    schedule.begin(steps);
    for (; state_ < steps; ++state_) {
      if (const auto slot = schedule.offer(state_, state_ % 5 == 0)) DryRun::store(*slot);
    }
    advances = steps - 1;
    schedule.reverse(steps - 1, *this);
    in_order = in_order && next_reversed_ == 0;
  }

  std::map<int, std::size_t> slots;
  std::size_t advances = 0;
  bool in_order = true;

 private:
  void store(int slot) final { slots[slot] = state_; }
  void restore(int slot) final { state_ = slots.at(slot); }
  void advance(std::size_t steps) final {
    state_ += steps;
    advances += steps;
  }
  void reverse() final { in_order = in_order && state_++ == --next_reversed_; }

  std::size_t state_ = 0, next_reversed_;
};

/// Windows of random data in one narrow tile, with the integral penalty.
struct ReplayCase {
  ReplayCase(const Stepping& stepping, const std::vector<int>& rows, double interval)
      : dynamics(driven_dynamics(stepping)),
        samples(random_samples(dynamics, rows, interval)),
        inner(dynamics.field<double>(Crowd::few)),
        field(*inner),
        chunk(dynamics, samples, loss, field) {
    chunk.gather(tile(samples, 1000), 0);
  }

  /// The states, the weights' gradient and the start's, end to end.
  std::vector<double> results(GradientMethod<double>& method) {
    field.forwards = 0;
    const Solution<double>& solution = method.solve(chunk.course(), chunk.start());
    steps = solution.steps;
    chunk.measure(solution.states.data());
    std::vector<double> all(dynamics.weights.size());
    Buffer<double> start_bar(field.size());
    method.pull_back(chunk.seeds(), all, start_bar.data());
    CHECK(test::inner(all, all) > 0);
    all.insert(all.end(), start_bar.begin(), start_bar.end());
    all.insert(all.end(), solution.states.begin(), solution.states.end());
    return all;
  }
  std::vector<double> results(const MethodChoice& choice) {
    return results(*make_gradient_method<double>(choice, field));
  }

  Dynamics dynamics;
  Samples samples;
  Loss loss{.beta2 = 0.1, .penalty = Penalty::integral};
  std::unique_ptr<VectorField<double>> inner;
  CountedField<double> field;
  Chunk<double> chunk;
  std::size_t steps = 0;
};

}  // namespace

TEST_CASE("the binomial schedule makes the fewest advances that are possible") {
  for (std::size_t steps = 1; steps <= 130; ++steps) {
    for (int checkpoints = 1; checkpoints <= 12; ++checkpoints) {
      CAPTURE(steps);
      CAPTURE(checkpoints);
      const std::size_t fewest = fewest_advances(steps, checkpoints);
      CHECK(optimal_advances(steps, checkpoints) == fewest);
      CHECK(DryRun(Schedule::binomial, checkpoints, steps).advances == fewest);
    }
  }
  CHECK(DryRun(Schedule::binomial, 30, 50'000).advances == optimal_advances(50'000, 30));
}

TEST_CASE("both bounded schedules reverse each step in turn, within their slots") {
  for (const std::size_t steps : {1, 2, 7, 66, 67, 500, 3000}) {
    for (const int checkpoints : {2, 3, 10, 30}) {
      CAPTURE(steps);
      CAPTURE(checkpoints);
      for (const Schedule kind : {Schedule::binomial, Schedule::online}) {
        const DryRun run(kind, checkpoints, steps);
        CHECK(run.in_order);
        CHECK(run.slots.rbegin()->first < checkpoints);
        CHECK(run.advances <= optimal_advances(steps, checkpoints) + steps);
      }
    }
  }
}

TEST_CASE("checkpoint equals backprop bit for bit, at the optimal cost, for 1 to 40 steps") {
  for (int steps = 1; steps <= 40; ++steps) {
    const int substeps = steps % 3 == 0 ? 3 : 1, rows = steps / substeps + 1;
    ReplayCase subject({Scheme::midpoint, substeps}, {rows, rows / 2 + 1}, 0.1);
    const std::vector<double> stored = subject.results({Method::backprop});
    for (int checkpoints = 1; checkpoints <= steps + 1; ++checkpoints) {
      for (const Schedule schedule : every_schedule) {
        INFO(steps, " steps, ", checkpoints, " checkpoints, ", name_of(schedule));
        CHECK(subject.results({Method::checkpoint, checkpoints, schedule}) == stored);
        if (schedule == Schedule::observation)
          CHECK(subject.field.forwards == static_cast<std::size_t>(2 * (3 * steps - (rows - 1))));
        if (schedule != Schedule::binomial) continue;
        CHECK(subject.field.forwards == 2 * (steps + fewest_advances(steps, checkpoints)));
      }
    }
  }
}

TEST_CASE("checkpoint equals backprop bit for bit when adaptive steps are rejected") {
  ReplayCase subject(adaptive_steps(1e-7), {4, 3}, 1.5);
  const std::vector<double> stored = subject.results({Method::backprop});
  const int steps = static_cast<int>(subject.steps);
  REQUIRE(subject.field.forwards > 7 * subject.steps);
  for (const int checkpoints : {1, 2, 3, steps - 1, steps, steps + 1}) {
    for (const Schedule schedule : every_schedule) {
      CHECK(subject.results({Method::checkpoint, checkpoints, schedule}) == stored);
    }
  }
}

TEST_CASE("the continuous adjoint gives the same bits from any checkpoints") {
  for (const Stepping& stepping : {Stepping{.substeps = 3}, adaptive_steps(1e-6)}) {
    ReplayCase subject(stepping, {5, 3}, 0.7);
    const std::vector<double> stored = subject.results({Method::adjoint, 1000});
    for (const int checkpoints : {1, 2, 5}) {
      for (const Schedule schedule : every_schedule) {
        CHECK(subject.results({Method::adjoint, checkpoints, schedule}) == stored);
      }
    }
  }
}

TEST_CASE("only backprop's memory grows with the steps") {
  const auto bytes_for = [](Method kind, int steps) {
    ReplayCase subject({Scheme::euler, steps}, {2}, 1);
    const std::size_t before = heap_bytes_in_use();
    const auto method = make_gradient_method<double>({kind, 30}, subject.field);
    subject.results(*method);
    return static_cast<double>(heap_bytes_in_use() - before);
  };
  for (const Method method : every_method) {
    CAPTURE(name_of(method));
    const int many = method == Method::backprop || method == Method::forward ? 3000 : 30'000;
    const double growth = bytes_for(method, many) / bytes_for(method, 100);
    CHECK((method == Method::backprop ? growth > 10 : growth < 1.1));
  }
}

TEST_CASE("a long window holds a state, a seed and a step for each row, and no more") {
  const auto bytes_for = [](int rows) {
    const Dynamics dynamics = driven_dynamics({Scheme::euler, 1});
    const Samples samples = random_samples(dynamics, {rows}, 1e-3);
    const Batch batch = tile(samples, rows);
    std::vector<double> gradient(dynamics.weights.size());
    const std::size_t before = heap_bytes_in_use();
    Objective objective(dynamics, samples, {}, {{Method::checkpoint, 1, Schedule::observation}});
    CHECK(objective.evaluate(dynamics.weights, batch, gradient).failure.empty());
    const double row = 2 * round_up(samples.width, pack_lanes<double>) + 2 * dynamics.drivers() + 2;
    return static_cast<double>(heap_bytes_in_use() - before) - rows * row * sizeof(double);
  };
  CHECK(bytes_for(3000) < bytes_for(100));
}

TEST_CASE("no method allocates once its buffers have been sized") {
  for (const Stepping& stepping : {Stepping{.substeps = 3}, adaptive_steps(1e-6)}) {
    ReplayCase subject(stepping, {6, 4}, 0.5);
    std::vector<double> gradient(subject.dynamics.weights.size());
    for (const Method kind : every_method) {
      const auto method = make_gradient_method<double>({kind, 4}, subject.field);
      subject.results(*method);
      const std::size_t before = heap_allocations();
      method->solve(subject.chunk.course(), subject.chunk.start());
      method->pull_back(subject.chunk.seeds(), gradient, nullptr);
      const std::size_t made = heap_allocations() - before;
      CAPTURE(name_of(kind));
      CHECK(made == 0);
    }
  }
}

}  // namespace neupde::test
