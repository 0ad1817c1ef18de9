#include <fmt/core.h>

#include "core/io/json.hpp"
#include "core/io/names.hpp"
#include "core/io/text.hpp"
#include "models/report/estimate_figures.hpp"
#include "models/report/report.hpp"

namespace neupde {
namespace {

std::string glitches_text(const FitRecord& record) {
  constexpr std::size_t most_lines = 10;
  const std::vector<Glitch>& glitches = record.findings.glitches;
  if (glitches.empty()) return {};
  std::string text =
      "Left out as glitches, with rows counted from 0 (--keep-glitches fits them):\n";
  for (std::size_t i = 0; i < std::min(glitches.size(), most_lines); ++i) {
    const Glitch& glitch = glitches[i];
    const std::vector<Trajectory>& runs = record.data.trajectories;
    text += fmt::format("  {}row {} ({} = {:.10g}): {} = {:.7g}\n",
                        runs.size() > 1 ? printable(runs[glitch.run].label) + ", " : "", glitch.row,
                        printable(record.data.time_name), glitch.time, printable(glitch.column),
                        glitch.value);
  }
  if (glitches.size() <= most_lines) return text;
  return text +
         fmt::format("  and {} more, which summary.json lists\n", glitches.size() - most_lines);
}

std::string findings_text(const FitFindings& findings) {
  std::vector<std::string> columns;
  for (const ColumnFit& c : findings.near) {
    if (c.variation == 0) continue;
    columns.push_back(fmt::format("{} {} ({})", printable(c.name), share_text(c.residual, c),
                                  share_text(c.noise, c)));
  }
  std::string text =
      columns.empty() ? "" : "Residual (and noise), of the variation: " + listed(columns) + "\n";
  if (std::isfinite(findings.doubling_time) && !findings.last)
    text += fmt::format("A small error doubles every {:.2g} time units\n", findings.doubling_time);
  const Probes &near = findings.near_starts, &any = findings.any_starts, &inputs = findings.inputs;
  text += fmt::format("Blow-ups within the data's range: {} of {} other starts",
                      near.blown + any.blown, near.tried + any.tried);
  if (inputs.tried > 0) text += fmt::format(", {} of {} other inputs", inputs.blown, inputs.tried);
  return text + "\n";
}

void add_findings_json(const FitRecord& record, Json& summary) {
  const FitFindings& findings = record.findings;
  summary["grade"] =
      lowercase(record.verdict.sentence.substr(0, record.verdict.sentence.find(':')));
  summary["residuals"] = Json::object();
  for (const ColumnFit& c : findings.near) {
    summary["residuals"][c.name] = {{"variation", c.variation},
                                    {"residual", c.residual},
                                    {"noise", c.noise},
                                    {"pattern", c.sure_pattern > 0 ? c.pattern : 0}};
  }
  summary["horizon"] = {{"time", findings.horizon},
                        {"rows", findings.horizon_rows},
                        {"at_least", findings.last},
                        {"chaotic", findings.chaotic},
                        {"doubling_time", findings.doubling_time}};
  for (const auto& [name, probes] : {std::pair("near_starts", findings.near_starts),
                                     {"any_starts", findings.any_starts},
                                     {"inputs", findings.inputs}})
    summary["blow_ups"][name] = {{"tried", probes.tried}, {"blown", probes.blown}};
  summary["glitches"] = Json::array();
  for (const Glitch& glitch : findings.glitches) {
    summary["glitches"].push_back({{"trajectory", record.data.trajectories[glitch.run].label},
                                   {"row", glitch.row},
                                   {"time", glitch.time},
                                   {"column", glitch.column},
                                   {"value", glitch.value}});
  }
}

std::size_t fitted_weights(const Outcome& outcome) {
  return outcome.trials.empty() ? outcome.model.weight_count()
                                : outcome.trials[outcome.chosen].weights;
}

}  // namespace

std::string summary_text(const FitRecord& record) {
  const Outcome& outcome = record.outcome;
  std::string text = glitches_text(record);
  text += fmt::format("Model: {}; {}; fitted in {:.1f} s\n", outcome.description,
                      counted(fitted_weights(outcome), "weight"), record.seconds);
  text += record.equations + (outcome.as_written() ? estimates_text(outcome) : "");
  // In chaos it is about 1.4 for the true law too.
  if (!record.findings.chaotic || record.findings.last)
    text +=
        std::isfinite(record.rollout_error)
            ? fmt::format("NRMSE of one rollout over all the data: {:.3g}\n", record.rollout_error)
            : "One rollout over all the data blows up.\n";
  if (outcome.as_written()) text += fmt::format("Sum of squared residuals: {:.7g}\n", record.sse);
  for (const ForecastErrors& errors : outcome.held_out) {
    text +=
        fmt::format("Held-out NRMSE up to {} ahead: model {:.3g}, linear {:.3g}, constant {:.3g}\n",
                    counted(errors.horizon, "row"), errors.model, errors.linear, errors.constant);
  }
  for (auto [name, value] : outcome.figures) {
    std::replace(name.begin(), name.end(), '_', ' ');
    text += fmt::format("{}: {:.{}g}\n", name, value, outcome.as_written() ? 7 : 3);
  }
  return text + findings_text(record.findings) + record.verdict.sentence + "\n";
}

std::string summary_json_text(const FitRecord& record) {
  const Outcome& outcome = record.outcome;
  const Dynamics& dynamics = outcome.model.dynamics;
  Json held_out = Json::array(), trials = Json::array(),
       errors{{"rollout_nrmse", record.rollout_error}, {"sse", record.sse}};
  for (const ForecastErrors& row : outcome.held_out) {
    held_out.push_back({{"horizon", row.horizon},
                        {"model", row.model},
                        {"linear", row.linear},
                        {"constant", row.constant}});
  }
  errors["held_out"] = held_out;
  if (!outcome.losses.y.empty()) errors["loss"] = outcome.losses.y.back();
  for (const auto& [name, value] : outcome.figures) errors[name] = value;
  for (const Trial& trial : outcome.trials) {
    trials.push_back({{"model", trial.description},
                      {"weights", trial.weights},
                      {"held_out", trial.held_out},
                      {"rollout", trial.rollout},
                      {"score", trial.score},
                      {"chosen", trials.size() == outcome.chosen}});
  }
  Json summary({{"neupde", NEUPDE_VERSION},
                {"kind", name_of(dynamics.domain->kind())},
                {"model", outcome.description},
                {"weights", dynamics.weights.size()},
                {"seed", record.settings["seed"]},
                {"settings", record.settings},
                {"errors", errors},
                {"verdict", record.verdict.sentence},
                {"warnings", outcome.warnings},
                {"failure", outcome.failure.empty() ? Json() : Json(outcome.failure)},
                {"trials", trials},
                {"timings", {{"training_seconds", record.seconds}}}});
  add_findings_json(record, summary);
  summary["parameters"] = Json::object();
  if (!outcome.estimates) return json_text(summary);
  const Estimates& estimates = *outcome.estimates;
  for (const Parameter& p : estimates.parameters) {
    summary["parameters"][p.name] = {{"value", p.value},
                                     {"stderr", p.standard_error},
                                     {"low", p.low},
                                     {"high", p.high},
                                     {"at_bound", p.at_bound}};
  }
  summary["correlations"] =
      json_rows(estimates.correlations, std::max<std::size_t>(estimates.parameters.size(), 1));
  for (const auto& [name, deviation] : estimates.noise) summary["noise"][name] = deviation;
  return json_text(summary);
}

}  // namespace neupde
