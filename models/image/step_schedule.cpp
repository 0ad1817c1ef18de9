#include "models/image/step_schedule.hpp"

#include <algorithm>
#include <cmath>

#include "neupde/error.hpp"

namespace neupde {
namespace {

RateCurve parse_coarse_levels(const std::string& text) {
  const auto levels = parse_knots(text);
  const auto fits = [](const auto& level) {
    const auto [until, steps] = level;
    return until < 1 && steps >= 1 && steps == std::floor(steps);
  };
  if (levels && std::all_of(levels->begin(), levels->end(), fits)) return *levels;
  throw InputError(
      "--coarse is '" + text +
      "'; give none, or SHARE:STEPS pairs with rising shares below 1, as in 0.5:2,0.7:3");
}

}  // namespace

StepSchedule::StepSchedule(const ImageSettings& settings) {
  if (settings.recipe.coarse != "none") levels_ = parse_coarse_levels(settings.recipe.coarse);
  if (!levels_.empty() && !settings.architecture.shared) {
    throw InputError("coarse steps need one set of weights; with --shared no, give --coarse none");
  }
  const double finest = settings.architecture.steps();
  for (auto& [until, steps] : levels_) steps = std::min(steps, finest);
  levels_.push_back({1, finest});
}

int StepSchedule::steps_at(double done) const {
  const auto holds = [done](const auto& level) { return done < level[0]; };
  return static_cast<int>((*std::find_if(levels_.begin(), levels_.end() - 1, holds))[1]);
}

// The layers outside the blocks cost about as much as one step.
double StepSchedule::work_until(double done) const {
  double work = 0, from = 0;
  for (const auto& [until, steps] : levels_) {
    work += (steps + 1) * (std::clamp(done, from, until) - from);
    from = until;
  }
  return work;
}

}  // namespace neupde
