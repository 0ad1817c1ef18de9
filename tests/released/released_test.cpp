// What version 0.1.0 gave, this one gives to rounding. The tolerances leave room for other vector
// widths and compilers, and for nothing else.
#include <fstream>

#include "tests/released/cases.hpp"
#include "tests/released/comparing.hpp"

namespace neupde::released {
namespace {

const std::string recorded = NEUPDE_SOURCE_DIR "/tests/fixtures/released/";

std::vector<double> saved_weights(const Model& model) {
  const test::ScratchFolder folder;
  model.save(folder.path("model.json"));
  return numbers_in(nlohmann::json::parse(folder.read("model.json")).at("weights"));
}

double forecast_gap(const Model& model, const Dataset& data, const Dataset& wanted) {
  return gap(predict(model, data).data.trajectories.at(0).states, wanted.trajectories.at(0).states);
}

/// The model, and the share of the run that was done at the first report.
std::pair<Model, double> resumed(const std::string& state, const Dataset& data,
                                 FitOptions options) {
  const test::ScratchFolder folder;
  std::filesystem::copy(recorded + state, folder.path("training.state"));
  double first = -1;
  options.out = folder.path("");
  options.resume = true;
  options.progress = [&](const Progress& progress) {
    if (first < 0) first = progress.fraction;
    return true;
  };
  const Model model = fit(data, options).model;
  return {model, first};
}

}  // namespace

TEST_CASE("released models of each kind and preset give their recorded forecasts") {
  for (const Case& one : cases()) {
    for (const std::string& name : {one.name + "-paper", one.name + "-auto"}) {
      CAPTURE(name);
      DataOptions reading = one.reading;
      reading.inputs.clear();
      const Dataset then =
          read_data({recorded + name + "-forecast" + one.data_file.substr(3)}, reading);
      CHECK(forecast_gap(Model::load(recorded + name + ".json"), one.data(recorded), then) < 1e-10);
    }
  }
}

TEST_CASE("models of format version 2 give their recorded forecasts") {
  for (const std::string name : {"written-2", "law-2"}) {
    const std::string stem = NEUPDE_SOURCE_DIR "/tests/fixtures/" + name;
    const Model model = Model::load(stem + ".json");
    const Dataset data = read_data({stem + ".csv"}, model.data_options());
    const Dataset then = read_data({stem + ".forecast.csv"}, {.group = data.options.group});
    CHECK(gap(predict(model, data, {.band = true}).data.trajectories.back().states,
              then.trajectories.back().states) < 1e-7);
  }
}

TEST_CASE("each gradient method gives its released loss and gradient, for each kind") {
  for (const Case& one : cases()) {
    const Model model = Model::load(recorded + one.name + "-paper.json");
    const Dataset data = one.data(recorded);
    std::ifstream lines(recorded + one.name + "-gradients.jsonl");
    for (const auto& run : gradient_runs(one.reading.kind)) {
      INFO(one.name, ", ", run.first);
      nlohmann::json line;
      lines >> line;
      REQUIRE(line.at(0).get<std::string>() == run.first);
      // An error estimate is a small difference, so adaptive steps magnify rounding.
      CHECK(gap(flattened(gradient(model, data, run.second)), numbers_in(line.at(1))) <
            (run.second.solver.substeps ? 1e-11 : 1e-9));
    }
  }
}

TEST_CASE("the paper preset ends with its released weights, unbroken or from a released state") {
  for (const Case& one : cases()) {
    CAPTURE(one.name);
    const Dataset data = one.data(recorded);
    const std::vector<double> then =
        saved_weights(Model::load(recorded + one.name + "-paper.json"));
    CHECK(gap(saved_weights(fit(data, one.by_paper()).model), then) < 1e-9);
    const auto [model, first_report] = resumed(one.name + "-paper.state", data, one.by_paper());
    // It was saved after step 20. Another compiler rounds the modes otherwise, and then begins
    // afresh.
    if (one.name != "rom") CHECK(first_report == 21.0 / 40);
    CHECK(gap(saved_weights(model), then) < 1e-9);
  }
}

TEST_CASE("a released state of the auto preset ends with as good a model (takes a few seconds)") {
  for (const Case& one : cases()) {
    CAPTURE(one.name);
    const Dataset data = one.data(recorded);
    const double then = forecast_gap(Model::load(recorded + one.name + "-auto.json"), data, data);
    CHECK(forecast_gap(resumed(one.name + "-auto.state", data, {}).first, data, data) < 1.5 * then);
  }
}

}  // namespace neupde::released
