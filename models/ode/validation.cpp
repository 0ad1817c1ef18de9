#include "models/ode/validation.hpp"

#include "models/ode/shooting.hpp"

namespace neupde {
namespace {

constexpr std::size_t held_out_part = 5, longest_fitted_start = 256;

/// Past `lost` a rollout has lost track, and how much further it strays is mostly chance; but one
/// that leaves the data altogether is still worse.
double saturated(double error, double lost) {
  constexpr double astray = 2;
  return std::min(error, lost) * std::max(1.0, error / astray);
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

Samples stretches_of(const Samples& samples, std::size_t intervals) {
  if (samples.intervals() <= intervals) return samples;
  const std::vector<Window> pieces = tile(samples, intervals / (2 * held_out_part)).windows;
  const std::size_t count =
      std::max<std::size_t>(1, pieces.size() * intervals / samples.intervals());
  Samples kept{samples.width};
  for (std::size_t i = 0; i < count; ++i) {
    const auto [run, first, length] = pieces[i * pieces.size() / count];
    kept.runs.push_back(rows_of(samples.runs[run], first, first + length + 1));
  }
  return kept;
}

double mean_log_error(double held_out, double rollout) {
  constexpr double floor = 1e-4;
  return (std::log(held_out + floor) + std::log(rollout + floor)) / 2;
}

Validation::Validation(const Samples& all, const std::vector<double>& weight, int latent,
                       bool time_dependent, bool exact)
    : all_(all), loss_{weight}, training_{all.width}, exact_(exact) {
  const std::size_t longest = all.longest(), fewest = 2 * latent + 1;
  warmup_ = latent > 0 ? std::max(fewest, std::min<std::size_t>(longest / 10, 50))
                       : std::clamp<std::size_t>(longest / 50, 1, 10);
  const auto usable = [&](const Run& run) { return run.times.size() > warmup_; };
  const bool whole_runs =
      std::count_if(all.runs.begin(), all.runs.end(), usable) >= std::ptrdiff_t{held_out_part};

  std::size_t seen = 0;
  for (std::size_t i = 0; i < all.runs.size(); ++i) {
    const std::size_t rows = all.runs[i].times.size();
    if (time_dependent && !whole_runs && rows >= 50) {
      hold_out_gaps(i);
      continue;
    }
    std::size_t kept = rows - rows / held_out_part, known = kept;
    if (whole_runs) {
      const bool chosen = usable(all.runs[i]) && ++seen % held_out_part == 0;
      kept = chosen ? 1 : rows;
      known = chosen ? warmup_ : rows;
    }
    if (known < warmup_) kept = known = rows;
    training_.runs.push_back(rows_of(all.runs[i], 0, kept));
    if (known < rows) held_out_.push_back({i, known - 1, rows - known});
  }
  std::size_t horizon = 0;
  for (const Window& window : held_out_) horizon = std::max(horizon, window.intervals);
  for (; horizon >= (horizons_.size() < 2 ? 1 : 4); horizon /= 8) horizons_.push_back(horizon);
}

void Validation::hold_out_gaps(std::size_t run) {
  Run& masked = training_.runs.emplace_back(all_.runs[run]);
  const std::size_t length = masked.times.size() / (held_out_part * held_out_part);
  for (std::size_t gap = 0; gap < held_out_part; ++gap) {
    const std::size_t first = (gap * held_out_part + 3) * length;
    if (first < warmup_) continue;
    std::fill_n(&masked.states[first * all_.width], length * all_.width, NAN);
    held_out_.push_back({run, first - 1, length});
  }
}

std::vector<Window> Validation::held_out_windows(std::size_t horizon, std::size_t lead) const {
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
  const std::size_t width = all_.width;
  double squares = 0, count = 0;
  for (std::size_t i = 0; i < windows.size(); ++i) {
    const double* data = &all_.runs[windows[i].run].states[windows[i].first * width];
    for (std::size_t at = skipped * width; at < (windows[i].intervals + 1) * width; ++at) {
      if (std::isnan(data[at])) continue;
      const double square = loss_.weight[at % width] * std::pow(forecast(i, at) - data[at], 2);
      squares += square < worst * worst ? square : worst * worst;  // NaN is the worst too
      count += 1;
    }
  }
  return std::sqrt(squares / std::max(count, 1.0));
}

double Validation::error_on(const Candidate& candidate, const std::vector<Window>& windows,
                            std::size_t fitted, std::size_t skipped, double worst) const {
  Objective objective(candidate.dynamics, all_, loss_);
  Batch batch = starts_along(fitted > 0 ? candidate : Candidate{.dynamics = candidate.dynamics},
                             objective, windows);
  estimate_starts(objective, candidate.dynamics.weights, fitted, batch);
  const Rollouts paths = objective.simulate(candidate.dynamics.weights, batch);
  return score_rows(windows, skipped, worst,
                    [&](std::size_t i, std::size_t at) { return paths.states[i][at]; });
}

double Validation::held_out_error(const Candidate& candidate) const {
  if (horizons_.empty()) return rollout_error(candidate);
  double logs = 0;
  for (const std::size_t horizon : horizons_) {
    const double error =
        error_on(candidate, held_out_windows(horizon, warmup_), horizon + warmup_, warmup_, 10);
    logs += std::log(saturated(error, 1) + 1e-300);
  }
  std::size_t lead = 4 * longest_fitted_start;
  for (const Window& window : held_out_) lead = std::min(lead, window.first + 1);
  const double carried_on = error_on(candidate, held_out_windows(horizons_[0], lead),
                                     std::min(lead, longest_fitted_start), lead, 10);
  return std::exp((logs + std::log(saturated(carried_on, 0.6) + 1e-300)) / (horizons_.size() + 1));
}

double Validation::rollout_error(const Candidate& candidate) const {
  const std::size_t fitted =
      exact_ ? 0 : std::max(warmup_, std::min(all_.longest() / 4, longest_fitted_start));
  std::vector<Window> runs = tile(all_, all_.longest()).windows;
  for (Window& run : runs) {
    const std::size_t rest = rows_at_rest(all_.runs[run.run], loss_.weight);
    if (rest >= longest_fitted_start && rest < run.intervals)
      run = {run.run, rest, run.intervals - rest};
  }
  return saturated(error_on(candidate, runs, fitted, 0, 10), 0.6);
}

// The better of two constants: the training mean, and the last state that is known.
double Validation::constant_error(const std::vector<Window>& windows) const {
  const std::size_t width = all_.width;
  const std::vector<Spread> spreads = state_spreads(training_);
  const auto mean = [&](std::size_t, std::size_t at) { return spreads[at % width].mean; };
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
  std::vector<ForecastErrors> errors;
  for (auto horizon = horizons_.rbegin(); horizon != horizons_.rend(); ++horizon) {
    const std::vector<Window> windows = held_out_windows(*horizon, warmup_);
    errors.push_back({*horizon, error_on(candidate, windows, warmup_, warmup_, HUGE_VAL),
                      constant_error(windows),
                      error_on(linear, windows, warmup_, warmup_, HUGE_VAL)});
  }
  return errors;
}

}  // namespace neupde
