// How much each measurement counts in an equation file's fit: 1 / deviation^2, where the deviations
// are known or are estimated from the residuals. Fitting and estimating in turn reaches the maximum
// of the likelihood.
#pragma once

#include "models/ode/readings.hpp"
#include "models/selection/candidate.hpp"

namespace neupde {

/// A measured cell beside the model's value for it.
struct Residual {
  std::size_t run, cell, entry;
  double model, value;  ///< `value` is the model less the measurement.
  double deviation = 1;
  bool known = false;  ///< Whether the file gives its deviation.

  double standard() const { return value / deviation; }
};

/// On the candidate's windows; by entry, and within an entry in order of time.
std::vector<Residual> residuals_of(const Candidate& candidate, const Samples& samples);
/// The same, of windows that have been solved already.
std::vector<Residual> residuals_of(const Candidate& candidate, const Rollouts& paths,
                                   const Samples& samples);

/// The correlation of each residual with the next of its column, in units of their deviations.
double serial_correlation(const std::vector<Residual>& residuals);

/// The same of a candidate's residuals, with each column counting alike; 1 if it blows up.
double pattern_in(const Candidate& candidate, const Samples& samples);
/// Whether that is under `pattern`, and in no one column over it by more than chance explains.
bool is_noise_in_each_column(const Candidate& candidate, const Samples& samples, double pattern);

class NoiseModel {
 public:
  NoiseModel(const Readings& readings, const TrainingOptions& options, std::size_t unknowns);

  /// Estimates the deviations, and sets those of the residuals.
  void estimate(std::vector<Residual>& residuals);

  /// Sets the samples' confidences, with Huber's weights if `robust` and the options ask for them.
  /// Returns the greatest relative change.
  double weigh(const std::vector<Residual>& residuals, bool robust, Samples& samples) const;

  /// For each entry; with relative noise, as a share of the value. Known ones are averaged.
  const std::vector<double>& deviations() const { return deviations_; }
  bool relative() const { return noise_ == Noise::relative; }
  bool huber() const { return huber_; }

 private:
  const Readings& readings_;
  Noise noise_;
  bool huber_;
  std::size_t unknowns_;
  std::vector<Spread> spreads_;
  std::vector<double> deviations_, smallest_;  ///< `smallest_`: the least measured size but 0.
};

}  // namespace neupde
