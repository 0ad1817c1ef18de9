#include <set>

#include "core/io/file.hpp"
#include "core/io/limits.hpp"
#include "core/io/names.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/api/switching.hpp"
#include "models/report/checks.hpp"
#include "models/report/trials.hpp"
#include "models/training/memory_plan.hpp"
#include "models/training/ranks.hpp"
#include "models/training/team.hpp"

namespace neupde {
namespace {

/// Another domain's fields, watched by a meter if there is one. It serves only to solve.
class MeteredDomain final : public Domain {
 public:
  explicit MeteredDomain(std::shared_ptr<const Domain> inner) : inner_(std::move(inner)) {}

  Kind kind() const override { return inner_->kind(); }
  std::size_t points() const override { return inner_->points(); }
  void make_field(const FieldRequest& request,
                  std::unique_ptr<VectorField<double>>& field) const override {
    make(request, field);
  }
  void make_field(const FieldRequest& request,
                  std::unique_ptr<VectorField<float>>& field) const override {
    make(request, field);
  }

  Meter* meter = nullptr;

 private:
  void make(const FieldRequest& request, auto& field) const {
    inner_->make_field(request, field);
    if (meter != nullptr) field = meter->watch(std::move(field));
  }

  std::shared_ptr<const Domain> inner_;
};

/// The objective of `gradient`. The problem and the batch must outlive it.
Workload workload_of(const GradientProblem& problem, const Batch& batch, Precision precision) {
  const auto dynamics = std::make_shared<Dynamics>(problem.model.dynamics);
  const auto domain = std::make_shared<MeteredDomain>(dynamics->domain);
  dynamics->domain = domain;
  return {dynamics->weights.size(),
          [=, &problem, &batch](const MethodChoice& choice, Meter* meter) -> Workload::Run {
            domain->meter = meter;
            const auto objective = std::make_shared<Objective>(
                *dynamics, problem.samples, problem.loss, Computation{choice, precision});
            return [objective, &batch](std::span<double> gradient) {
              return objective->evaluate(objective->dynamics().weights, batch, gradient).failure;
            };
          }};
}

/// Runs each method and budget, but for those that cannot work, would not fit, or would take long.
class MethodSweep {
 public:
  MethodSweep(const GradientProblem& problem, const Batch& batch, const GradientOptions& options)
      : dynamics_(problem.model.dynamics),
        options_(options),
        study_(workload_of(problem, batch, options.precision)),
        plan_(dynamics_, problem.samples, problem.loss, options.precision, dynamics_.weights,
              batch),
        steps_(std::ranges::max(study_.plain().passes.steps)) {
    for (const Method method : {Method::backprop, Method::checkpoint, Method::forward,
                                Method::adjoint, Method::backsolve}) {
      // The most checkpoints first, so that the exact gradient is soon known.
      for (const int checkpoints : budgets_for(method))
        attempt({method, checkpoints, options.schedule});
    }
  }

  const std::vector<GradientTrial>& trials() const { return trials_; }

  Json results() {
    Json all{{"rows", Json::array()},
             {"left_out", left_out_},
             {"scheme", scheme_text(dynamics_.stepping)},
             {"steps", steps_},
             {"weights", dynamics_.weights.size()},
             {"threads", thread_count()},
             {"precision", name_of(options_.precision)},
             {"solve", {{"seconds", study_.plain().seconds}, {"bytes", study_.plain().bytes}}}};
    for (const GradientTrial& trial : trials_) all["rows"].push_back(trial_json(trial));
    if (!options_.memory) return all;
    plan_.choose(computation_of(options_), steps_);
    all["choice"] = plan_.choice_text();
    return all;
  }

 private:
  std::set<int, std::greater<>> budgets_for(Method method) const {
    if (!uses_checkpoints(method)) return {options_.checkpoints};
    std::set<int, std::greater<>> budgets;
    for (const int count : {2, 3, 5, 10, 30, 100, 300, 1000, options_.checkpoints})
      budgets.insert(static_cast<int>(std::min<std::size_t>(count, steps_)));
    return budgets;
  }

  std::string reason_against(const MethodChoice& choice) {
    constexpr double patience = 10,
                     usual_solves = 12;  // seconds; a gradient's with few checkpoints
    std::string reason = dynamics_.domain->objection_to(choice.method);
    if (reason.empty()) reason = objection_to(choice.method, dynamics_.stepping.scheme);
    if (!reason.empty()) return reason;

    double solves = choice.method == Method::forward ? 2 + dynamics_.weights.size() / 4.0 : 3;
    if (uses_checkpoints(choice.method))
      solves += least_repeats(study_.plain().passes.steps, choice.checkpoints);
    if (const double seconds = solves * study_.plain().seconds;
        seconds > patience && solves > usual_solves)
      return fmt::format("it would take about {:.0f} s", seconds);
    const double bytes = plan_.bytes(choice, steps_);
    if (bytes <= options_.memory.value_or(memory_limit() / 2)) return {};
    return fmt::format("it would take about {}, which is more than {}", size_text(bytes),
                       options_.memory ? "--memory" : "half of the memory here");
  }

  void attempt(const MethodChoice& choice) {
    std::string reason = reason_against(choice);
    if (reason.empty()) {
      GradientTrial trial = study_.run(choice);
      reason = trial.failure;
      if (reason.empty()) return trials_.push_back(std::move(trial));
    }
    left_out_.push_back(
        {{"method", name_of(choice.method)},
         {"checkpoints", uses_checkpoints(choice.method) ? Json(choice.checkpoints) : Json()},
         {"reason", reason}});
  }

  const Dynamics& dynamics_;
  const GradientOptions& options_;
  GradientStudy study_;
  MemoryPlan plan_;
  std::size_t steps_;  ///< The most in a chunk of windows.
  std::vector<GradientTrial> trials_;
  Json left_out_ = Json::array();
};

std::string benchmark_heading(const Json& results) {
  return fmt::format("{} of {}, {}, {}, {}. A plain solve takes {:.3g} s and {}.",
                     counted(results["steps"], "step"), results["scheme"].get<std::string>(),
                     counted(results["weights"], "weight"), counted(results["threads"], "thread"),
                     results["precision"].get<std::string>(),
                     figure_of(results["solve"], "seconds"),
                     size_text(figure_of(results["solve"], "bytes")));
}

std::vector<std::string> benchmark_notes(const Json& results) {
  std::vector<std::string> notes;
  for (const Json& row : results["left_out"]) {
    const Json& checkpoints = row["checkpoints"];
    const MethodChoice choice{choice_named<Method>(row["method"].get<std::string>(), "method"),
                              checkpoints.is_null() ? 0 : checkpoints.get<int>()};
    notes.push_back(
        fmt::format("Left out {}: {}.", method_text(choice), row["reason"].get<std::string>()));
  }
  if (results.contains("choice"))
    notes.push_back(fmt::format("--memory picks {}.", results["choice"].get<std::string>()));
  return notes;
}

std::string benchmark_text(const Json& results) {
  std::string text = benchmark_heading(results) + "\n";
  for (const auto& cells : trial_cells(results["rows"], "method", "checkpoints")) {
    text += fmt::format("  {:<11}", cells[0]);
    for (std::size_t i = 1; i < cells.size(); ++i) text += fmt::format("{:>11}", cells[i]);
    text += "\n";
  }
  for (const std::string& note : benchmark_notes(results)) text += note + "\n";
  return text;
}

std::string benchmark_page(const Json& results) {
  const Json& rows = results["rows"];
  Page page("Gradients: memory against compute");
  page.paragraph(benchmark_heading(results));
  std::vector<Plot> plots = frontier_plots(rows, "method");
  const Plot errors = sweep_plot(rows, "method", "seconds", "error", "Error against time");
  if (!errors.curves.empty()) plots.push_back(errors);
  page.plots(plots);
  page.paragraph(
      "Memory is the peak growth of the heap during one gradient. The frontier is the least time "
      "in "
      "which an exact method works within so much memory. Repeats are how often a step is taken, "
      "and "
      "no schedule with so many stored states takes fewer than the binomial bound. The error is "
      "relative to the exact gradient of the same steps, and is not plotted where it is 0.");
  add_trial_table(page, rows, "method", "checkpoints");
  for (const std::string& note : benchmark_notes(results)) page.paragraph(note);
  return page.html();
}

}  // namespace

Benchmark benchmark(const Model& model, const Dataset& data, const GradientOptions& options,
                    const std::string& out) {
  if (rank_count() > 1) reject("benchmark measures one process; run it without an MPI launcher");
  GradientProblem problem(model, data, options);
  const Dynamics& dynamics = problem.model.dynamics;
  const Samples& samples = problem.samples;
  if (dynamics.weights.empty())
    reject("the model has no weights, so there is no gradient to measure; make a number a param");
  const ThreadLimit threads(options.threads);
  const Batch batch = tile(samples, options.window ? *options.window : samples.longest());
  const Evaluation solved = solve_or_switch(problem, equation_in(model), options.solver, [&] {
    return Objective(dynamics, samples, problem.loss, {.precision = options.precision})
        .evaluate(dynamics.weights, batch);
  });
  if (!solved.failure.empty()) throw NumericalError(solved.failure);
  prepare_report_folder(out);
  if (!out.empty()) require_writable(out + "/results.json");

  MethodSweep sweep(problem, batch, options);
  const Json results = sweep.results();
  if (sweep.trials().empty())
    throw NumericalError(results["left_out"][0]["reason"].get<std::string>());
  Benchmark result{.table = benchmark_text(results), .warnings = problem.warnings};
  for (const GradientTrial& trial : sweep.trials()) {
    const MethodChoice& choice = trial.choice;
    result.rows.push_back({choice.method, {}, trial.seconds, trial.bytes, trial.error});
    if (uses_checkpoints(choice.method)) result.rows.back().checkpoints = choice.checkpoints;
  }
  if (out.empty()) return result;
  write_file(out + "/results.json", json_text(results));
  write_file(out + "/report.html", benchmark_page(results));
  return result;
}

}  // namespace neupde
