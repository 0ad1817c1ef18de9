// The noisy, time-dependent spiral: the dictionary's degree, the penalty, and sparse regression.
#include <algorithm>
#include <cmath>

#include "experiments/regressions.hpp"
#include "experiments/sindy.hpp"
#include "experiments/study.hpp"
#include "experiments/systems.hpp"
#include "models/report/report.hpp"

namespace neupde {
namespace {

/// One run from the true start, and its mean squared error against the clean curve.
struct SpiralRollout {
  std::string name, equations;
  Dataset forecast;
  double error;
  double error_from_fitted_start = NAN;  ///< From the start that suits the noisy rows best.
};

/// The RMS error of z' along the clean curve, over the deviation of the true z'. The best constant
/// scores 1.
double forcing_error(const SindyModel& model, const Trajectory& clean) {
  double error = 0, forcing = 0;
  for (std::size_t row = 0; row < clean.times.size(); ++row) {
    const double t = clean.times[row], truth = spiral_rates(t, {})[2];
    error +=
        std::pow(sindy_rates(model, t, std::span(clean.states).subspan(3 * row, 3))[2] - truth, 2);
    forcing += std::pow(truth - spiral_rates(0, {})[2], 2);
  }
  return std::sqrt(error / forcing);
}

SpiralRollout regress_spiral(Study& study, const std::string& name, SindySettings settings,
                             const Dataset& noisy, const Dataset& clean) {
  study.announce(name);
  settings.levels = study.settings("regression").integer("levels", 2, 1000);
  const SindyModel model = fit_sindy(noisy, settings);
  SpiralRollout rollout{name, "", sindy_rollout(model, clean)};
  rollout.error = mean_squared_error(rollout.forecast, clean);
  Json texts = Json::array();
  for (const SindyEquation& equation : model.equations) {
    rollout.equations += equation.text + "    (" + equation.choice + ")\n";
    texts.push_back(equation.text);
  }
  study.detail(name, texts);
  const double missed = forcing_error(model, clean.trajectories[0]);
  study.claim(name + " misses z': its error / the forcing's size is over 0.5", 0.5, missed,
              !(missed <= 0.5));
  study.figure({.name = "MSE; " + name, .baseline = rollout.error});
  return rollout;
}

constexpr double paper_spiral_error = 0.015;

class SpiralFits {
 public:
  SpiralFits(Study& study, const Dataset& noisy, const Dataset& clean)
      : study_(study), noisy_(noisy), clean_(clean) {}

  std::vector<SpiralRollout> run() {
    study_.expect_fits(8);
    const SpiralRollout automatic = rollout_of("auto"), known = rollout_of("true-form");
    compare_dictionaries("", &automatic);
    compare_dictionaries("converged", nullptr);
    study_.figure(
        {.name = "MSE; the true equations with their constants fitted", .baseline = known.error});
    return std::move(rollouts_);
  }

 private:
  SpiralRollout rollout_of(const std::string& name, const std::string& case_name = {},
                           std::size_t weights = 0) {
    const Model model = study_.train(name, noisy_, case_name);
    if (weights > 0 && case_name.empty()) study_.claim_weights(name, weights, model);
    const Dataset forecast = predict(model, clean_).data;
    const int rows = static_cast<int>(noisy_.trajectories[0].times.size());
    rollouts_.push_back(
        {case_name.empty() ? name : name + ", " + case_name, "", forecast,
         mean_squared_error(forecast, clean_),
         mean_squared_error(predict(model, noisy_, {.warmup = rows}).data, clean_)});
    return rollouts_.back();
  }

  void compare_dictionaries(const std::string& case_name, const SpiralRollout* automatic) {
    const SpiralRollout linear = rollout_of("degree-1", case_name, 371),
                        penalised = rollout_of("degree-4-penalty", case_name, 295),
                        plain = rollout_of("degree-4", case_name, 368);
    const std::string suffix = case_name.empty() ? "" : ", " + case_name;
    const auto beside = [&](double SpiralRollout::*error) {
      return automatic ? std::optional(automatic->*error) : std::nullopt;
    };
    study_.claim("MSE, degree 4 with the penalty" + suffix, paper_spiral_error, penalised.error,
                 penalised.error < paper_spiral_error);
    study_.claim("MSE, degree 4 without it" + suffix, paper_spiral_error, plain.error,
                 plain.error < paper_spiral_error);
    const double worse = std::max(penalised.error, plain.error);
    study_.claim("MSE, the worse of degree 4 / degree 1, is under 1" + suffix, 1,
                 worse / linear.error, worse < linear.error);
    study_.figure({"MSE, degree 4, 295 weights, penalty" + suffix, paper_spiral_error,
                   penalised.error, beside(&SpiralRollout::error)});
    study_.figure({"MSE, degree 4, 368 weights" + suffix, paper_spiral_error, plain.error});
    study_.figure({"MSE, degree 1, 371 weights" + suffix, {}, linear.error});
    study_.figure({"MSE from a fitted start, the better of degree 4" + suffix,
                   {},
                   std::min(penalised.error_from_fitted_start, plain.error_from_fitted_start),
                   beside(&SpiralRollout::error_from_fitted_start)});
  }

  Study& study_;
  const Dataset &noisy_, &clean_;
  std::vector<SpiralRollout> rollouts_;
};

}  // namespace

Findings run_spiral(const RunOptions& options) {
  Study study("spiral", options);
  const JsonReader settings = study.settings("data");
  const std::vector<double> start = settings.numbers("start", 3);
  const Dataset clean =
      sample_system(spiral_rates, {start[0], start[1], start[2]}, settings.positive("dt"),
                    settings.integer("rows", 3, 1'000'000));
  Dataset noisy = clean;
  add_noise(noisy, std::vector(3, settings.positive("noise")), study.seed());

  std::vector<SpiralRollout> rollouts = SpiralFits(study, noisy, clean).run();
  constexpr auto lasso = SindySettings::Method::lasso;
  for (const auto& [name, regression] : std::vector<std::pair<std::string, SindySettings>>{
           {"SINDy", {}},
           {"LASSO", {.method = lasso}},
           {"SINDy without smoothing", {.smoothings = {1}}},
           {"LASSO with the true sparsity", {.method = lasso, .most_terms = {1, 1, 3}}}}) {
    rollouts.push_back(regress_spiral(study, name, regression, noisy, clean));
  }

  Findings found = study.findings("The noisy spiral");
  found.page.paragraph(
      "Each model runs once from the true start. The plots show the noisy data; the MSE is against "
      "the clean curve.");
  for (const SpiralRollout& rollout : rollouts) {
    found.page.heading(rollout.name + ": MSE " + figure_text(rollout.error));
    if (!rollout.equations.empty()) found.page.code(rollout.equations);
    add_trajectory_plots(found.page, noisy, rollout.forecast);
  }
  return found;
}

}  // namespace neupde
