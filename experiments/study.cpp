#include "experiments/study.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <filesystem>

#include "core/io/file.hpp"
#include "models/data/flags.hpp"
#include "models/training/ranks.hpp"

namespace neupde {

Study::Study(const std::string& name, const RunOptions& options, bool takes_data)
    : options_(options),
      source_("experiments/" + name + ".json"),
      settings_(parse_json(experiment_settings(name), source_)) {
  const Json quick = settings_.at("quick");
  settings_.erase("quick");
  if (options.quick) settings_.merge_patch(quick);

  const auto refuse = [&](const std::string& flag, const std::string& reason) {
    throw InputError(fmt::format("{} {}; leave out --{}", name, reason, flag));
  };
  if (!takes_data && !options.data.empty()) refuse("data", "generates its own data");
  if (options.preset == Preset::paper) refuse("preset", "runs both presets");
  Flags taken{seed_flag(seed_)};
  if (!options.data.empty()) taken = taken + field_reading_flags(reading_);
  for (const auto& [flag, value] : options.settings) {
    const auto found = std::find_if(taken.begin(), taken.end(), [typed = flag](const Flag& known) {
      return known.name == typed;
    });
    if (found == taken.end()) refuse(flag, "takes its settings from " + source_);
    found->set(value);
  }
  on_first_rank([&] { prepare_folder(options.out); });
}

DataOptions Study::reading(Kind kind) const {
  DataOptions reading = reading_;
  reading.kind = kind;
  return reading;
}

JsonReader Study::settings(const std::string& section) const {
  return JsonReader(settings_, source_).object(section);
}

Model Study::train(const std::string& model, const Dataset& data, const std::string& case_name,
                   std::optional<int> modes) {
  const std::string name = case_name.empty() ? model : case_name + "-" + model;
  FitOptions options{.model = {.modes = modes},
                     .gradient = {.threads = options_.threads},
                     .training = {.seed = seed_},
                     .out = options_.out + "/" + name};
  const JsonReader models = settings("models");
  if (models.object(model).text("preset") == "paper") {
    apply_settings(settings_.at("recipe"), flags_of(options), source_);
    if (const Json::json_pointer changes("/cases/" + case_name); settings_.contains(changes))
      apply_settings(settings_.at(changes), flags_of(options), source_);
  }
  apply_settings(models.value(model), flags_of(options), source_);
  options.resume = options_.resume && std::filesystem::exists(options.out + "/training.state");
  options.progress = [&, done = fits_done_++](Progress progress) {
    progress.fraction = (done + progress.fraction) / fits_;
    progress.stage = name + ": " + progress.stage;
    return !options_.progress || options_.progress(progress);
  };

  const std::string model_file = options.out + "/model.json";
  on_first_rank([&] { std::filesystem::remove(model_file); });  // an earlier run's is no result
  try {
    const Fit result = fit(data, options);
    for (const std::string& warning : result.warnings)
      warnings_.push_back(fmt::format("{}: {}", name, warning));
    details_["models"][name] = Json::parse(result.summary_json).at("model");
    return result.model;
  } catch (const NumericalError& error) {
    if (!std::filesystem::exists(model_file)) throw;
    warnings_.push_back(name + ": " + error.what());
    return Model::load(model_file);
  }
}

void Study::announce(const std::string& stage) const {
  if (options_.progress && !options_.progress({stage, fits_done_ / fits_}))
    throw Interrupted("stopped; --resume keeps the fits that are done");
}

void Study::claim(const std::string& name, double paper, double ours, bool met) {
  claims_.push_back({name, paper, ours, met});
}

void Study::claim_weights(const std::string& name, std::size_t paper, const Model& model) {
  claim("weights, " + name, paper, model.weight_count(), model.weight_count() == paper);
}

void Study::save_plot(const std::string& file, const Plot& plot) const {
  on_first_rank([&] { write_file(options_.out + "/" + file, to_svg(plot)); });
}

Findings Study::findings(const std::string& title) const {
  Findings found{claims_,
                 {{"seed", seed_}, {"figures", Json::array()}, {"notes", Json::array()}},
                 Page(title)};
  std::vector<std::vector<std::string>> rows;
  for (const Figure& figure : figures_) {
    Json entry{{"name", figure.name}};
    rows.push_back({figure.name});
    for (const auto& [column, cell] : {std::pair("paper", figure.paper),
                                       {"recipe", figure.recipe},
                                       {"auto", figure.automatic},
                                       {"baseline", figure.baseline}}) {
      if (cell) entry[column] = *cell;
      rows.back().push_back(cell ? figure_text(*cell) : "");
    }
    found.details["figures"].push_back(entry);
  }
  found.details.update(details_);
  found.details["warnings"] = warnings_;
  found.details["settings"] = settings_;

  add_claims(found.page, claims_);
  found.page.table({"Figure", "Paper", "Its recipe", "auto", "Baseline"}, rows);
  for (const auto& [name, value] : notes_) {
    found.details["notes"].push_back({{"name", name}, {"ours", value}});
    found.page.paragraph(fmt::format("Note: {}: {:.4g}.", name, value));
  }
  found.page.paragraph(fmt::format(
      "Seed {}. Each fit has a folder beside this page, with its model and its own report.",
      seed_));
  for (const std::string& warning : warnings_) found.page.warning(warning);
  return found;
}

double mean_squared_error(const Dataset& forecast, const Dataset& truth) {
  double sum = 0, count = 0;
  for (std::size_t run = 0; run < truth.trajectories.size(); ++run) {
    const std::vector<double>& values = truth.trajectories[run].states;
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (std::isnan(values[i])) continue;
      sum += std::pow(forecast.trajectories[run].states[i] - values[i], 2);
      ++count;
    }
  }
  return std::isfinite(sum) ? sum / count : HUGE_VAL;
}

std::string figure_text(double value) {
  return std::isfinite(value) ? fmt::format("{:.3g}", value) : "blows up";
}

}  // namespace neupde
