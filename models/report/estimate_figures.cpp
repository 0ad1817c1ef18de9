#include "models/report/estimate_figures.hpp"

#include <fmt/core.h>

#include "core/io/text.hpp"
#include "core/plot/page.hpp"
#include "models/report/report.hpp"

namespace neupde {
namespace {

using TableRows = std::vector<std::vector<std::string>>;

TableRows parameter_rows(const std::vector<Parameter>& parameters) {
  TableRows rows;
  for (const Parameter& p : parameters) {
    const bool fixed = !std::isnan(p.standard_error);
    // Enough digits to show the error's first two.
    const int digits =
        fixed ? static_cast<int>(std::clamp(
                    2.99 + std::log10(std::abs(p.value) / p.standard_error + 1), 4.0, 12.0))
              : 6;
    rows.push_back({printable(p.name), fmt::format("{:.{}g}", p.value, digits),
                    fixed ? fmt::format("{:.3g}", p.standard_error) : "-",
                    fixed        ? fmt::format("{:.{}g} to {:.{}g}", p.low, digits, p.high, digits)
                    : p.at_bound ? "at a bound"
                                 : "not fixed by the data"});
  }
  return rows;
}

void add_correlations(Page& page, const Estimates& estimates) {
  constexpr std::size_t most_tabulated = 12;
  const std::size_t count = estimates.parameters.size();
  if (count < 2) return;
  page.heading("Correlations");
  if (count > most_tabulated) {
    return page.heat_maps({{.title = "Correlation of the parameters, in the table's order",
                            .columns = count,
                            .rows = count,
                            .frames = {estimates.correlations},
                            .x_low = 1,
                            .x_high = 1.0 * count,
                            .y_low = 1,
                            .y_high = 1.0 * count,
                            .low = -1,
                            .high = 1,
                            .to_scale = true}});
  }
  std::vector<std::string> header{""};
  TableRows rows;
  for (std::size_t i = 0; i < count; ++i) {
    rows.push_back({header.emplace_back(estimates.parameters[i].name)});
    for (std::size_t j = 0; j < count; ++j) {
      const double value = estimates.correlations[i * count + j];
      rows.back().push_back(std::isnan(value) ? "-" : fmt::format("{:.3f}", value));
    }
  }
  page.table(header, rows);
}

}  // namespace

std::string estimates_text(const Outcome& outcome) {
  constexpr std::size_t most_lines = 40;
  TableRows rows = parameter_rows(outcome.estimates->parameters);
  const std::size_t hidden = rows.size() - std::min(rows.size(), most_lines);
  rows.resize(rows.size() - hidden);
  if (!rows.empty()) rows.insert(rows.begin(), {"parameter", "value", "stderr", "95% interval"});
  std::array<std::size_t, 3> widths{};
  for (const auto& row : rows) {
    for (std::size_t j = 0; j < widths.size(); ++j) widths[j] = std::max(widths[j], row[j].size());
  }
  std::string text;
  for (const auto& row : rows)
    text += fmt::format("{:<{}}  {:>{}}  {:>{}}  {}\n", row[0], widths[0], row[1], widths[1],
                        row[2], widths[2], row[3]);
  if (hidden > 0) text += fmt::format("({} more are in the report)\n", hidden);
  std::vector<std::string> noise;
  for (const auto& [name, deviation] : outcome.estimates->noise)
    noise.push_back(fmt::format("{} {:.3g}", name, deviation));
  return text + fmt::format("Noise{}: {}\n",
                            outcome.model.written->relative ? ", as a share of the value" : "",
                            listed(noise));
}

void add_parameters(Page& page, const Estimates& estimates) {
  page.heading("Equations");
  page.code(estimates.file);
  if (!estimates.parameters.empty()) {
    page.heading("Parameters");
    page.table({"Parameter", "Value", "Standard error", "95% interval"},
               parameter_rows(estimates.parameters));
  }
  add_correlations(page, estimates);
}

void add_fitted_curves(Page& page, const Estimates& estimates) {
  std::vector<Plot> bands, residuals;
  const std::vector<double> times = joined_column(estimates.data, -1);
  for (int column = 0;
       column < std::min<int>(estimates.data.state_names.size(), most_plotted_states); ++column) {
    const std::string &name = estimates.data.state_names[column], &time = estimates.data.time_name;
    const std::vector<double> data = joined_column(estimates.data, column),
                              fitted = joined_column(estimates.fitted, column);
    const auto edge = [&](const std::string& legend, const Dataset& side) {
      return Curve{legend, times, within_sight(joined_column(side, column), data),
                   Curve::Style::dashed, 7};
    };
    bands.push_back({name,
                     time,
                     name,
                     {{"data", times, data, Curve::Style::points},
                      {"fit", times, fitted},
                      edge("95% band", estimates.low),
                      edge("", estimates.high)}});
    Curve gaps{"", times, data, Curve::Style::points};
    for (std::size_t i = 0; i < data.size(); ++i) gaps.y[i] -= fitted[i];
    residuals.push_back({name, time, "data - fit", {gaps}});
  }
  page.heading("Data and the fit");
  page.plots(bands);
  page.heading("Residuals");
  page.plots(residuals);
  if (estimates.nets.empty()) return;
  page.heading("Nets");
  page.plots(estimates.nets);
}

}  // namespace neupde
