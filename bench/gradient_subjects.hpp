// What the memory-against-compute benchmark differentiates.
#pragma once

#include "adjoint/cost/trial.hpp"
#include "bench/cases.hpp"
#include "core/solver/counted_field.hpp"
#include "models/image/block.hpp"

namespace neupde {

/// A field and what it is to solve. The loss is half the sum of squares of the observed states.
struct Subject {
  std::unique_ptr<VectorField<double>> field;
  Course<double> course;
  Buffer<double> start, statistics;

  /// Equal steps of RK4, in equal intervals.
  void lay_course(double span, int intervals, int steps, int drivers = 0) {
    course.stepping.substeps = steps / intervals;
    course.reset(field->lanes(), intervals, drivers);
    for (int k = 0; k < intervals; ++k) {
      for (int lane = 0; lane < course.lanes; ++lane)
        course.set_duration(k, lane, span / intervals);
    }
  }
};

/// Each lane starts from a row of the data. The time, if it is a variable, stands still.
inline Subject equation_subject(const BenchCase& from, Crowd crowd, double span, int steps) {
  Subject subject{from.dynamics.field<double>(crowd)};
  subject.lay_course(span, 10, steps, from.dynamics.drivers());
  subject.start.resize(subject.field->size());
  const std::size_t lanes = subject.field->lanes(), width = from.samples.width;
  for (std::size_t at = 0; at < lanes * width; ++at)
    subject.start[at] = from.samples.runs[0].states[at % lanes * width + at / lanes];
  return subject;
}

/// The Lorenz network with a linear term that damps its first state by e^-20 in an interval.
inline BenchCase dissipative_case() {
  BenchCase damped = lorenz_case(200);
  Architecture network = damped.dynamics.network();
  network.skip_terms = network.outputs();
  damped.dynamics.rhs = network;
  damped.dynamics.weights.resize(network.weight_count());
  damped.dynamics.weights[network.a0().offset] = -20 / (network.gain(0) * network.scale[0]);
  return damped;
}

/// The classifier's block on 16 images of 8 x 8 x 64, by Euler steps.
inline Subject image_subject(int steps) {
  auto block =
      std::make_unique<ImageBlock<double>>(ImageShape{8, 8, 64}, BlockPlan{.steps = steps}, 16);
  Random random(1);
  std::vector<double> weights(block->weight_count());
  block->initialise(random, weights.data());
  block->set_weights(weights);
  Subject subject{.course = {{Scheme::euler}},
                  .start = Buffer<double>(block->size()),
                  .statistics = Buffer<double>(block->statistics_size())};
  block->use_statistics({.observed = subject.statistics.data()});
  for (double& value : subject.start) value = random.normal();
  subject.field = std::move(block);
  subject.lay_course(1, 1, steps);
  return subject;
}

inline Subject subject_named(const std::string& name, int steps) {
  if (name == "image") return image_subject(steps);
  if (name == "burgers") return equation_subject(burgers_case(3), Crowd::one, 0.003, steps);
  if (name == "dissipative") return equation_subject(dissipative_case(), Crowd::one, 10, steps);
  const Crowd crowd = name == "one window"  ? Crowd::one
                      : name == "full tile" ? Crowd::many
                                            : Crowd::few;
  return equation_subject(lorenz_case(200), crowd, 1, steps);
}

/// The field is the subject's, so its own buffers are in no trial's memory.
inline Workload workload_of(const Subject& subject) {
  const auto prepare = [&subject](const MethodChoice& choice, Meter* meter) -> Workload::Run {
    std::unique_ptr<VectorField<double>> borrowed =
        std::make_unique<CountedField<double>>(*subject.field);
    const std::shared_ptr field = meter != nullptr ? meter->watch(std::move(borrowed)) : nullptr;
    const std::shared_ptr method = make_gradient_method(choice, field ? *field : *subject.field);
    return [&subject, field, method](std::span<double> gradient) {
      const Solution<double>& solution =
          method->solve(subject.course, subject.start.data(), !gradient.empty());
      std::fill(gradient.begin(), gradient.end(), 0);
      if (!gradient.empty())
        method->pull_back(Buffer<double>(solution.states).data(), gradient, nullptr);
      const auto failed = [](const Failure& failure) { return static_cast<bool>(failure); };
      return std::any_of(solution.failures.begin(), solution.failures.end(), failed) ? "refused"
                                                                                     : "";
    };
  };
  return {subject.field->weight_count(), prepare};
}

}  // namespace neupde
