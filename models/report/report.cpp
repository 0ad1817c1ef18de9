#include "models/report/report.hpp"

#include <fmt/core.h>

#include "core/io/json.hpp"
#include "core/plot/page.hpp"
#include "models/report/estimate_figures.hpp"
#include "models/report/typeset.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

Plot data_and_forecast(const Dataset& data, const Dataset& forecast, int across, int up) {
  const auto name = [&](int column) {
    return column < 0 ? data.time_name : data.state_names[column];
  };
  const std::vector<double> x = joined_column(data, across), y = joined_column(data, up);
  return {across < 0 ? name(up) : name(up) + " against " + name(across),
          name(across),
          name(up),
          {{"data", x, y, Curve::Style::points},
           {"model", within_sight(joined_column(forecast, across), x),
            within_sight(joined_column(forecast, up), y)}}};
}

void add_search_table(Page& page, const std::vector<Trial>& trials, std::size_t chosen) {
  std::vector<std::vector<std::string>> rows;
  rows.reserve(trials.size());
  for (const Trial& trial : trials) {
    rows.push_back({trial.description, std::to_string(trial.weights),
                    fmt::format("{:.3g}", trial.held_out), fmt::format("{:.3g}", trial.rollout),
                    fmt::format("{:.3f}", trial.score), rows.size() == chosen ? "chosen" : ""});
  }
  page.heading("Models tried");
  page.paragraph(
      "The score adds the logarithms of the two errors and a charge for each weight; the lowest "
      "wins.");
  page.table({"Model", "Free weights", "Held-out error", "Long-rollout error", "Score", ""}, rows);
}

void add_findings(Page& page, const FitRecord& record) {
  constexpr std::size_t most_rows = 200;
  const FitFindings& findings = record.findings;
  std::vector<std::vector<std::string>> rows;
  for (const ColumnFit& c : findings.near) {
    rows.push_back({c.name, fmt::format("{:.3g}", c.variation), fmt::format("{:.3g}", c.residual),
                    fmt::format("{:.3g}", c.noise),
                    c.sure_pattern > 0 ? fmt::format("{:.3g}", c.pattern) : "none"});
  }
  page.heading("Residuals against the noise");
  page.paragraph(
      "Root-mean-square sizes, in each column's own units. A pattern is what neighbouring "
      "residuals share, and the noise is the rest.");
  page.table({"Column", "Variation", "Residual", "Noise", "Pattern"}, rows);
  if (findings.glitches.empty()) return;
  rows.clear();
  for (const Glitch& glitch : findings.glitches) {
    if (rows.size() == most_rows) break;
    rows.push_back({record.data.trajectories[glitch.run].label, std::to_string(glitch.row),
                    fmt::format("{:.10g}", glitch.time), glitch.column,
                    fmt::format("{:.10g}", glitch.value), glitch.code ? "code" : "isolated"});
  }
  page.heading("Glitches that were left out");
  page.table({"Trajectory", "Row, from 0", "Time", "Column", "Value", "Kind"}, rows);
  if (findings.glitches.size() > most_rows) page.paragraph("summary.json has the rest.");
}

void add_forecasts(Page& page, const FitRecord& record) {
  const FitFindings& findings = record.findings;
  const Domain& domain = *record.outcome.model.dynamics.domain;
  if (findings.restarted.trajectories.empty()) {
    page.heading("Data and the model's rollout");
    if (!record.rollout.failure.empty()) page.warning(record.rollout.failure);
    return record.draw(page, domain, record.data, record.rollout.data);
  }
  page.heading("Data and restarted forecasts");
  page.paragraph(fmt::format(
      "{} hold for about {}, so each of these starts afresh from the data after that long.",
      findings.chaotic ? "The model is chaotic, and one long rollout means nothing. Forecasts"
                       : "One long rollout loses the data. Forecasts",
      horizon_text(findings)));
  record.draw(page, domain, findings.shown, findings.restarted);
}

}  // namespace

std::vector<double> joined_column(const Dataset& data, int column) {
  std::vector<double> values;
  for (std::size_t i = 0; i < std::min(data.trajectories.size(), most_plotted_runs); ++i) {
    const Trajectory& run = data.trajectories[i];
    for (std::size_t row = 0; row < run.times.size(); ++row) {
      values.push_back(column < 0 ? run.times[row] : run.states[row * data.width() + column]);
    }
    values.push_back(NAN);
  }
  return values;
}

std::vector<double> within_sight(std::vector<double> values, const std::vector<double>& data) {
  Spread spread;
  for (const double value : data) spread.add(value);
  const double reach = 2 * (spread.high - spread.low) + spread.deviation();
  for (double& value : values) {
    if (value < spread.low - reach || value > spread.high + reach) value = NAN;
  }
  return values;
}

void add_trajectory_plots(Page& page, const Dataset& data, const Dataset& forecast) {
  const int states = static_cast<int>(std::min(data.state_names.size(), most_plotted_states));
  std::vector<Plot> histories, portraits;
  for (int state = 0; state < states; ++state) {
    histories.push_back(data_and_forecast(data, forecast, -1, state));
    for (int other = 0; other < state && state < 3; ++other)
      portraits.push_back(data_and_forecast(data, forecast, other, state));
  }
  page.plots(histories);
  if (data.state_names.size() > most_plotted_states ||
      data.trajectories.size() > most_plotted_runs) {
    page.paragraph(fmt::format("At most {} states and {} trajectories are drawn.",
                               most_plotted_states, most_plotted_runs));
  }
  if (portraits.empty()) return;
  page.heading("Phase portrait");
  page.plots(portraits);
}

std::string report_html(const FitRecord& record) {
  const Outcome& outcome = record.outcome;
  Page page("NeuPDE fit");
  page.banner(record.verdict.sentence, static_cast<int>(record.verdict.grade));
  page.formulas(typeset(outcome.as_written() && record.equations.empty()
                            ? outcome.estimates->file
                            : record.equations.substr(0, record.equations.rfind("(within "))));
  if (!outcome.failure.empty()) page.warning(outcome.failure);
  for (const std::string& warning : outcome.warnings) page.warning(warning);
  const std::string summary = summary_text(record);
  page.code(summary.substr(0, summary.rfind(record.verdict.sentence)));

  if (outcome.estimates) add_parameters(page, *outcome.estimates);
  outcome.has_curves() ? add_fitted_curves(page, *outcome.estimates) : add_forecasts(page, record);
  add_findings(page, record);

  page.heading("Loss");
  page.plots({{.title = "Training loss",
               .x_label = "step",
               .y_label = "loss",
               .curves = {outcome.losses},
               .log_y = true}});
  if (!outcome.trials.empty()) add_search_table(page, outcome.trials, outcome.chosen);

  page.heading("Settings");
  std::vector<std::vector<std::string>> rows;
  for (const auto& [name, value] : record.settings.items()) {
    rows.push_back({"--" + name, value.is_string()
                                     ? value.get<std::string>()
                                     : value.dump(-1, ' ', false, Json::error_handler_t::replace)});
  }
  page.table({"Flag", "Value"}, rows);
  for (const std::string& note : record.data.notes) page.paragraph(note);
  return page.html();
}

}  // namespace neupde
