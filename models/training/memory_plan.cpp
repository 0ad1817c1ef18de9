#include "models/training/memory_plan.hpp"

#include <bit>

#include "adjoint/cost/trial.hpp"
#include "core/io/names.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/training/team.hpp"

namespace neupde {
namespace {

/// Past this many checkpoints, copying and managing them costs more than the steps that they save.
constexpr int useful_checkpoints = 1000;

std::size_t longest_window(const Batch& batch) {
  std::size_t intervals = 0;
  for (const Window& window : batch.windows) intervals = std::max(intervals, window.intervals);
  return intervals;
}

}  // namespace

MemoryPlan::MemoryPlan(const Dynamics& dynamics, const Samples& samples, const Loss& loss,
                       Precision precision, std::span<const double> weights, const Batch& batch,
                       std::size_t start_size)
    : dynamics_(dynamics),
      stepping_(dynamics.stepping),
      precision_(precision),
      crowd_(crowd_for(batch.windows.size(), precision)),
      windows_(batch.windows.size()),
      intervals_(longest_window(batch)),
      start_size_(start_size) {
  const std::size_t lanes = precision == Precision::f32 ? dynamics.field<float>(crowd_)->lanes()
                                                        : dynamics.field<double>(crowd_)->lanes();
  const std::size_t chunks = (windows_ + lanes - 1) / lanes;
  threads_ = std::min<double>(thread_count(), chunks);
  shared_ = bytes_in_flight(
      chunks, Worker::header + weights.size() + std::min(lanes, windows_) * start_size);

  const ThreadLimit one_thread(threads_ > 1 ? 1 : 0);
  const HeapGrowth heap;
  Objective objective(dynamics, samples, loss, {.precision = precision});
  objective.evaluate(weights, batch);
  plain_ = heap.now();
}

bool MemoryPlan::covers(const Batch& batch, std::size_t start_size) const {
  const Stepping& now = dynamics_.stepping;
  return now.scheme == stepping_.scheme && now.adaptive() == stepping_.adaptive() &&
         crowd_for(batch.windows.size(), precision_) == crowd_ &&
         batch.windows.size() <= windows_ && longest_window(batch) <= intervals_ &&
         start_size <= start_size_;
}

// An interval of no length is one step, and takes the memory of any other.
template <class T>
MemoryPlan::Demand MemoryPlan::probe(Method method) const {
  const auto taken = [&](bool differentiate) {
    const auto field = dynamics_.field<T>(crowd_);
    Course<T> course{.stepping = stepping_};
    course.reset(field->lanes(), 1, dynamics_.all_drivers());
    const Buffer<T> zeros(2 * field->size());
    Buffer<T> start_bar(field->size());
    std::vector<double> gradient(field->weight_count());
    const HeapGrowth heap;
    const auto solver =
        make_gradient_method<T>({differentiate ? method : Method::backprop}, *field);
    solver->solve(course, zeros.data(), differentiate);
    if (differentiate)
      solver->pull_back(zeros.data(), gradient, start_size_ > 0 ? start_bar.data() : nullptr);
    return heap.now();
  };
  // Aligned blocks leave gaps, which differ from one to the next.
  constexpr double gap = 96, first_gaps = 8192;
  Demand demand{taken(true) - taken(false) + first_gaps};

  const auto field = dynamics_.field<T>(crowd_);
  if (method == Method::backprop) {
    std::unique_ptr<Stepper<T>> stepper;
    choose_stepper(stepping_.scheme, *field, stepper);
    demand.entry = sizeof(Step<T>) + alignof(Step<T>);
    demand.further = demand.entry + stepper->record_size() * sizeof(T) + gap;
  } else if (uses_checkpoints(method)) {
    demand.entry = sizeof(Position<T>) + gap;
    demand.further = demand.entry + field->size() * sizeof(T) + gap;
  }
  return demand;
}

double MemoryPlan::bytes(const MethodChoice& choice, std::size_t steps) {
  const Method method = choice.method;
  if (!demands_.contains(method))
    demands_[method] = precision_ == Precision::f32 ? probe<float>(method) : probe<double>(method);
  const Demand& demand = demands_[method];
  const bool bounded = choice.schedule == Schedule::binomial || choice.schedule == Schedule::online;
  std::size_t stored = std::max<std::size_t>(steps, 1);
  if (uses_checkpoints(method) && bounded)
    stored = std::min<std::size_t>(stored, choice.checkpoints);
  const double spare = static_cast<double>(std::bit_ceil(stored) - stored) * demand.entry;
  return shared_ + threads_ * (plain_ + demand.first + (stored - 1) * demand.further + spare);
}

int MemoryPlan::most_checkpoints(MethodChoice choice, double memory) {
  for (choice.checkpoints = useful_checkpoints; choice.checkpoints > 1; --choice.checkpoints) {
    if (bytes(choice, choice.checkpoints) <= memory) break;
  }
  return choice.checkpoints;
}

MethodChoice MemoryPlan::choose(const Computation& computation, std::size_t steps) {
  const double memory = computation.memory.value_or(HUGE_VAL);
  const auto fits = [&](const MethodChoice& choice) { return bytes(choice, steps) <= memory; };
  MethodChoice choice = computation.method;
  if (choice.schedule == Schedule::uniform || choice.schedule == Schedule::observation) {
    reject(
        "--schedule {} stores whole segments, which --memory cannot bound; leave one of them out",
        name_of(choice.schedule));
  }
  if (!computation.method_given)
    choice.method = fits({Method::backprop}) ? Method::backprop : Method::checkpoint;
  if (uses_checkpoints(choice.method)) choice.checkpoints = most_checkpoints(choice, memory);
  if (!computation.method_given && choice.method == Method::checkpoint) {
    // In plain solves, forward mode costs about this, and checkpoints their repeats.
    const double forward_cost = 3 + dynamics_.weights.size() / 2.0;
    const bool starved = least_repeats({&steps, 1}, choice.checkpoints) > forward_cost;
    if (starved && fits({Method::forward})) choice.method = Method::forward;
  }
  if (!fits(choice)) {
    reject("--memory {} is too little: {} needs {}; give more, or {}", size_text(memory),
           method_text(choice), size_text(1.005 * bytes(choice, steps)),
           computation.method_given && choice.method == Method::backprop
               ? "leave out --gradient"
               : "a shorter --window or fewer --threads");
  }
  steps_ = steps;
  return chosen_ = choice;
}

std::string MemoryPlan::choice_text() {
  MethodChoice used = chosen_;
  used.checkpoints = static_cast<int>(std::clamp<std::size_t>(steps_, 1, used.checkpoints));
  return fmt::format("{}, in about {}", method_text(used), size_text(bytes(used, steps_)));
}

std::size_t most_fixed_steps(const Stepping& stepping, const Samples& samples, const Batch& batch) {
  std::vector<double> longest(longest_window(batch));
  for (const Window& window : batch.windows) {
    const double* times = &samples.runs[window.run].times[window.first];
    for (std::size_t k = 0; k < window.intervals; ++k)
      longest[k] = std::max(longest[k], times[k + 1] - times[k]);
  }
  std::size_t steps = 0;
  for (const double duration : longest) steps += stepping.steps_for(duration);
  return steps;
}

std::string method_text(const MethodChoice& choice) {
  return name_of(choice.method) + (uses_checkpoints(choice.method)
                                       ? " with " + counted(choice.checkpoints, "checkpoint")
                                       : "");
}

}  // namespace neupde
