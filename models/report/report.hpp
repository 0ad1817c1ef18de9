// Telling the user how a fit went: a few lines, summary.json and report.html.
#pragma once

#include <nlohmann/json_fwd.hpp>

#include "models/report/verdict.hpp"

namespace neupde {

class Page;

/// Draws the data beside a forecast of them, as suits their kind.
using Figures = void (*)(Page&, const Domain&, const Dataset& data, const Dataset& forecast);

struct FitRecord {
  const Dataset& data;
  const Outcome& outcome;
  const nlohmann::ordered_json& settings;
  Figures draw;
  Forecast rollout;  ///< Of the training data, from each trajectory's start.
  double rollout_error = 0, sse = 0;
  std::string equations;  ///< Empty if no short polynomial is close to the model.
  double seconds = 0;
  FitFindings findings;
  Verdict verdict;
};

std::string summary_text(const FitRecord& record);
std::string summary_json_text(const FitRecord& record);
std::string report_html(const FitRecord& record);

inline constexpr std::size_t most_plotted_states = 12, most_plotted_runs = 24;

/// One column of the first trajectories, with a gap between them; column -1 is time.
std::vector<double> joined_column(const Dataset& data, int column);
/// A forecast that runs away is cut off, or it would flatten the data.
std::vector<double> within_sight(std::vector<double> values, const std::vector<double>& data);

/// Each state against time, and phase portraits: the data as points, the forecast as lines.
void add_trajectory_plots(Page& page, const Dataset& data, const Dataset& forecast);

}  // namespace neupde
