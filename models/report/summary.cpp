#include <fmt/core.h>

#include "core/io/json.hpp"
#include "core/io/names.hpp"
#include "core/io/text.hpp"
#include "models/report/estimate_figures.hpp"
#include "models/report/report.hpp"

namespace neupde {
namespace {

bool beats(double error, double baseline) {
  return error < 0.9 * baseline;
}

std::string verdict_on(const Outcome& outcome) {
  if (outcome.as_written()) return outcome.estimates->verdict;
  if (outcome.held_out.empty()) {
    return "No rows were held out, so nothing here measures a forecast; try predict on other rows.";
  }
  const ForecastErrors &near = outcome.held_out.front(), &far = outcome.held_out.back();
  if (!beats(far.model, far.constant)) {
    if (!beats(near.model, near.constant))
      return "The fit is no better than a constant on held-out rows: do not trust its forecasts.";
    return fmt::format(
        "The fit beats a constant {} ahead, but is no better than a constant {} ahead, "
        "as happens with chaos, noise or a missing state.",
        counted(near.horizon, "row"), counted(far.horizon, "row"));
  }
  if (!beats(far.model, far.linear))
    return "On held-out rows the fit beats a constant, but is no better than a linear model.";
  return "On held-out rows the fit beats both a constant and a linear model.";
}

std::size_t fitted_weights(const Outcome& outcome) {
  return outcome.trials.empty() ? outcome.model.weight_count()
                                : outcome.trials[outcome.chosen].weights;
}

}  // namespace

std::string summary_text(const FitRecord& record) {
  const Outcome& outcome = record.outcome;
  std::string text = fmt::format("Model: {}; {} weights; fitted in {:.1f} s\n", outcome.description,
                                 fitted_weights(outcome), record.seconds);
  text += record.equations + (outcome.as_written() ? estimates_text(outcome) : "");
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
  return text + verdict_on(outcome) + "\n";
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
                {"verdict", verdict_on(outcome)},
                {"warnings", outcome.warnings},
                {"failure", outcome.failure.empty() ? Json() : Json(outcome.failure)},
                {"trials", trials},
                {"timings", {{"training_seconds", record.seconds}}}});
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
