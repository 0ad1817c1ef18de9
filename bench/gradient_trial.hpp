// One gradient of one subject by one method: its time, its peak memory and its passes of the field.
#pragma once

#include <omp.h>

#include "adjoint/gradient_method.hpp"
#include "bench/cases.hpp"
#include "bench/memory.hpp"
#include "core/io/json.hpp"
#include "core/io/names.hpp"
#include "core/solver/counted_field.hpp"
#include "models/image/block.hpp"
#include "models/training/team.hpp"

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

struct GradientTrial {
  std::string subject;
  int steps = 0;
  MethodChoice choice;

  bool discrete() const {
    return choice.method == Method::backprop || choice.method == Method::checkpoint;
  }

  Json json() const {
    return {{"subject", subject},
            {"steps", steps},
            {"method", name_of(choice.method)},
            {"checkpoints", choice.checkpoints},
            {"schedule", name_of(choice.schedule)}};
  }
  static GradientTrial from(const Json& json) {
    return {json.at("subject"),
            json.at("steps"),
            {choice_named<Method>(json.at("method").get<std::string>(), "method"),
             json.at("checkpoints"),
             choice_named<Schedule>(json.at("schedule").get<std::string>(), "schedule")}};
  }

  Subject make_subject() const {
    if (subject == "image") return image_subject(steps);
    if (subject == "burgers") return equation_subject(burgers_case(3), Crowd::one, 0.003, steps);
    if (subject == "dissipative")
      return equation_subject(dissipative_case(), Crowd::one, 10, steps);
    const Crowd crowd = subject == "one window"  ? Crowd::one
                        : subject == "full tile" ? Crowd::many
                                                 : Crowd::few;
    return equation_subject(lorenz_case(200), crowd, 1, steps);
  }

  Json run() const {
    const ThreadLimit one_thread(1);
    const Subject problem = make_subject();
    const PeakMemory memory;
    CountedField<double> field(*problem.field);
    const auto method = make_gradient_method<double>(choice, field);
    std::vector<double> gradient(field.weight_count());
    const Solution<double>* solution = nullptr;
    const auto differentiate = [&] {
      std::fill(gradient.begin(), gradient.end(), 0);
      field.forwards = field.reverses = field.tangent_columns = 0;
      solution = &method->solve(problem.course, problem.start.data());
      const Buffer<double> seeds = solution->states;
      method->pull_back(seeds.data(), gradient, nullptr);
    };
    const double seconds = least_seconds(differentiate);
    const auto failed = [](const Failure& failure) { return static_cast<bool>(failure); };
    Json row = json();
    row.update(
        {{"seconds", seconds},
         {"bytes", memory.growth()},
         {"process_bytes", resident_bytes("VmHWM:")},
         {"forwards", field.forwards},
         {"reverses", field.reverses},
         {"tangents", field.tangent_columns},
         {"drift", solution->drift},
         {"refused", std::any_of(solution->failures.begin(), solution->failures.end(), failed)},
         {"gradient", gradient}});
    row["solves"] = seconds / least_seconds([&] {
                      method->solve(problem.course, problem.start.data(), false);
                    });
    return row;
  }

  /// The least of as many runs as fit in a twentieth of a second; at least two, unless one is long.
  template <class Action>
  static double least_seconds(const Action& action) {
    double least = HUGE_VAL, total = 0;
    for (int runs = 0; total < (runs < 2 ? 0.5 : 0.05); ++runs) {
      const double start = omp_get_wtime();
      action();
      const double seconds = omp_get_wtime() - start;
      least = std::min(least, seconds);
      total += seconds;
    }
    return least;
  }
};

}  // namespace neupde
