// Memory against compute for every gradient method: `gradients FOLDER` writes results.json and
// report.html there, and exits with 1 if a target is missed. It is `neupde benchmark` on the
// paper's models, over a range of steps.
#include <fmt/core.h>

#include "bench/gradient_subjects.hpp"
#include "bench/memory.hpp"
#include "bench/program.hpp"
#include "core/io/file.hpp"
#include "models/report/trials.hpp"
#include "models/training/team.hpp"

namespace neupde {
namespace {

/// Each row also has the growth of the resident size, which the system measures.
void add_rows(Json& rows, const std::string& name, int steps,
              const std::vector<MethodChoice>& choices) {
  fmt::print(stderr, "{}, {} steps\n", name, steps);
  const Subject subject = subject_named(name, steps);
  GradientStudy study(workload_of(subject));
  for (const MethodChoice& choice : choices) {
    const PeakMemory resident;
    const GradientTrial trial = study.run(choice);
    Json row{{"subject", name},
             {"steps", steps},
             {"resident_bytes", resident.growth()},
             {"refused", !trial.failure.empty()}};
    row.update(trial_json(trial));
    rows.push_back(row);
  }
}

Json sweep_everything() {
  using enum Method;
  const ThreadLimit one_thread(1);
  Json results;
  // Forward mode costs a column for each weight, so it stops early.
  const auto by_steps = [&](const std::string& subject, const std::vector<int>& counts,
                            int checkpoints, int most_forward, int most_backsolve) {
    for (const int steps : counts) {
      std::vector<MethodChoice> choices;
      for (const Method method : {backprop, checkpoint, forward, adjoint, backsolve}) {
        if (method == forward && steps > most_forward) continue;
        if (method == backsolve && steps > most_backsolve) continue;
        choices.push_back({method, checkpoints});
      }
      add_rows(results[subject], subject, steps, choices);
    }
  };
  by_steps("lorenz", {10, 100, 1000, 10'000, 100'000}, 30, 10'000, 100'000);
  by_steps("dissipative", {100, 200, 400, 800}, 30, 0, 800);
  by_steps("burgers", {10, 30, 100}, 5, 0, 0);
  by_steps("image", {6, 12, 24, 48}, 3, 0, 48);

  std::vector<MethodChoice> schedules;
  for (const int checkpoints : {3, 5, 10, 30, 100, 300, 1000, 10'000}) {
    for (const Schedule schedule : {Schedule::binomial, Schedule::online, Schedule::uniform})
      schedules.push_back({checkpoint, checkpoints, schedule});
  }
  schedules.push_back({checkpoint, 30, Schedule::observation});
  add_rows(results["frontier"], "lorenz", 10'000, schedules);
  for (const int steps : {1000, 1'000'000})
    add_rows(results["growth"], "one window", steps, {{checkpoint, 30}, {adjoint, 30}});
  for (const int steps : {10, 100}) add_rows(results["batch"], "full tile", steps, {{backprop}});
  return results;
}

Json check_targets(const Json& results) {
  Json targets;
  const auto add = [&](const std::string& name, double measured, double limit) {
    targets.push_back(
        {{"name", name}, {"measured", measured}, {"limit", limit}, {"met", measured <= limit}});
  };
  for (int method = 0; method < 2; ++method) {
    const Json &few = results["growth"][method], &many = results["growth"][method + 2];
    add(fmt::format("{}: MB more at 1,000,000 steps than at 1,000, with 30 checkpoints",
                    few["method"].get<std::string>()),
        (figure_of(many, "resident_bytes") - figure_of(few, "resident_bytes")) / 1e6, 4);
  }
  for (const Json& row : {results["batch"][0], results["burgers"][0], results["image"][0]}) {
    add(fmt::format("backprop: forward solves in a gradient ({}, {} steps)",
                    row["subject"].get<std::string>(), row["steps"].get<int>()),
        row["solves"], 3.5);
  }
  return targets;
}

void add_method_sweep(Page& page, const Json& rows, const std::string& heading,
                      const std::string& text) {
  page.heading(heading);
  page.paragraph(text);
  const auto plot = [&](const std::string& y, const std::string& title) {
    return sweep_plot(rows, "method", "steps", y, title);
  };
  page.plots({plot("megabytes", "Peak memory"), plot("seconds", "Time"),
              plot("passes", "Passes of the field"), plot("error", "Distance from backprop")});
  add_trial_table(page, rows, "method", "steps");
}

void add_frontier(Page& page, const Json& rows) {
  page.heading("Checkpoint schedules");
  page.paragraph(
      fmt::format("{} steps of the Lorenz network. The uniform and per-observation schedules also "
                  "store a whole segment while they reverse it, so they can pass the bound only "
                  "by using more memory than their checkpoints.",
                  rows[0]["steps"].get<int>()));
  page.plots(frontier_plots(rows, "schedule"));
  add_trial_table(page, rows, "schedule", "checkpoints");
}

std::string gradients_report(const Json& results) {
  Page page("Gradients: memory against compute");
  page.paragraph(
      "One thread, f64. Memory is the peak growth of the heap during the gradient. The error is "
      "relative to backprop on the same steps; an error of exactly zero is not plotted.");
  std::vector<std::vector<std::string>> targets;
  for (const Json& target : results["targets"]) {
    targets.push_back({target["name"], fmt::format("{:.2f}", figure_of(target, "measured")),
                       target["limit"].dump(), target["met"] ? "met" : "missed"});
  }
  page.table({"target", "measured", "at most", "result"}, targets);
  add_method_sweep(page, results["lorenz"], "The Lorenz network",
                   "263 weights, one vector of windows, RK4, ten observations, 30 checkpoints.");
  add_frontier(page, results["frontier"]);
  add_method_sweep(
      page, results["dissipative"], "A dissipative equation",
      "The same network with a strong linear decay. Backward in time that is growth: backsolve "
      "loses the state and refuses to answer, while adjoint, which replays it, converges.");
  add_method_sweep(page, results["burgers"], "A PDE on 32 x 32 points",
                   "2301 weights, RK4, 5 checkpoints. backsolve is ill-posed here, and forward "
                   "needs a column for each weight.");
  add_method_sweep(page, results["image"], "The image block",
                   "16 images of 8 x 8 x 64, Euler steps, 3 checkpoints. The continuous methods "
                   "are of first order at best.");
  return page.html();
}

int run_benchmark(const std::string& folder) {
  prepare_folder(folder);
  Json results = sweep_everything();
  results["targets"] = check_targets(results);
  write_file(folder + "/results.json", json_text(results));
  write_file(folder + "/report.html", gradients_report(results));
  bool all_met = true;
  for (const Json& target : results["targets"]) {
    fmt::print("{}: {:.2f} (at most {}){}\n", target["name"].get<std::string>(),
               target["measured"].get<double>(), target["limit"].get<double>(),
               target["met"] ? "" : " MISSED");
    all_met = all_met && target["met"];
  }
  fmt::print("{}/report.html\n", folder);
  return all_met ? 0 : 1;
}

}  // namespace
}  // namespace neupde

int main(int count, char** words) {
  using namespace neupde;
  return run_program(count, words, 1, "gradients FOLDER",
                     [](const auto& arguments) { return run_benchmark(arguments[0]); });
}
