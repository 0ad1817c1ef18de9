// What the regression drivers share: their settings file, their fits, and their findings.
#pragma once

#include <optional>

#include "experiments/experiment.hpp"

namespace neupde {

/// A row of the table of results. A cell that does not apply is left empty.
struct Figure {
  std::string name;
  std::optional<double> paper, recipe, automatic, baseline;
};

/// One run of a driver. Its settings are experiments/NAME.json: "models" has each fit's flags,
/// "recipe" those common to the fits by the paper's recipe, "cases" what each case changes in the
/// recipe, and "quick" what --quick changes.
class Study {
 public:
  Study(const std::string& name, const RunOptions& options, bool takes_data = false);

  std::uint64_t seed() const { return seed_; }
  /// How the user's flags say that --data is to be read.
  DataOptions reading(Kind kind) const;
  JsonReader settings(const std::string& section) const;

  /// How many calls of `train` the progress shown is a share of.
  void expect_fits(std::size_t count) { fits_ = count; }
  /// Fits `model` of the settings file in a folder of its own, which is named `case`-`model` when
  /// there is a case. Training that breaks down gives its last good model, and a warning.
  Model train(const std::string& model, const Dataset& data, const std::string& case_name = {},
              std::optional<int> modes = {});
  /// Shows that other long work begins. Throws Interrupted if the user has asked to stop.
  void announce(const std::string& stage) const;

  void claim(const std::string& name, double paper, double ours, bool met);
  void claim_weights(const std::string& name, std::size_t paper, const Model& model);
  /// A fact about our own data or baselines, of which the paper claims nothing.
  void note(const std::string& name, double value) { notes_.emplace_back(name, value); }
  void figure(Figure row) { figures_.push_back(std::move(row)); }
  /// Adds a key to results.json.
  void detail(const std::string& key, Json value) { details_[key] = std::move(value); }
  /// Writes an SVG file beside the report.
  void save_plot(const std::string& file, const Plot& plot) const;

  /// The page holds the claims, figures, notes and warnings; the driver adds its pictures.
  Findings findings(const std::string& title) const;

 private:
  const RunOptions& options_;
  std::string source_;
  Json settings_, details_ = Json::object();
  std::uint64_t seed_ = 0;
  DataOptions reading_;
  double fits_ = 1, fits_done_ = 0;
  std::vector<Claim> claims_;
  std::vector<Figure> figures_;
  std::vector<std::pair<std::string, double>> notes_;
  std::vector<std::string> warnings_;
};

/// Over all the cells that `truth` has. Infinite if the forecast is not finite there.
double mean_squared_error(const Dataset& forecast, const Dataset& truth);

/// Three digits, or words for an error that is not finite.
std::string figure_text(double value);

}  // namespace neupde
