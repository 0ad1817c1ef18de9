#include "models/selection/validation.hpp"

#include "models/selection/search.hpp"

namespace neupde {
namespace {

using threshold::held_out_part;
using threshold::longest_fitted_start;
using threshold::worst_error;

double saturated(double error, double lost) {
  return std::min(error, lost) * std::max(1.0, error / threshold::astray);
}

/// Until a state first moves by a tenth of its deviation.
std::size_t rows_at_rest(const Run& run, const std::vector<double>& weight) {
  const std::vector<double>& states = run.complete();
  const std::size_t width = weight.size();
  std::size_t at = 0;
  while (at < states.size() &&
         weight[at % width] * std::pow(states[at] - states[at % width], 2) < 0.01)
    ++at;
  return at / width;
}

}  // namespace

Validation::Validation(const Samples& all, const Protocol& protocol)
    : all_(all), protocol_(protocol), training_{all.width} {
  const ModelOptions& model = protocol.options.model;
  const std::size_t longest = all.longest(), fewest = 2 * model.latent + 1;
  warmup_ = !protocol.free_starts ? 1
            : model.latent > 0    ? std::max(fewest, std::min<std::size_t>(longest / 10, 50))
                                  : std::clamp<std::size_t>(longest / 50, 1, 10);
  const auto usable = [&](const Run& run) { return run.times.size() > warmup_; };
  const bool by_runs =
      std::count_if(all.runs.begin(), all.runs.end(), usable) >= std::ptrdiff_t{held_out_part};

  std::size_t seen = 0;
  for (std::size_t i = 0; i < all.runs.size(); ++i) {
    const std::size_t rows = all.runs[i].times.size();
    if (model.time_dependent && !by_runs && rows >= 50) {
      hold_out_gaps(i);
      continue;
    }
    std::size_t kept = rows - rows / held_out_part, known = kept;
    if (by_runs) {
      const bool chosen = usable(all.runs[i]) && ++seen % held_out_part == 0;
      kept = chosen ? 1 : rows;
      known = chosen ? warmup_ : rows;
    }
    if (known < warmup_) kept = known = rows;
    training_.runs.push_back(rows_of(all.runs[i], 0, kept));
    if (known < rows) held_out_.push_back({i, known - 1, rows - known});
  }
}

std::vector<std::size_t> Validation::horizons() const {
  std::size_t horizon = 0;
  for (const Window& window : held_out_) horizon = std::max(horizon, window.intervals);
  horizon = std::min(horizon, protocol_.horizon - protocol_.horizon / 2);
  std::vector<std::size_t> all;
  for (; horizon >= (all.size() < 2 ? 1 : 4); horizon /= 8) all.push_back(horizon);
  return all;
}

void Validation::hold_out_gaps(std::size_t run) {
  Run& masked = training_.runs.emplace_back(all_.runs[run]);
  masked.guesses = masked.complete();
  const std::size_t length = masked.times.size() / (held_out_part * held_out_part);
  for (std::size_t gap = 0; gap < held_out_part; ++gap) {
    const std::size_t first = (gap * held_out_part + 3) * length;
    if (first < warmup_) continue;
    std::fill_n(&masked.states[first * all_.width], length * all_.width, NAN);
    held_out_.push_back({run, first - 1, length});
  }
}

std::vector<Window> Validation::held_out_windows(std::size_t horizon, std::size_t lead) const {
  if (!protocol_.free_starts)  // as many windows, whatever their length
    return spread_over(held_out_, horizon, protocol_.budget / 2 * horizon / horizons()[0]);
  std::vector<Window> windows;
  for (const auto [run, first, length] : held_out_) {
    for (std::size_t done = 0; done < length; done += horizon) {
      windows.push_back(
          {run, first + done + 1 - lead, std::min(horizon, length - done) + lead - 1});
    }
  }
  return windows;
}

template <class Forecaster>
double Validation::score_rows(const std::vector<Window>& windows, std::size_t skipped, double worst,
                              Forecaster&& forecast) const {
  const std::size_t width = all_.width, points = width / protocol_.weight.size();
  double squares = 0, count = 0;
  for (std::size_t i = 0; i < windows.size(); ++i) {
    const double* data = &all_.runs[windows[i].run].states[windows[i].first * width];
    for (std::size_t at = skipped * width; at < (windows[i].intervals + 1) * width; ++at) {
      if (std::isnan(data[at])) continue;
      const double square =
          protocol_.weight[at % width / points] * std::pow(forecast(i, at) - data[at], 2);
      squares += square < worst * worst ? square : worst * worst;  // NaN is the worst too
      count += 1;
    }
  }
  return std::sqrt(squares / std::max(count, 1.0));
}

double Validation::error_on(const Candidate& candidate, const std::vector<Window>& windows,
                            std::size_t fitted, std::size_t skipped, double worst) const {
  const Dynamics& dynamics = candidate.dynamics();
  Objective objective(dynamics, all_, {protocol_.weight});
  Batch batch = fitted > 0 ? starts_along(candidate, objective, windows) : batch_of(all_, windows);
  estimate_starts(objective, dynamics.weights, fitted, batch);
  const Rollouts paths = objective.simulate(dynamics.weights, batch);
  return score_rows(windows, skipped, worst,
                    [&](std::size_t i, std::size_t at) { return paths.states[i][at]; });
}

double Validation::held_out_error(const Candidate& candidate) const {
  const std::vector<std::size_t> all = horizons();
  if (all.empty()) return rollout_error(candidate);
  const auto forecast = [&](std::size_t horizon, std::size_t lead, std::size_t fitted,
                            double lost) {
    return saturated(
        error_on(candidate, held_out_windows(horizon, lead), fitted, lead, worst_error), lost);
  };
  if (!protocol_.free_starts) return forecast(all[0], 1, 0, threshold::lost_forecast);
  double logs = 0;
  for (const std::size_t horizon : all)
    logs +=
        std::log(forecast(horizon, warmup_, horizon + warmup_, threshold::lost_forecast) + 1e-300);
  std::size_t lead = 4 * longest_fitted_start;
  for (const Window& window : held_out_) lead = std::min(lead, window.first + 1);
  const double carried_on =
      forecast(all[0], lead, std::min(lead, longest_fitted_start), threshold::lost_rollout);
  return std::exp((logs + std::log(carried_on + 1e-300)) / (all.size() + 1));
}

std::vector<Window> Validation::rollouts() const {
  if (!protocol_.free_starts)
    return spread_over(whole_runs(all_), protocol_.horizon, protocol_.budget);
  std::vector<Window> runs = tile(all_, all_.longest()).windows;
  for (Window& run : runs) {
    const std::size_t rest = rows_at_rest(all_.runs[run.run], protocol_.weight);
    if (rest >= longest_fitted_start && rest < run.intervals)
      run = {run.run, rest, run.intervals - rest};
  }
  return runs;
}

double Validation::rollout_error(const Candidate& candidate) const {
  const std::size_t fitted =
      protocol_.exact || !protocol_.free_starts
          ? 0
          : std::max(warmup_, std::min(all_.longest() / 4, longest_fitted_start));
  return saturated(
      error_on(candidate, rollouts(), fitted, protocol_.free_starts ? 0 : 1, worst_error),
      threshold::lost_rollout);
}

double Validation::constant_error(const std::vector<Window>& windows) const {
  const std::size_t width = all_.width, points = width / protocol_.weight.size();
  if (spreads_.empty()) spreads_ = state_spreads(training_, points);
  const auto mean = [&](std::size_t, std::size_t at) { return spreads_[at % width / points].mean; };
  const auto last = [&](std::size_t i, std::size_t at) {
    const double value =
        all_.runs[windows[i].run].states[(windows[i].first + warmup_ - 1) * width + at % width];
    return std::isnan(value) ? mean(i, at) : value;
  };
  return std::min(score_rows(windows, warmup_, HUGE_VAL, mean),
                  score_rows(windows, warmup_, HUGE_VAL, last));
}

std::vector<ForecastErrors> Validation::forecasts(const Candidate& candidate,
                                                  const Candidate& linear) const {
  const std::size_t fitted = protocol_.free_starts ? warmup_ : 0;
  std::vector<ForecastErrors> errors;
  for (const std::size_t horizon : horizons()) {
    const std::vector<Window> windows = held_out_windows(horizon, warmup_);
    const double constant = constant_error(windows);
    errors.insert(errors.begin(),
                  {horizon, error_on(candidate, windows, fitted, warmup_), constant,
                   std::isfinite(linear.score)
                       ? linear.on->validation.error_on(linear, windows, fitted, warmup_)
                       : constant});
  }
  return errors;
}

}  // namespace neupde
