#include "models/ode/uncertainty.hpp"

#include <fmt/core.h>

#include <numbers>

#include "core/io/text.hpp"
#include "core/optim/covariance.hpp"
#include "core/optim/normal_equations.hpp"
#include "models/estimation/nets.hpp"
#include "models/estimation/parameter_errors.hpp"
#include "models/ode/band.hpp"
#include "models/ode/first_states.hpp"
#include "models/ode/written_steps.hpp"

namespace neupde {
namespace {

/// A covariance of more weights is not kept in the model, and their band is not drawn.
constexpr std::size_t most_banded_weights = 500;

class Assessor {
 public:
  Assessor(Candidate fit, const Dataset& data, Readings& readings, NoiseModel& noise)
      : fit_(std::move(fit)),
        data_(data),
        readings_(readings),
        samples_(readings.samples),
        noise_(noise),
        weights_(fit_.dynamics().weights),
        paths_(fit_.paths_on(samples_)),
        residuals_(residuals_of(fit_, paths_, samples_)),
        warnings_(readings.warnings) {}

  Outcome run() {
    noise_.estimate(residuals_);
    const double log_likelihood = negative_log_likelihood();
    find_covariance();
    judge_residuals();
    take_guesses_from(fit_.batch, paths_, samples_);
    remember_fit();
    list_parameters(fit_.model, covariance_, unfixed_, estimates_, warnings_);
    if (!fit_.model.written->discovered) draw_curves();
    const std::size_t latent = std::ranges::count(readings_.witness, -1),
                      nets = fit_.model.written->nets.size();
    Outcome outcome{fit_.model, fmt::format("equations with {}{} and {}{}",
                                            counted(readings_.witness.size(), "state"),
                                            latent > 0 ? fmt::format(" ({} latent)", latent) : "",
                                            counted(estimates_.parameters.size(), "parameter"),
                                            nets > 0 ? ", and " + counted(nets, "net") : "")};
    outcome.set_losses(fit_.costs);
    outcome.figures = {{"negative_log_likelihood", log_likelihood}};
    outcome.warnings = warnings_;
    outcome.estimates = std::move(estimates_);
    return outcome;
  }

 private:
  double negative_log_likelihood() const {
    double sum = 0;
    for (const Residual& r : residuals_)
      sum +=
          std::log(2 * std::numbers::pi * r.deviation * r.deviation) + r.standard() * r.standard();
    return sum / 2;
  }

  /// Of the weights that are not at a bound. A net's ridge is its prior. Also counts the unknowns.
  Covariance invert_curvature(const std::vector<int>& free) {
    noise_.weigh(residuals_, false, samples_);
    Dynamics dynamics = fit_.dynamics();
    if (fit_.model.written->discovered)  // its errors take its terms as given, so are rough anyway
      dynamics.stepping = loosened(dynamics.stepping, threshold::search_rtol);
    NormalEquations equations =
        Objective(dynamics, samples_).linearize(weights_, fit_.batch, {free, true});
    const Eigen::Index count = std::ssize(free), own = equations.own_count();
    Vector ridge = Vector::Zero(count);
    for (Eigen::Index i = 0; !fit_.expected.empty() && i < count; ++i)
      ridge[i] = std::pow(fit_.expected[free[i]], -2);
    equations.add_ridge(ridge, Vector::Zero(count));
    const auto reduced = equations.reduced(0);
    const bool sound = reduced && reduced->allFinite();
    Covariance found = covariance_from(
        sound ? Matrix(reduced->topLeftCorner(count, count)) : Matrix::Zero(count, count),
        sound ? Vector(equations.shared.diagonal().head(count)) : Vector::Ones(count));
    unknowns_ = found.rank - ridge.dot(found.matrix.diagonal());
    start_variances_.assign(own, {});
    for (Eigen::Index window = 0; window < equations.windows(); ++window) {
      const Matrix a = equations.own.middleCols(window * (own + count + 1), own);
      if (!a.allFinite()) continue;
      const Covariance start = covariance_from(a, a.diagonal());
      unknowns_ += start.rank;
      for (int i = 0; fit_.batch.windows[window].first == 0 && i < own; ++i)
        start_variances_[i].add(start.matrix(i, i) * std::pow(fit_.dynamics().unit(i), 2));
    }
    return found;
  }

  /// What turns the estimated deviations into those that give a right covariance. Fitted residuals
  /// are short by the unknowns' share; Huber's are worth sum psi^2 / (mean psi')^2.
  double widening() const {
    const double count = residuals_.size();
    double squares = 0, inside = 0;
    for (const Residual& r : residuals_) {
      squares += std::pow(huber_weight(r.standard()) * r.standard(), 2) / count;
      inside += huber_weight(r.standard()) == 1 ? 1 / count : 0;
    }
    return std::sqrt(count / (count - unknowns_) *
                     (noise_.huber() && inside > 0 ? squares / (inside * inside) : 1));
  }

  void find_covariance() {
    std::vector<int> free;
    std::ranges::copy_if(fit_.free, std::back_inserter(free),
                         [&](int weight) { return !at_bound(fit_.dynamics(), weight); });
    Covariance found = invert_curvature(free);
    const double freedom = residuals_.size() - unknowns_;
    const bool all_known = std::ranges::all_of(residuals_, &Residual::known);
    unfixed_.assign(weights_.size(), false);
    if (!all_known && freedom < 0.5) {
      warnings_.push_back(
          fmt::format("{} are too few for {:.0f} unknowns, fitted starts included: they say "
                      "nothing of the noise or of any error",
                      counted(residuals_.size(), "measurement"), unknowns_));
      unfixed_.flip();
    } else if (!all_known) {
      const double factor = widening();
      for (Residual& r : residuals_) r.deviation *= r.known ? 1 : factor;
      if (fit_.expected.empty() && std::ranges::none_of(residuals_, &Residual::known)) {
        // All of the curvature then changes alike.
        noise_.weigh(residuals_, false, samples_);
        found.matrix *= factor * factor;
        start_widening_ = factor;
      } else {
        found = invert_curvature(free);
      }
      noise_factor_ = std::sqrt(residuals_.size() / freedom);
    }
    quantile_ = all_known       ? interval_quantile(HUGE_VAL)
                : freedom < 0.5 ? 0
                                : interval_quantile(freedom);
    covariance_ = Matrix::Zero(std::ssize(weights_), std::ssize(weights_));
    covariance_(free, free) = found.matrix;
    mark_unfixed(fit_.model, readings_.labels, free, found, unfixed_, estimates_, warnings_);
  }

  void judge_residuals() {
    // With a correlation of 0.2, intervals should be a fifth wider.
    constexpr double harmful_correlation = 0.2, exact = 1e-6;
    const std::vector<Spread> spreads = state_spreads(samples_);
    Spread share, known;
    for (const Residual& r : residuals_) {
      share.add(r.value / spreads[r.entry].deviation());
      if (r.known) known.add(r.standard());
    }
    const double correlation = std::min(serial_correlation(residuals_), 0.999);
    const bool correlated =
        share.root_mean_square() > exact &&
        correlation > std::max(harmful_correlation, 2.5 / std::sqrt(residuals_.size()));
    if (correlation > harmful_correlation)
      estimates_.independence = (1 - correlation) / (1 + correlation);
    if (correlated) {
      warnings_.push_back(
          fmt::format("each residual has a correlation of {:.2f} with the next, so the intervals "
                      "are too narrow, by a factor of about {:.2g}",
                      correlation, std::sqrt((1 + correlation) / (1 - correlation))));
    }
    if (known.count > 0 && known.root_mean_square() > 1.2 + 2 / std::sqrt(known.count)) {
      warnings_.push_back(
          fmt::format("the residuals are {:.2g} times the deviations that the file gives, so the "
                      "intervals are too narrow",
                      known.root_mean_square()));
      estimates_.verdict = fmt::format(
          "they are {:.2g} times the deviations that the file gives, so check those and the "
          "equations",
          known.root_mean_square());
    }
  }

  void remember_fit() {
    EquationModel& model = fit_.model;
    Written& written = *model.written;
    written.groups = readings_.labels;
    written.measured.clear();
    written.deviation = noise_.deviations();
    for (const int entry : readings_.entries) {
      const auto is_known = [&](const Residual& r) {
        return r.known && std::cmp_equal(r.entry, entry);
      };
      written.deviation[entry] *= std::ranges::any_of(residuals_, is_known) ? 1 : noise_factor_;
      estimates_.noise.emplace_back(written.measured.emplace_back(written.file->entries[entry]),
                                    written.deviation[entry]);
    }
    written.relative = noise_.relative();
    written.quantile = quantile_;
    written.undetermined = std::ranges::count(unfixed_, true) > 0;
    if (weights_.size() <= most_banded_weights)
      written.covariance.assign(covariance_.data(), covariance_.data() + covariance_.size());

    std::vector<Spread> starts(model.start.size()), ranges(model.dynamics.variables());
    for (std::size_t i = 0; i < fit_.batch.windows.size(); ++i) {
      for (std::size_t state = 0; fit_.batch.windows[i].first == 0 && state < starts.size();
           ++state)
        starts[state].add(fit_.batch.starts[i * samples_.width + state]);
    }
    for (std::size_t state = 0; state < starts.size(); ++state) {
      model.start[state] = starts[state].mean;
      written.start_deviation.push_back(
          std::sqrt(std::pow(start_widening_, 2) * start_variances_[state].mean +
                    starts[state].squares / std::max(starts[state].count - 1, 1.0)));
    }
    const std::vector<double> points = variables_along(model.dynamics, samples_, SIZE_MAX);
    for (std::size_t at = 0; at < points.size(); ++at) ranges[at % ranges.size()].add(points[at]);
    for (const Spread& range : ranges) {
      model.seen_low.push_back(range.low);
      model.seen_high.push_back(range.high);
    }
  }

  /// The windows' rows, end to end for each run.
  Dataset joined(const std::vector<std::vector<double>>& paths, const Batch& batch) const {
    std::vector<std::vector<double>> rows;
    for (const Run& run : samples_.runs) rows.emplace_back(run.states.size(), NAN);
    for (std::size_t i = 0; i < paths.size(); ++i)
      std::ranges::copy(paths[i],
                        &rows[batch.windows[i].run][batch.windows[i].first * samples_.width]);
    return table_of(*fit_.model.written->file, data_, samples_, rows, readings_.entries);
  }

  void draw_curves() {
    Dynamics dynamics = fit_.dynamics();
    Batch whole = batch_of(samples_, whole_runs(samples_));
    for (std::size_t i = 0; i < fit_.batch.windows.size(); ++i) {
      const Window& window = fit_.batch.windows[i];
      if (window.first == 0)
        std::copy_n(&fit_.batch.starts[i * samples_.width], samples_.width,
                    &whole.starts[window.run * samples_.width]);
    }
    std::vector<std::vector<double>> measured;
    for (const Run& run : samples_.runs) measured.push_back(run.states);
    estimates_.data = joined(measured, whole);
    const auto same_span = [](const Window& a, const Window& b) {
      return a.run == b.run && a.intervals == b.intervals;
    };
    const Rollouts unbroken = std::ranges::equal(whole.windows, fit_.batch.windows, same_span)
                                  ? paths_
                                  : Objective(dynamics, samples_).simulate(weights_, whole);
    estimates_.unbroken = {.data = joined(unbroken.states, whole), .failure = unbroken.failure};
    estimates_.low = estimates_.high = estimates_.fitted = joined(paths_.states, fit_.batch);
    estimates_.nets =
        net_figures(fit_.model, samples_.runs.size(), variables_along(dynamics, samples_, 500));
    if (weights_.size() > most_banded_weights) return;
    dynamics.stepping = loosened(dynamics.stepping, 1e-5);  // the band is only drawn
    const auto widths = band_widths(dynamics, samples_, fit_.batch, covariance_,
                                    fit_.model.written->start_deviation, quantile_);
    estimates_.low = joined(shifted(paths_.states, -1, widths), fit_.batch);
    estimates_.high = joined(shifted(paths_.states, 1, widths), fit_.batch);
  }

  Candidate fit_;
  const Dataset& data_;
  Readings& readings_;
  Samples& samples_;
  NoiseModel& noise_;
  const std::vector<double>& weights_;
  Rollouts paths_;
  std::vector<Residual> residuals_;
  std::vector<std::string> warnings_;
  Estimates estimates_;
  Matrix covariance_;
  std::vector<bool> unfixed_;
  std::vector<Spread> start_variances_;
  double unknowns_ = 0, quantile_ = 0, noise_factor_ = 1, start_widening_ = 1;
};

}  // namespace

Outcome with_uncertainty(Candidate fit, const Dataset& data, Readings& readings,
                         NoiseModel& noise) {
  return Assessor(std::move(fit), data, readings, noise).run();
}

}  // namespace neupde
