#include "models/ode/noise_model.hpp"

#include "models/selection/shooting.hpp"

namespace neupde {

namespace {

/// On windows of some length, each in units of its column's.
std::vector<Residual> telling_residuals(Candidate candidate, const Samples& samples) {
  constexpr std::size_t rows = 32;  // a short window's fitted start hides a pattern
  if (candidate.window < std::min(rows, samples.longest())) {
    Objective objective(candidate.dynamics(), samples, {inverse_variances(state_spreads(samples))});
    candidate.batch = starts_along(candidate, objective, tile(samples, rows).windows);
    estimate_starts(objective, candidate.dynamics().weights, rows + 1, candidate.batch);
  }
  std::vector<Residual> residuals = residuals_of(candidate, samples);
  std::vector<Spread> sizes(samples.width);
  for (const Residual& r : residuals) sizes[r.entry].add(r.value);
  for (Residual& r : residuals) r.deviation = sizes[r.entry].root_mean_square() + 1e-300;
  return residuals;
}

double pattern_of(const std::vector<Residual>& residuals) {
  const auto finite = [](const Residual& r) { return std::isfinite(r.standard()); };
  return std::ranges::all_of(residuals, finite) ? serial_correlation(residuals) : 1;
}

}  // namespace

std::vector<Residual> residuals_of(const Candidate& candidate, const Samples& samples) {
  return residuals_of(candidate, candidate.paths_on(samples), samples);
}

std::vector<Residual> residuals_of(const Candidate& candidate, const Rollouts& paths,
                                   const Samples& samples) {
  std::vector<Residual> residuals;
  for (std::size_t entry = 0; entry < samples.width; ++entry) {
    for (std::size_t i = 0; i < paths.states.size(); ++i) {
      const Window& window = candidate.batch.windows[i];
      for (std::size_t at = entry; at < paths.states[i].size(); at += samples.width) {
        const std::size_t cell = window.first * samples.width + at;
        const double measured = samples.runs[window.run].states[cell], model = paths.states[i][at];
        if (!std::isnan(measured))
          residuals.push_back({window.run, cell, entry, model, model - measured});
      }
    }
  }
  return residuals;
}

double serial_correlation(const std::vector<Residual>& residuals) {
  double products = 0, squares = 0;
  for (std::size_t i = 0; i < residuals.size(); ++i) {
    const Residual& now = residuals[i];
    squares += now.standard() * now.standard();
    if (i > 0 && residuals[i - 1].entry == now.entry && residuals[i - 1].run == now.run)
      products += residuals[i - 1].standard() * now.standard();
  }
  return squares > 0 ? products / squares : 0;
}

double pattern_in(const Candidate& candidate, const Samples& samples) {
  return pattern_of(telling_residuals(candidate, samples));
}

bool is_noise_in_each_column(const Candidate& candidate, const Samples& samples, double pattern) {
  constexpr double by_chance = 3.5;
  const std::vector<Residual> all = telling_residuals(candidate, samples);
  std::vector<std::vector<Residual>> columns(samples.width);
  for (const Residual& r : all) columns[r.entry].push_back(r);
  return pattern_of(all) < pattern && std::ranges::all_of(columns, [&](const auto& own) {
           return pattern_of(own) < std::max(pattern, by_chance / std::sqrt(own.size()));
         });
}

NoiseModel::NoiseModel(const Readings& readings, const TrainingOptions& options,
                       std::size_t unknowns)
    : readings_(readings),
      noise_(options.noise.value_or(Noise::each)),
      huber_(options.loss == LossShape::huber),
      unknowns_(unknowns),
      spreads_(state_spreads(readings.samples)),
      deviations_(spreads_.size()),
      smallest_(spreads_.size(), HUGE_VAL) {
  for (const Run& run : readings.samples.runs) {
    for (std::size_t at = 0; at < run.states.size(); ++at) {
      double& least = smallest_[at % smallest_.size()];
      if (std::abs(run.states[at]) > 0) least = std::min(least, std::abs(run.states[at]));
    }
  }
  std::ranges::replace(smallest_, HUGE_VAL, 1);
}

void NoiseModel::estimate(std::vector<Residual>& residuals) {
  constexpr double rounding = 1e-10;  // no deviation is a smaller share of its column's
  // What a column's deviation is in proportion to, when it shares the estimate with others.
  const auto size_of = [&](std::size_t entry) {
    return noise_ == Noise::each ? spreads_[entry].deviation() : 1;
  };
  std::vector<std::vector<double>> scaled(deviations_.size());
  std::vector<Spread> known(deviations_.size());
  std::vector<double> pooled;
  for (Residual& r : residuals) {
    const double given = readings_.known.empty() ? NAN : readings_.known[r.run][r.cell];
    r.known = !std::isnan(given);
    r.deviation = r.known      ? given
                  : relative() ? std::max(std::abs(r.model), smallest_[r.entry])
                               : 1;
    known[r.entry].add(given);
    if (!r.known) pooled.push_back(scaled[r.entry].emplace_back(r.standard()) / size_of(r.entry));
  }
  const auto deviation_of = [&](const std::vector<double>& values) {
    Spread spread;
    for (const double value : values) spread.add(value);
    const double robust = huber_ ? robust_deviation(values) : 0;
    return robust > 0 ? robust : spread.root_mean_square();
  };
  const double shared = deviation_of(pooled);
  double widest = 0;
  for (const int entry : readings_.entries) widest = std::max(widest, spreads_[entry].deviation());
  for (const int entry : readings_.entries) {
    // The unknowns could fit a short column exactly, and its own estimate would then fall to 0.
    const bool alone = noise_ != Noise::equal && scaled[entry].size() > unknowns_ + 1;
    const double least = rounding * (noise_ == Noise::equal ? widest : size_of(entry));
    deviations_[entry] =
        known[entry].count > 0
            ? known[entry].root_mean_square()
            : std::max(alone ? deviation_of(scaled[entry]) : shared * size_of(entry), least);
  }
  for (Residual& r : residuals) r.deviation *= r.known ? 1 : deviations_[r.entry];
}

double NoiseModel::weigh(const std::vector<Residual>& residuals, bool robust,
                         Samples& samples) const {
  // Only ratios move the optimum, so a change common to all is none.
  Spread ratios;
  std::vector<double> weights;
  for (const Residual& r : residuals) {
    Run& run = samples.runs[r.run];
    run.confidence.resize(run.states.size(), 1);
    weights.push_back((robust && huber_ ? huber_weight(r.standard()) : 1) /
                      (r.deviation * r.deviation));
    ratios.add(weights.back() / run.confidence[r.cell]);
  }
  for (std::size_t i = 0; i < residuals.size(); ++i)
    samples.runs[residuals[i].run].confidence[residuals[i].cell] = weights[i];
  return ratios.high / ratios.low - 1;
}

}  // namespace neupde
