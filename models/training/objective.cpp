#include "models/training/objective.hpp"

#include <fmt/core.h>

#include "core/optim/normal_equations.hpp"
#include "core/rhs/functions.hpp"
#include "models/training/memory_plan.hpp"
#include "models/training/ranks.hpp"
#include "models/training/team.hpp"
#include "neupde/error.hpp"

namespace neupde {

std::string failure_text(Failure::Reason reason, const Stepping& stepping, double time,
                         double drift) {
  const char* if_stiff = stepping.scheme == Scheme::implicit || stepping.detect_stiffness
                             ? ""
                             : "; if the system is stiff, use --scheme implicit";
  std::string what = fmt::format("the solution blows up after t = {:g}{}", time, if_stiff);
  if (reason == Failure::Reason::step_underflow) {
    what = fmt::format(
        "the step size underflows near t = {:g}: the solution blows up there, or --rtol is too "
        "tight{}",
        time, if_stiff);
  } else if (reason == Failure::Reason::step_budget) {
    what = fmt::format("the step budget is spent at t = {:g}: raise --max-steps or --rtol{}", time,
                       if_stiff);
  } else if (reason == Failure::Reason::stiff) {
    what = fmt::format("the system is stiff at t = {:g}: use --scheme implicit", time);
  } else if (reason == Failure::Reason::newton) {
    what = fmt::format(
        "an implicit step from t = {:g} has no solution that Newton's method finds: raise "
        "--substeps, or leave it out for adaptive steps",
        time);
  } else if (reason == Failure::Reason::drift) {
    what = fmt::format(
        "backsolve drifts from the forward solution by {:.2g} of its size, back at t = {:g}: use "
        "--gradient adjoint, or more --substeps",
        drift, time);
  }
  return what;
}

namespace {

std::string describe_failure(const Samples& samples, const Window& window, const Dynamics& dynamics,
                             std::span<const double> header) {
  const Run& run = samples.runs[window.run];
  const auto interval = std::min(static_cast<std::size_t>(header[4]), window.intervals);
  const double time = run.times[window.first + interval] + header[5];
  const auto reason = static_cast<Failure::Reason>(header[2]);
  std::string what = failure_text(reason, dynamics.stepping, time, header[1]);
  const auto has_domain = [](const Instruction& now) {
    return now.function == function_named("sqrt") || now.function == function_named("log") ||
           now.function == function_named("^");
  };
  if ((reason == Failure::Reason::not_finite || reason == Failure::Reason::step_underflow) &&
      std::ranges::any_of(dynamics.rhs.instructions, has_domain))
    what += "; or an argument of sqrt, log or ^ falls below 0, which max(x, 0) prevents";
  return fmt::format("{}, in the window from row {}: {}",
                     run.label.empty() ? fmt::format("trajectory {}", window.run + 1) : run.label,
                     window.first - std::min(window.first, samples.lead), what);
}

}  // namespace

Computation computation_of(const GradientOptions& options) {
  return {{options.method.value_or(Method::backprop), options.checkpoints, options.schedule},
          options.precision,
          options.memory,
          options.method.has_value()};
}

Crowd crowd_for(std::size_t windows, Precision precision) {
  const std::size_t vector = precision == Precision::f32 ? pack_lanes<float> : pack_lanes<double>;
  return windows == 1 ? Crowd::one : windows <= 2 * vector ? Crowd::few : Crowd::many;
}

std::string drift_warning(double drift) {
  if (drift <= 1e-5) return {};
  return fmt::format(
      "backsolve drifted from the forward solution by {:.2g} of its size, and the gradient may be "
      "as wrong; use --gradient adjoint, or more --substeps",
      drift);
}

Objective::Objective(const Dynamics& dynamics, const Samples& samples, Loss loss,
                     const Computation& computation)
    : dynamics_(dynamics), samples_(samples), loss_(std::move(loss)), computation_(computation) {
  const std::string objection = dynamics.domain->objection_to(computation.method.method);
  if (!objection.empty()) throw InputError(objection);
}

Worker& Objective::worker(int thread, Crowd crowd) {
  auto& slot = workers_[thread][static_cast<int>(crowd)];
  if (!slot)
    slot = Worker::make(dynamics_, samples_, loss_, computation_.method, computation_.precision,
                        crowd);
  return *slot;
}

void Objective::suit_memory(std::span<const double> weights, const Batch& batch,
                            std::size_t start_size) {
  if (!plan_ || !plan_->covers(batch, start_size)) {
    workers_.clear();
    plan_ = std::make_shared<MemoryPlan>(dynamics_, samples_, loss_, computation_.precision,
                                         weights, batch, start_size);
  }
  const std::size_t steps = dynamics_.stepping.adaptive()
                                ? evaluate(weights, batch).steps
                                : most_fixed_steps(dynamics_.stepping, samples_, batch);
  const MethodChoice before = computation_.method;
  on_every_rank([&] { computation_.method = plan_->choose(computation_, steps); });
  if (computation_.method.method != before.method ||
      computation_.method.checkpoints != before.checkpoints)
    workers_.clear();
}

std::string Objective::choice_text() const {
  return plan_ ? plan_->choice_text() : "";
}

Evaluation Objective::run(std::span<const double> weights, const Batch& batch,
                          std::size_t size_per_chunk, std::size_t size_per_window, const Work& work,
                          const Merge& merge) {
  const std::size_t windows = batch.windows.size();
  const Crowd crowd = crowd_for(windows, computation_.precision);
  workers_.resize(std::max<std::size_t>(workers_.size(), thread_count()));
  const std::size_t lanes = worker(0, crowd).lanes();

  Evaluation result;
  share_chunks((windows + lanes - 1) / lanes,
               Worker::header + size_per_chunk + std::min(lanes, windows) * size_per_window,
               [&](std::size_t chunk, int thread, std::span<double> record) {
                 work(worker(thread, crowd), {weights, batch, chunk * lanes, record});
               },
               [&](std::size_t chunk, std::span<const double> record) {
                 const std::size_t first = chunk * lanes;
                 result.steps = std::max(result.steps, static_cast<std::size_t>(record[6]));
                 result.loss += record[0];
                 result.drift = std::max(result.drift, record[1]);
                 result.stiff |= record[2] == static_cast<int>(Failure::Reason::stiff);
                 if (record[2] != 0 && result.failure.empty()) {
                   result.failure = describe_failure(
                       samples_, batch.windows[first + static_cast<std::size_t>(record[3])],
                       dynamics_, record);
                 }
                 merge(first, std::min(lanes, windows - first), record.subspan(Worker::header));
               });
  return result;
}

Evaluation Objective::evaluate(std::span<const double> weights, const Batch& batch,
                               std::span<double> gradient, std::span<double> start_gradient) {
  const std::size_t start_size = start_gradient.empty() ? 0 : samples_.width;
  if (computation_.memory && !gradient.empty()) suit_memory(weights, batch, start_size);
  std::fill(gradient.begin(), gradient.end(), 0);
  Evaluation result = run(
      weights, batch, gradient.size(), start_size,
      [](Worker& worker, const Worker::Task& task) { worker.evaluate(task); },
      [&](std::size_t first, std::size_t count, std::span<const double> body) {
        for (std::size_t i = 0; i < gradient.size(); ++i) gradient[i] += body[i];
        std::copy_n(body.begin() + gradient.size(), count * start_size,
                    start_gradient.begin() + first * start_size);
      });

  if (const double beta1 = loss_.beta1; beta1 != 0) {
    double size = 0;
    for (const double weight : weights) size += std::abs(weight);
    result.loss += beta1 * size;
    for (std::size_t i = 0; i < gradient.size(); ++i)
      gradient[i] += std::copysign(weights[i] != 0 ? beta1 : 0, weights[i]);
  }
  const auto squares_finitely = [](double value) { return std::abs(value) < 1e150; };
  const bool finite =
      std::isfinite(result.loss) && std::all_of(gradient.begin(), gradient.end(), squares_finitely);
  if (!finite && result.failure.empty()) result.failure = "the loss or its gradient overflows";
  if (!result.failure.empty()) result.loss = HUGE_VAL;
  return result;
}

Rollouts Objective::roll_out(
    std::span<const double> weights, const Batch& batch, std::size_t width,
    const std::function<void(Worker&, const Worker::Task&, std::size_t)>& work) {
  std::size_t rows = 0;
  for (const Window& window : batch.windows) rows = std::max(rows, window.intervals + 1);
  Rollouts rollouts;
  const auto gather = [&](std::size_t first, std::size_t count, std::span<const double> body) {
    for (std::size_t lane = 0; lane < count; ++lane) {
      const double* values = &body[lane * rows * width];
      rollouts.states.emplace_back(values,
                                   values + (batch.windows[first + lane].intervals + 1) * width);
    }
  };
  const auto on_chunk = [&](Worker& worker, const Worker::Task& task) { work(worker, task, rows); };
  const Evaluation outcome = run(weights, batch, 0, rows * width, on_chunk, gather);
  rollouts.failure = outcome.failure;
  rollouts.stiff = outcome.stiff;
  return rollouts;
}

Rollouts Objective::simulate(std::span<const double> weights, const Batch& batch) {
  return roll_out(weights, batch, samples_.width, &Worker::simulate);
}

Rollouts Objective::differentiate(std::span<const double> weights, const Batch& batch,
                                  const Unknowns& unknowns) {
  const std::size_t line = (unknowns.starts ? dynamics_.width() : 0) + unknowns.weights.size() + 1;
  return roll_out(weights, batch, samples_.width * line,
                  [&](Worker& worker, const Worker::Task& task, std::size_t rows) {
                    worker.differentiate(task, unknowns, rows);
                  });
}

NormalEquations Objective::linearize(std::span<const double> weights, const Batch& batch,
                                     const Unknowns& unknowns) {
  const std::size_t shared = unknowns.weights.size() + 1,
                    own = unknowns.starts ? dynamics_.width() : 0;
  const std::size_t block = own * (own + shared);
  NormalEquations equations{Matrix::Zero(shared, shared),
                            Matrix(own, own > 0 ? batch.windows.size() * (own + shared) : 0)};
  run(
      weights, batch, shared * shared, block,
      [&](Worker& worker, const Worker::Task& task) { worker.linearize(task, unknowns); },
      [&](std::size_t first, std::size_t count, std::span<const double> body) {
        equations.shared += Eigen::Map<const Matrix>(body.data(), shared, shared);
        std::copy_n(body.begin() + shared * shared, count * block,
                    equations.own.data() + first * block);
      });
  return equations;
}

bool suit_scheme(Dynamics& dynamics, const Samples& samples, const Batch& batch) {
  Stepping& stepping = dynamics.stepping;
  if (!stepping.adaptive()) return false;
  const Scheme before = std::exchange(stepping.scheme, Scheme::dopri5);
  const bool watched = std::exchange(stepping.detect_stiffness, true);
  if (Objective(dynamics, samples).simulate(dynamics.weights, batch).stiff)
    stepping.scheme = Scheme::implicit;
  stepping.detect_stiffness = watched;
  return stepping.scheme != before;
}

}  // namespace neupde
