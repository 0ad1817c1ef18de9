// What training hands to the summary and the report.
#pragma once

#include "core/plot/plot.hpp"
#include "models/system/contents.hpp"
#include "neupde/fit.hpp"

namespace neupde {

/// Root-mean-square errors of forecasts, in units of each state's deviation.
struct ForecastErrors {
  std::size_t horizon = 0;  ///< In rows.
  double model = 0, constant = 0, linear = 0;
};

/// A model that the search tried.
struct Trial {
  std::string description;
  std::size_t weights = 0;  ///< Those that are free.
  double held_out = 0, rollout = 0, score = 0;
};

/// What the fit of an equation file has besides. A discovered law has only the first four.
struct Estimates {
  std::string file;  ///< The equation file whose parameters these are.
  std::vector<Parameter> parameters;
  std::vector<double> correlations;
  std::vector<std::pair<std::string, double>> noise;
  /// The measured columns: as they were read, and as fitted, within their 95% band.
  Dataset data, fitted, low, high;
  Forecast unbroken;       ///< One run of each trajectory from its fitted start.
  std::vector<Plot> nets;  ///< Each net against each of its arguments.
  std::string verdict;  ///< What the fit itself holds against a good one, as a clause; if anything.
  double independence = 1;  ///< What a measurement is worth, if residuals are correlated.
  std::string found;        ///< The rates, if some of their terms were discovered.
};

struct Outcome {
  EquationModel model;
  std::string description;
  /// On rows that training did not see, from the shortest horizon to the longest; empty if it saw
  /// all.
  std::vector<ForecastErrors> held_out;
  std::vector<Trial> trials;
  std::size_t chosen = 0;  ///< The model's place among the trials, if there are any.
  Curve losses;
  /// Further errors to give beside the model's, such as a baseline's, by their key in the summary.
  std::vector<std::pair<std::string, double>> figures;
  std::vector<std::string> warnings;
  std::string failure;  ///< Why training stopped early, if it did.
  std::optional<Estimates> estimates;
  /// The data without the cells that no model is expected to match, if there are any.
  std::optional<Dataset> matchable;

  /// Whether the user wrote the model, so that no search chose it.
  bool as_written() const { return model.written && !model.written->discovered; }
  /// Whether its estimates hold the curves that were fitted, which those of a field do not.
  bool has_curves() const { return as_written() && model.reads_columns(); }

  /// The values that a verdict holds the model to.
  const Dataset& judged_on(const Dataset& data) const {
    return has_curves() ? estimates->data : matchable ? *matchable : data;
  }

  /// From the loss after each step.
  void set_losses(const std::vector<double>& costs) {
    losses = {.y = costs};
    for (std::size_t i = 0; i < costs.size(); ++i) losses.x.push_back(i);
  }
};

}  // namespace neupde
