#include "models/report/trials.hpp"

#include <fmt/core.h>

#include <map>

#include "core/io/names.hpp"

namespace neupde {

Json trial_json(const GradientTrial& trial) {
  const MethodChoice& choice = trial.choice;
  const bool stores = uses_checkpoints(choice.method);
  const auto if_any = [](const std::optional<double>& value) {
    return value ? Json(*value) : Json();
  };
  return {{"method", name_of(choice.method)},
          {"checkpoints", stores ? Json(choice.checkpoints) : Json()},
          {"seconds", trial.seconds},
          {"bytes", static_cast<std::uint64_t>(trial.bytes)},
          {"error", trial.error},
          {"schedule", stores ? Json(name_of(choice.schedule)) : Json()},
          {"solves", trial.solves},
          {"repeats", if_any(trial.repeats)},
          {"bound", if_any(trial.bound)},
          {"forwards", trial.passes.forwards},
          {"reverses", trial.passes.reverses},
          {"tangents", trial.passes.tangents}};
}

double figure_of(const Json& row, const std::string& key) {
  if (key == "megabytes") return figure_of(row, "bytes") / 1e6;
  if (key == "passes")
    return figure_of(row, "forwards") + figure_of(row, "reverses") + figure_of(row, "tangents");
  return row.contains(key) && row[key].is_number() ? row[key].get<double>() : NAN;
}

Plot sweep_plot(const Json& rows, const std::string& group, const std::string& x,
                const std::string& y, const std::string& title) {
  Plot plot{title, x, y, {}, true, true};
  int colour = 0;
  for (const std::string_view name :
       group == "method" ? names_of(Method{}) : names_of(Schedule{})) {
    Curve curve{std::string(name), {}, {}, Curve::Style::line_and_points, colour++};
    for (const Json& row : rows) {
      if (row[group] != curve.name || !(figure_of(row, x) > 0 && figure_of(row, y) > 0)) continue;
      curve.x.push_back(figure_of(row, x));
      curve.y.push_back(figure_of(row, y));
    }
    if (!curve.x.empty()) plot.curves.push_back(curve);
  }
  return plot;
}

std::vector<std::vector<std::string>> trial_cells(const Json& rows, const std::string& group,
                                                  const std::string& varied) {
  std::vector<std::vector<std::string>> cells{
      {group, varied, "memory", "seconds", "in solves", "repeats", "bound", "error"}};
  for (const Json& row : rows) {
    cells.push_back({row[group], row[varied].is_null() ? "-" : row[varied].dump(),
                     size_text(figure_of(row, "bytes"))});
    for (const char* key : {"seconds", "solves", "repeats", "bound", "error"})
      cells.back().push_back(row[key].is_null() ? "-" : fmt::format("{:.3g}", figure_of(row, key)));
    if (row.value("refused", false)) cells.back().back() += " (refused)";
  }
  return cells;
}

void add_trial_table(Page& page, const Json& rows, const std::string& group,
                     const std::string& varied) {
  const auto cells = trial_cells(rows, group, varied);
  page.table(cells[0], {cells.begin() + 1, cells.end()});
}

std::vector<Plot> frontier_plots(const Json& rows, const std::string& group) {
  constexpr int own_colour = 5;  // after the methods'
  std::multimap<double, double> exact;
  std::map<double, double> bounds;
  for (const Json& row : rows) {
    if (row["method"] != "adjoint" && row["method"] != "backsolve")
      exact.emplace(figure_of(row, "megabytes"), figure_of(row, "seconds"));
    if (row["bound"].is_number()) bounds[figure_of(row, "checkpoints")] = figure_of(row, "bound");
  }
  Curve frontier{"frontier", {}, {}, Curve::Style::dashed, own_colour};
  for (const auto& [megabytes, seconds] : exact) {
    if (!frontier.y.empty() && seconds >= frontier.y.back()) continue;
    frontier.x.insert(frontier.x.end(), {megabytes, megabytes});
    frontier.y.insert(frontier.y.end(),
                      {frontier.y.empty() ? seconds : frontier.y.back(), seconds});
  }
  Curve bound{"binomial bound", {}, {}, Curve::Style::dashed, own_colour};
  for (const auto& [checkpoints, repeats] : bounds) {
    bound.x.push_back(checkpoints);
    bound.y.push_back(repeats);
  }
  std::vector<Plot> plots{
      sweep_plot(rows, group, "megabytes", "seconds", "Time against memory"),
      sweep_plot(rows, group, "checkpoints", "repeats", "Times that a step is taken")};
  plots[0].curves.push_back(frontier);
  plots[1].curves.push_back(bound);
  return plots;
}

}  // namespace neupde
