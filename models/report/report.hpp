// Telling the user how a fit went: a few lines, summary.json and report.html.
#pragma once

#include <nlohmann/json_fwd.hpp>

#include "models/training/outcome.hpp"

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
  double rollout_error = 0;
  std::string equations;  ///< Empty if no short polynomial is close to the model.
  double seconds = 0;
};

std::string summary_text(const FitRecord& record);
std::string summary_json_text(const FitRecord& record);
std::string report_html(const FitRecord& record);

/// Each state against time, and phase portraits: the data as points, the forecast as lines.
void add_trajectory_plots(Page& page, const Dataset& data, const Dataset& forecast);

}  // namespace neupde
