#include "experiments/experiment.hpp"

#include <fmt/core.h>

#include "core/io/file.hpp"
#include "core/io/names.hpp"
#include "experiments/images.hpp"
#include "experiments/regressions.hpp"
#include "models/image/settings.hpp"
#include "models/training/ranks.hpp"
#include "models/training/team.hpp"

namespace neupde {
namespace {

struct Experiment {
  std::string name, summary;
  Findings (*run)(const RunOptions& options);
};

std::vector<Experiment> all_experiments() {
  return {{"lorenz", "The Lorenz system: dictionaries, gradient methods and an LSTM", run_lorenz},
          {"spiral", "A noisy, time-dependent spiral, against SINDy and LASSO", run_spiral},
          {"vortex", "Reduced models of a cylinder's wake, against DMD", run_vortex},
          {"burgers", "Burgers' equation in two dimensions, smooth and shocked", run_burgers},
          {"mnist", "The PDE image classifier on handwritten digits; needs --data", run_mnist},
          {"fashion", "The PDE image classifier on Fashion-MNIST; needs --data", run_fashion}};
}

}  // namespace

std::string list_experiments() {
  std::string text;
  for (const Experiment& experiment : all_experiments())
    text += fmt::format("{:<12}{}\n", experiment.name, experiment.summary);
  return text;
}

Flags flags_of(RunOptions& options) {
  // These are checked at once on a scratch copy, and applied after an experiment's own defaults.
  const auto scratch = std::make_shared<std::pair<DataOptions, ImageSettings>>();
  Flags passed_on = field_reading_flags(scratch->first) + flags_of(scratch->second);
  for (Flag& flag : passed_on) {
    flag.set = [&options, scratch, name = flag.name, check = flag.set](const FlagValue& value) {
      check(value);
      options.settings[name] = as_typed(value);
    };
  }
  return Flags{
             text_flag("out", options.out, "DIR", "Where the results go [run]"),
             text_flag("data", options.data, "PATH", "A folder of images, or snapshots for vortex"),
             switch_flag("quick", options.quick, "A short smoke run"),
             switch_flag("resume", options.resume, "Carry on from the training state in --out"),
             bind_flag("preset", options.preset, "", "auto is our recipe; paper is the paper's"),
             threads_flag(options.threads)} +
         passed_on;
}

Flags field_reading_flags(DataOptions& options) {
  Flags flags = flags_of(options);
  std::erase_if(flags, [](const Flag& flag) {
    return flag.name != "axes" && flag.name != "dt" && flag.name != "times";
  });
  for (Flag& flag : flags) flag.group = "Snapshots given to vortex";
  return flags;
}

void add_claims(Page& page, const std::vector<Claim>& claims) {
  std::vector<std::vector<std::string>> rows;
  rows.reserve(claims.size());
  for (const auto& [name, paper, ours, met] : claims) {
    rows.push_back(
        {name, fmt::format("{:.4g}", paper), fmt::format("{:.4g}", ours), met ? "yes" : "no"});
  }
  page.table({"Claim", "Paper", "Ours", "Met"}, rows);
}

std::string run_experiment(const std::string& name, const RunOptions& options) {
  const std::vector<Experiment> experiments = all_experiments();
  Names names;
  for (const Experiment& experiment : experiments) names.emplace_back(experiment.name);
  const Experiment& chosen = experiments[position_among(names, name, "the experiment")];
  const ThreadLimit threads(options.threads);
  const Findings findings = chosen.run(options);

  Json results{{"experiment", name}, {"quick", options.quick}, {"claims", Json::array()}};
  std::string summary =
      options.quick ? "A quick run, which is not meant to meet the claims.\n" : "";
  for (const auto& [claim, paper, ours, met] : findings.claims) {
    results["claims"].push_back({{"name", claim}, {"paper", paper}, {"ours", ours}, {"met", met}});
    summary +=
        fmt::format("{}: {:.4g} (paper {:.4g}), {}\n", claim, ours, paper, met ? "met" : "not met");
  }
  results.update(findings.details);
  on_first_rank([&] {
    prepare_folder(options.out);
    write_file(options.out + "/results.json", json_text(results));
    write_file(options.out + "/report.html", findings.page.html());
  });
  return summary + "Report: " + options.out + "/report.html\n";
}

std::string_view experiment_settings(const std::string& name) {
  static const std::map<std::string, std::string_view> files{
#include "experiment_settings.inc"
  };
  return files.at(name);
}

}  // namespace neupde
