// The Lorenz system: the dictionary's degree, the gradient method, and an LSTM of the same size.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "experiments/baseline_data.hpp"
#include "experiments/lstm.hpp"
#include "experiments/regressions.hpp"
#include "experiments/study.hpp"
#include "experiments/systems.hpp"
#include "models/report/report.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

constexpr double lorenz_lyapunov_exponent = 0.906;

/// Fresh runs on the attractor. Chaos soon parts any forecast from the truth, so errors are taken
/// on their beginnings.
struct LorenzTest {
  Dataset whole, beginnings;
};

LorenzTest lorenz_test(const JsonReader& settings, std::uint64_t seed) {
  const auto runs_of = [&](const std::string& rows) {
    Dataset runs{.state_names = {"x", "y", "z"}};
    for (int run = 1; run <= settings.integer("test-runs", 1, 999); ++run) {
      // Training starts from lorenz_start(1000 seed).
      runs.trajectories.push_back(sample_system(lorenz_rates, lorenz_start(1000 * seed + run),
                                                settings.positive("dt"),
                                                settings.integer(rows, 3, 1'000'000))
                                      .trajectories[0]);
    }
    return runs;
  };
  return {runs_of("test-rows"), runs_of("error-rows")};
}

/// The mean time, in Lyapunov times, until a forecast strays by 0.4 of the attractor's RMS radius.
double valid_time(const Dataset& forecast, const Dataset& truth) {
  std::array<Spread, 3> spreads;
  for (const Trajectory& run : truth.trajectories) {
    for (std::size_t i = 0; i < run.states.size(); ++i) spreads[i % 3].add(run.states[i]);
  }
  const double reach =
      0.4 * std::hypot(spreads[0].deviation(), spreads[1].deviation(), spreads[2].deviation());
  double total = 0;
  for (std::size_t run = 0; run < truth.trajectories.size(); ++run) {
    const auto& [times, x, inputs, label] = truth.trajectories[run];
    const std::vector<double>& y = forecast.trajectories[run].states;
    std::size_t i = 3;
    while (i < x.size() &&
           std::hypot(y[i] - x[i], y[i + 1] - x[i + 1], y[i + 2] - x[i + 2]) < reach)
      i += 3;
    total += times[i / 3 - 1];
  }
  return lorenz_lyapunov_exponent * total / truth.trajectories.size();
}

double mean_roughness(const Dataset& runs) {
  double total = 0;
  for (const Trajectory& run : runs.trajectories) total += roughness(run);
  return total / runs.trajectories.size();
}

struct LorenzScore {
  Dataset forecast;
  double error, valid_time;
  double roughness;  ///< Relative to the truth's.
};

template <class Rollout>
LorenzScore lorenz_score(const LorenzTest& test, const Rollout& rollout) {
  const Dataset forecast = rollout(test.whole);
  return {forecast, nrmse(rollout(test.beginnings), test.beginnings),
          valid_time(forecast, test.whole), mean_roughness(forecast) / mean_roughness(test.whole)};
}

struct LstmSearch {
  LorenzScore best;  ///< By the error on held-out training rows.
  std::size_t weights = 0;
  double roughest = 0;
  std::vector<std::vector<std::string>> table;
};

LstmSearch lorenz_lstms(const Study& study, const Dataset& data, const LorenzTest& test) {
  study.announce("the LSTM's search");
  LstmSettings settings{.seed = study.seed()};
  settings.iterations = study.settings("lstm").integer("iterations", 1, 1'000'000);
  LstmSearch search;
  for (const LstmModel& model : search_lstm(data, settings)) {
    const LorenzScore score =
        lorenz_score(test, [&](const Dataset& runs) { return lstm_rollout(model, runs); });
    if (search.table.empty()) search = {score, model.network.weights.size()};
    search.roughest = std::fmax(search.roughest, score.roughness);
    const LstmSettings& tried = model.settings;
    search.table.push_back(
        {tried.increments ? "change" : "state", tried.closed_loop ? "its predictions" : "the data",
         std::to_string(tried.window), figure_text(tried.rate), figure_text(model.held_out_error),
         figure_text(score.error), figure_text(score.roughness)});
  }
  return search;
}

using LorenzScores = std::map<std::string, LorenzScore>;

/// The fits of a case are named `prefix` and the model; its claims and figures end with `suffix`.
void judge_dictionaries(Study& study, const LorenzScores& scores, const std::string& prefix,
                        const std::string& suffix) {
  const double quadratic = scores.at(prefix + "degree-2").error,
               equal = scores.at(prefix + "degree-1").error,
               large = scores.at(prefix + "degree-1-large").error;
  study.claim("error, degree 1 / degree 2 at equal size, is over 1" + suffix, 1, equal / quadratic,
              equal > quadratic);
  study.claim("error, large degree 1 / degree 2, is under 2, and the small one's is not" + suffix,
              1, large / quadratic, large < 2 * quadratic && equal >= 2 * quadratic);
  if (!suffix.empty()) study.figure({"forecast error, 263 weights" + suffix, {}, quadratic});
  study.figure({"forecast error, degree 1, 269 weights" + suffix, {}, equal});
  study.figure({"forecast error, degree 1, 703 weights" + suffix, {}, large});
}

void judge_lorenz(Study& study, const LorenzScores& scores, const LstmSearch& lstm) {
  const LorenzScore &recipe = scores.at("degree-2"), &automatic = scores.at("auto");
  const double adjoint = scores.at("adjoint").error;
  study.figure(
      {"forecast error, 263 weights; LSTM", {}, recipe.error, automatic.error, lstm.best.error});
  judge_dictionaries(study, scores, "", "");
  study.figure({"forecast error, 263 weights, adjoint", {}, adjoint});
  judge_dictionaries(study, scores, "converged-", ", converged");
  study.note("weights of the LSTM", lstm.weights);
  study.claim("roughness, best LSTM / degree 2, is over 1.1", 1.1,
              lstm.best.roughness / recipe.roughness, lstm.best.roughness > 1.1 * recipe.roughness);
  study.claim("error, adjoint / backprop, is between 1/2 and 2", 1, adjoint / recipe.error,
              adjoint < 2 * recipe.error && recipe.error < 2 * adjoint);
  study.figure({"valid Lyapunov times; LSTM",
                {},
                recipe.valid_time,
                automatic.valid_time,
                lstm.best.valid_time});
  study.figure({"roughness / the truth's; LSTM",
                {},
                recipe.roughness,
                automatic.roughness,
                lstm.best.roughness});
  study.figure({.name = "roughness / the truth's; roughest LSTM", .baseline = lstm.roughest});
}

Dataset first_run_of(Dataset runs) {
  runs.trajectories.resize(1);
  return runs;
}

Plot lorenz_overview(const Dataset& truth, const LorenzScores& scores) {
  const auto x_of = [](const std::string& name, const Dataset& runs, Curve::Style style) {
    const Trajectory& run = runs.trajectories[0];
    Curve curve{name, run.times, {}, style};
    for (std::size_t i = 0; i < run.states.size(); i += 3) curve.y.push_back(run.states[i]);
    return curve;
  };
  return {"Lorenz: forecasts from a new start",
          "t",
          "x",
          {x_of("--preset auto", scores.at("auto").forecast, Curve::Style::line),
           x_of("--preset paper", scores.at("degree-2").forecast, Curve::Style::line),
           x_of("truth", truth, Curve::Style::dashed)}};
}

}  // namespace

Findings run_lorenz(const RunOptions& options) {
  Study study("lorenz", options);
  const JsonReader settings = study.settings("data");
  const Dataset data =
      sample_system(lorenz_rates, lorenz_start(1000 * study.seed()), settings.positive("dt"),
                    settings.integer("rows", 3, 1'000'000));
  const LorenzTest test = lorenz_test(settings, study.seed());

  const std::vector<std::pair<std::string, std::size_t>> models{
      {"degree-2", 263}, {"degree-1", 269}, {"degree-1-large", 703}, {"adjoint", 0}, {"auto", 0}};
  study.expect_fits(models.size() + 4);  // three are trained twice, and the LSTMs come last
  LorenzScores scores;
  const auto score_of = [&](const Model& model) {
    return lorenz_score(test, [&](const Dataset& runs) { return predict(model, runs).data; });
  };
  for (const auto& [name, weights] : models) {
    const Model model = study.train(name, data);
    scores[name] = score_of(model);
    if (weights == 0) continue;
    study.claim_weights(name, weights, model);
    scores["converged-" + name] = score_of(study.train(name, data, "converged"));
  }
  const LstmSearch lstm = lorenz_lstms(study, data, test);
  judge_lorenz(study, scores, lstm);

  const Plot overview = lorenz_overview(test.whole, scores);
  study.save_plot("lorenz.svg", overview);
  Findings found = study.findings("The Lorenz system");
  Page& page = found.page;
  page.plots({overview});
  for (const auto& [name, score] : scores) {
    page.heading("The first test run: " + name);
    add_trajectory_plots(page, first_run_of(test.whole), first_run_of(score.forecast));
  }
  page.heading("The first test run: the best LSTM");
  add_trajectory_plots(page, first_run_of(test.whole), first_run_of(lstm.best.forecast));
  page.heading("LSTMs tried");
  page.table({"Predicts", "Trains on", "Window", "Rate", "Held-out error", "Forecast error",
              "Roughness / the truth's"},
             lstm.table);
  return found;
}

}  // namespace neupde
