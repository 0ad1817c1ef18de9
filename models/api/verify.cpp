#include <fmt/core.h>

#include <numeric>

#include "core/rhs/functions.hpp"
#include "models/api/switching.hpp"
#include "models/api/verify_cases.hpp"
#include "models/report/checks.hpp"
#include "models/training/chunk.hpp"
#include "models/training/objective.hpp"
#include "models/training/team.hpp"
#include "neupde/model.hpp"

namespace neupde {
namespace {

/// Windows that reach all of an equation file: its starts and per-group values, at the head of each
/// run; each of its jumps; and the rest of the data.
std::vector<Window> windows_through(const Dynamics& dynamics, const Samples& samples,
                                    std::size_t length, std::size_t most) {
  std::vector<Window> windows, rest;
  const auto add = [&](std::size_t run, std::size_t first) {
    windows.push_back({run, first, std::min(length, samples.runs[run].times.size() - 1 - first)});
  };
  const std::size_t runs = samples.runs.size(), heads = std::min(runs, (most + 1) / 2);
  for (std::size_t i = 0; i < heads; ++i) add(i * runs / heads, 0);
  for (int input = dynamics.inputs - dynamics.switches; input < dynamics.inputs; ++input) {
    const std::size_t before = windows.size();
    for (std::size_t run = 0; run < runs && windows.size() == before; ++run) {
      const Run& data = samples.runs[run];
      for (std::size_t row = length; row + 1 < data.times.size() && windows.size() == before;
           ++row) {
        if (data.inputs[row * dynamics.inputs + input] != 0) add(run, row - (length > 1 ? 1 : 0));
      }
    }
  }
  for (const Window& run : whole_runs(samples))
    rest.push_back({run.run, samples.lead, run.intervals - samples.lead});
  if (windows.size() < most) {
    for (const Window& window : spread_over(rest, length, length * (most - windows.size())))
      windows.push_back(window);
  }
  windows.resize(std::min(windows.size(), most));
  return windows;
}

/// The data say little of an equation file's hidden states, so its windows start on its solution.
Batch batch_for(const VerifyCase& subject, std::size_t length) {
  const Dynamics& dynamics = subject.dynamics;
  const Samples& samples = subject.samples;
  const std::size_t lanes = dynamics.field<double>()->lanes();
  if (!subject.written)
    return batch_of(samples, spread_over(whole_runs(samples), length, length * lanes));

  Batch batch = batch_of(samples, windows_through(dynamics, samples, length, lanes));
  const Rollouts paths = Objective(dynamics, samples)
                             .simulate(dynamics.weights, batch_of(samples, whole_runs(samples)));
  for (std::size_t i = 0; i < batch.windows.size(); ++i) {
    const double* state =
        &paths.states[batch.windows[i].run][batch.windows[i].first * samples.width];
    if (std::isfinite(std::accumulate(state, state + dynamics.width(), 0.0)))
      std::copy_n(state, dynamics.width(), &batch.starts[i * samples.width]);
  }
  return batch;
}

CheckedSubject verify_case(const VerifyCase& subject, std::size_t intervals,
                           const MethodChoice& choice, bool draw) {
  const Dynamics& dynamics = subject.dynamics;
  const auto field = dynamics.field<double>();
  Chunk<double> chunk(dynamics, subject.samples, subject.loss, *field);
  const Batch batch = batch_for(subject, intervals);
  chunk.gather(batch, 0);
  const Evaluation solved = Objective(dynamics, subject.samples).evaluate(dynamics.weights, batch);
  if (!solved.failure.empty()) throw NumericalError(solved.failure);

  CheckProblem problem{*field, chunk.course(), chunk.start(), dynamics.weights,
                       dynamics.rhs.parameters};
  problem.loss = [&](const double* states) {
    const double value = chunk.measure(states);
    return std::pair(value, chunk.seeds());
  };
  problem.add_direct_slope = [&](std::span<double> gradient) { chunk.add_direct_slope(gradient); };
  for (const Instruction& instruction : dynamics.rhs.instructions) {
    for (const char* corner : {"abs", "sign", "min", "max"}) {
      if (instruction.function == function_named(corner)) problem.highest_order = 1;
    }
  }
  problem.choice = choice;
  problem.draw = draw;
  for (const Program::Call& call : dynamics.rhs.networks) {
    if (call.shape.hidden > 0 && call.shape.activation == Activation::elu)
      problem.highest_order = std::min(problem.highest_order, 2);
  }
  if (dynamics.fluxes) problem.highest_order = 1;  // a limiter has corners too
  return check_subject(
      subject.title,
      fmt::format("windows: {} of up to {} intervals", chunk.windows(), chunk.course().intervals),
      problem, [&](Method method) { return dynamics.domain->objection_to(method); });
}

/// A net that was never fitted has a last layer of zeros, which would hide the layer before it, and
/// no range, so that large data would saturate that layer.
void wake_nets(Dynamics& dynamics, const Samples& samples) {
  double peak = 1;
  for (const Run& run : samples.runs) {
    for (const double value : run.complete()) peak = std::fmax(peak, std::abs(value));
  }
  Random random(9);
  for (const Program::Call& call : dynamics.rhs.networks) {
    double* weights = &dynamics.weights[call.first_weight];
    const Slice first = call.shape.a1(), last = call.shape.a2();
    for (int i = first.offset; i < first.end(); ++i) weights[i] /= peak * peak;
    for (int i = last.offset; i < last.end(); ++i) weights[i] = random.uniform(-0.01, 0.01);
  }
}

}  // namespace

VerifyCase case_of(std::string title, const Model& model, const Dataset& data,
                   const GradientOptions& options, std::size_t window) {
  GradientProblem problem(model, data, options);
  Dynamics& dynamics = problem.model.dynamics;
  const auto& written = problem.model.written;
  const Samples& samples = problem.samples;
  const Batch batch =
      written ? batch_of(samples, whole_runs(samples)) : batch_for({"", dynamics, samples}, window);
  Objective objective(dynamics, samples);
  solve_or_switch(problem, equation_in(model), options.solver,
                  [&] { return objective.evaluate(dynamics.weights, batch); });
  if (written && !written->fitted() && !written->nets.empty()) {
    const std::vector<double> asleep = dynamics.weights;
    wake_nets(dynamics, samples);
    if (objective.evaluate(dynamics.weights, batch).failure.empty()) {
      title += ", with small random weights in its nets";
    } else {
      dynamics.weights = asleep;
    }
  }
  return {std::move(title), dynamics, samples, problem.loss, written.has_value()};
}

Verification verify(const Model& model, const Dataset& data, const GradientOptions& options,
                    const std::string& out) {
  const ThreadLimit threads(options.threads);
  const int usual_window = equation_in(model).dynamics.domain->points() > 1 ? 2 : 10;
  const std::size_t window = options.window.value_or(usual_window);
  const VerifyCase subject = case_of("The model on its data", model, data, options, window);
  prepare_report_folder(out);
  return verification_of(
      {verify_case(subject, window, computation_of(options).method, !out.empty())}, out);
}

Verification verify(const std::string& out) {
  prepare_report_folder(out);
  std::vector<CheckedSubject> checked;
  for (const VerifyCase& subject : built_in_cases())
    checked.push_back(verify_case(subject, built_in_window, {.checkpoints = 3}, !out.empty()));
  return verification_of(checked, out);
}

}  // namespace neupde
