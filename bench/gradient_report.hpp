// The page of the memory-against-compute benchmark.
#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "adjoint/schedule.hpp"
#include "core/io/json.hpp"
#include "core/io/names.hpp"
#include "core/plot/page.hpp"

namespace neupde {

/// A trial's figure, in the unit that the page shows.
inline double figure_of(const Json& row, const std::string& key) {
  if (key == "megabytes") return figure_of(row, "bytes") / 1e6;
  if (key == "passes")
    return figure_of(row, "forwards") + figure_of(row, "reverses") + figure_of(row, "tangents");
  if (key == "repeats") return figure_of(row, "forwards") / figure_of(row, "reverses");
  return row[key].is_number() ? row[key].get<double>() : NAN;
}

/// A curve for each value of a Choice, which the rows hold under `group`.
template <class Choice>
Plot sweep_plot(const Json& rows, const std::string& group, const std::string& x,
                const std::string& y, const std::string& title) {
  Plot plot{title, x, y, {}, true, true};
  int colour = 0;
  for (const std::string_view name : names_of(Choice{})) {
    Curve curve{std::string(name), {}, {}, Curve::Style::line_and_points, colour++};
    for (const Json& row : rows) {
      if (row[group] != curve.name || !(figure_of(row, y) > 0)) continue;
      curve.x.push_back(figure_of(row, x));
      curve.y.push_back(figure_of(row, y));
    }
    if (!curve.x.empty()) plot.curves.push_back(curve);
  }
  return plot;
}

inline void add_trial_table(Page& page, const Json& rows, const std::string& group,
                            const std::string& varied) {
  std::vector<std::vector<std::string>> cells;
  for (const Json& row : rows) {
    cells.push_back({row[group], row[varied].dump()});
    for (const char* key : {"megabytes", "seconds", "solves", "passes", "error"})
      cells.back().push_back(fmt::format("{:.3g}", figure_of(row, key)));
    if (row["refused"]) cells.back().back() += " (refused)";
  }
  page.table(
      {group, varied, "MB", "seconds", "in forward solves", "field passes", "gradient error"},
      cells);
}

inline void add_method_sweep(Page& page, const Json& rows, const std::string& heading,
                             const std::string& text) {
  page.heading(heading);
  page.paragraph(text);
  const auto plot = [&](const std::string& y, const std::string& title) {
    return sweep_plot<Method>(rows, "method", "steps", y, title);
  };
  page.plots({plot("megabytes", "Peak memory"), plot("seconds", "Time"),
              plot("passes", "Passes of the field"), plot("error", "Distance from backprop")});
  add_trial_table(page, rows, "method", "steps");
}

inline void add_frontier(Page& page, const Json& rows) {
  const std::size_t steps = rows[0]["steps"];
  page.heading("Checkpoint schedules");
  page.paragraph(
      fmt::format("{} steps of the Lorenz network. The uniform and per-observation schedules also "
                  "store a whole segment while they reverse it, so they can pass the bound only "
                  "by using more memory than their checkpoints.",
                  steps));
  Plot repeats = sweep_plot<Schedule>(rows, "schedule", "checkpoints", "repeats",
                                      "Times that a step is taken");
  Curve bound{"binomial bound", repeats.curves[0].x, {}, Curve::Style::dashed, 4};
  for (const double checkpoints : bound.x)
    bound.y.push_back(
        1 + static_cast<double>(optimal_advances(steps, static_cast<int>(checkpoints))) / steps);
  repeats.curves.push_back(bound);
  page.plots({repeats, sweep_plot<Schedule>(rows, "schedule", "megabytes", "seconds",
                                            "Time against memory")});
  add_trial_table(page, rows, "schedule", "checkpoints");
}

inline std::string gradients_report(const Json& results) {
  Page page("Gradients: memory against compute");
  page.paragraph(
      "One thread, f64. Memory is the growth of the process's peak resident size during the "
      "gradient, code pages included. The error is relative to backprop on the same steps; an "
      "error of exactly zero is not plotted.");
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

}  // namespace neupde
