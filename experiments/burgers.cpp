// Burgers' equation in two dimensions: trained on waves along x, and tested on one along y.
#include "experiments/burgers_data.hpp"
#include "experiments/regressions.hpp"
#include "experiments/study.hpp"
#include "models/report/field_figures.hpp"

namespace neupde {
namespace {

BurgersSettings burgers_settings(const JsonReader& data, const std::string& name) {
  const JsonReader wave = data.object(name);
  const auto count = [&](const char* key) -> std::size_t { return data.integer(key, 1, 10'000); };
  return {.mean = wave.number("mean"),
          .amplitude = wave.positive("amplitude"),
          .noise = data.number("noise"),
          .rusanov = wave.boolean("rusanov"),
          .points = count("points"),
          .trajectories = count("trajectories"),
          .snapshots = count("snapshots"),
          .steps_per_snapshot = count("steps-per-snapshot"),
          .dt = data.positive("dt")};
}

/// Whole runs from their first snapshots.
struct BurgersRollouts {
  Dataset train, test;
  double train_error, test_error;
};

BurgersRollouts burgers_rollouts(const Model& model, const BurgersData& data) {
  const Dataset train = predict(model, data.train).data, test = predict(model, data.test).data;
  return {train, test, mean_squared_error(train, data.train), mean_squared_error(test, data.test)};
}

struct BurgersCase {
  std::string name;
  BurgersData data;
  BurgersRollouts recipe, automatic;
};

BurgersCase study_burgers(Study& study, const std::string& name) {
  constexpr double paper_train = 0.005, paper_test = 3.6;
  const BurgersData data =
      burgers_data(burgers_settings(study.settings("data"), name), study.seed());
  const Model model = study.train("paper", data.train, name);
  const BurgersRollouts recipe = burgers_rollouts(model, data),
                        automatic = burgers_rollouts(study.train("auto", data.train, name), data);

  study.claim_weights(name, 2301, model);
  study.note("mean square of the test data, " + name, data.test_mean_square);
  study.claim("training MSE, " + name, paper_train, recipe.train_error,
              recipe.train_error <= paper_train);
  study.claim("test MSE, " + name, paper_test, recipe.test_error, recipe.test_error <= paper_test);
  study.figure({name + ": training MSE", paper_train, recipe.train_error, automatic.train_error});
  study.figure({name + ": test MSE; the data's variance", paper_test, recipe.test_error,
                automatic.test_error, data.test_variance});
  return {name, data, recipe, automatic};
}

}  // namespace

Findings run_burgers(const RunOptions& options) {
  Study study("burgers", options);
  study.expect_fits(4);
  const std::vector<BurgersCase> cases{study_burgers(study, "smooth"),
                                       study_burgers(study, "shocked")};
  Findings found = study.findings("Burgers' equation");
  for (const auto& [name, data, recipe, automatic] : cases) {
    found.page.heading("The " + name + " case: a training run, by the paper's recipe");
    add_field_maps(found.page, data.train, recipe.train);
    found.page.heading("The " + name + " case: the test run, by the paper's recipe");
    add_field_maps(found.page, data.test, recipe.test);
    found.page.heading("The " + name + " case: the test run, by auto");
    add_field_maps(found.page, data.test, automatic.test);
  }
  return found;
}

}  // namespace neupde
