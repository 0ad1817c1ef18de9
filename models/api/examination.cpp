#include "models/api/examination.hpp"

#include <algorithm>

#include "models/api/probes.hpp"
#include "models/ode/smoothing.hpp"
#include "models/ode/written_steps.hpp"
#include "models/training/refine.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

/// What each trial may cost, in rows: of a table, whose windows share lanes, and of a field.
constexpr std::size_t judged_rows = 20'000, judged_snapshots = 1000, longest_forecast = 4096;
/// The forecasts, and each sort of probe, that are tried.
constexpr std::size_t table_trials = 16, field_trials = 2;
/// A field's windows are halved while their starts' noise would excuse a pattern so many times it.
constexpr double widest_leeway = 2;

class Examiner {
 public:
  Examiner(const Outcome& outcome, const Dataset& data, const FitOptions& options, int warmup)
      : outcome_(outcome),
        truth_(outcome.judged_on(data)),
        robust_(options.training.loss == LossShape::huber),
        problem_(outcome.model, data, {}),
        samples_(problem_.samples),
        dynamics_(problem_.model.dynamics),
        points_(dynamics_.domain->points()),
        spreads_(state_spreads(samples_, points_)),
        objective_(dynamics_, samples_, {inverse_variances(spreads_)}),
        warmup_(std::max<std::size_t>(warmup, 2)) {}

  FitFindings run() {
    const std::size_t longest = samples_.longest();
    found_.memory = rows_to_change(samples_, inverse_variances(spreads_), 1, longest);
    found_.recurrent = longest > 6 * found_.memory;
    // An equation file is saved with tolerances that its error bars need, and a verdict does not.
    dynamics_.stepping = loosened(dynamics_.stepping, 1e-7);
    reach_ = std::min(
        longest, points_ > 1
                     ? judged_snapshots
                     : std::clamp<std::size_t>(64 * found_.memory, longest_forecast, judged_rows));
    if (points_ == 1) smooth_observations(samples_, samples_.width);
    guess_unmeasured_states();
    const std::vector<Window> trials = trial_windows();
    Batch starts = started(points_ > 1 ? std::vector{trials[0]} : trials, warmup_);
    measure_growth(starts);
    judge_residuals();
    // A start is fitted to few rows, since a forecast must not have seen what it foretells.
    warmup_ = std::clamp<std::size_t>(found_.near_rows / 2, 2, warmup_);
    if (points_ > 1 || !unbroken()) starts = started(trials, warmup_);
    find_horizon(starts);
    probe_for_blow_ups(problem_, outcome_.model, starts, points_ > 1 ? field_trials : table_trials,
                       points_ > 1 ? reach_ / 4 + 1 : reach_, found_);
    return std::move(found_);
  }

 private:
  /// Each state's start needs a tangent, so with many states they are fitted to fewer rows.
  std::size_t most_fitted_rows() const {
    constexpr std::size_t work = 1 << 16, fewest_rows = 64;
    const std::size_t states = dynamics_.states();
    return states > 6 ? std::max(work / (states * states), fewest_rows) : SIZE_MAX;
  }

  /// A field has too many cells to fit, and starts at the data unless some channel is not in them.
  Batch started(const std::vector<Window>& windows, std::size_t fitted) {
    Batch batch = batch_of(samples_, windows);
    if (points_ > 1) fitted = problem_.model.latent > 0 ? 4 : 0;
    fitted = std::min(fitted, most_fitted_rows());
    // A long chain of lags has written starts, and one rollout then gives it everywhere.
    if (samples_.lead > 0 && std::ranges::count(problem_.witness, -1) > 8) fitted = 0;
    estimate_starts(objective_, dynamics_.weights, fitted, batch);
    return batch;
  }

  Rollouts solved(const Batch& batch) { return objective_.simulate(dynamics_.weights, batch); }

  /// As one rollout has them, so that a window may start anywhere.
  void guess_unmeasured_states() {
    const auto unmeasured = [&](std::size_t state) {
      return problem_.witness[state] < 0 ||
             (!problem_.model.written && state >= problem_.model.observed());
    };
    std::vector<std::size_t> cells;
    for (std::size_t cell = 0; cell < dynamics_.width(); ++cell) {
      if (unmeasured(cell / points_)) cells.push_back(cell);
    }
    if (cells.empty()) return;
    const Rollouts paths = solved(started(whole_runs(samples_), warmup_));
    for (std::size_t i = 0; i < samples_.runs.size(); ++i) {
      Run& run = samples_.runs[i];
      run.guesses = run.complete();
      for (std::size_t first = 0; first < run.guesses.size(); first += samples_.width) {
        for (const std::size_t cell : cells) {
          const double value = paths.states[i][first + cell];
          if (std::isfinite(value)) run.guesses[first + cell] = value;
        }
      }
    }
  }

  /// Windows that start in the first half of the runs, and go on to their ends or to the limit.
  std::vector<Window> trial_windows() const {
    constexpr std::size_t rows_between_starts = 20;
    std::vector<Window> all, kept;
    const std::size_t wanted = points_ > 1 ? field_trials : table_trials;
    for (const auto [run, zero, intervals] : whole_runs(samples_)) {
      const std::size_t room = intervals - std::min(intervals / 2, reach_),
                        count = std::clamp<std::size_t>(room / rows_between_starts, 1, wanted);
      for (std::size_t i = 0; intervals > samples_.lead && i < count; ++i) {
        const std::size_t first = room * i / count;
        all.push_back({run, first, std::min(intervals - first, reach_)});
      }
    }
    for (std::size_t i = 0, count = std::min(wanted, all.size()); i < count; ++i)
      kept.push_back(all[i * all.size() / count]);
    return kept.empty() ? whole_runs(samples_) : kept;
  }

  /// Follows a twin of each rollout, from a start that is a little off.
  void measure_growth(Batch batch) {
    constexpr double nudge = 1e-5;
    const Rollouts paths = solved(batch);
    Random random(1);
    for (std::size_t at = 0; at < batch.starts.size(); ++at)
      batch.starts[at] += nudge * random.normal() * start_unit(dynamics_, at % samples_.width);
    const Rollouts twins = solved(batch);
    std::vector<Spread> logs;
    for (std::size_t i = 0; i < paths.states.size(); ++i) {
      logs.resize(std::max(logs.size(), batch.windows[i].intervals + 1));
      for (std::size_t row = 0; row <= batch.windows[i].intervals; ++row) {
        double squares = 0;
        for (std::size_t cell = 0; cell < dynamics_.width(); ++cell) {
          const std::size_t at = row * samples_.width + cell;
          squares += std::pow(
              (twins.states[i][at] - paths.states[i][at]) / start_unit(dynamics_, cell), 2);
        }
        const double growth = std::sqrt(squares / dynamics_.width()) / nudge;
        if (growth > 0 && std::isfinite(growth)) logs[row].add(std::log(growth));
      }
    }
    for (const Spread& row : logs) {
      if (row.count == 0 || (!growth_.empty() && 2 * row.count < logs[0].count)) break;
      growth_.push_back(std::exp(row.mean));
    }
    // Nearby cycles drift apart only in proportion to the time, so that 100 takes ten times as long
    // as 10 does. And what merely grows leaves the data's range instead of staying in it.
    const std::size_t early = rows_to_grow(10), late = rows_to_grow(100),
                      last = rows_to_grow(1e4) < reach_ ? rows_to_grow(1e4) : late;
    found_.chaotic = late < reach_ && (late < 5 * early || rows_to_grow(1e3) < 4 * late) &&
                     growth_.back() > 50 && found_.recurrent;
    if (found_.chaotic && last > early) {
      found_.doubling_time =
          (last - early) * samples_.typical_interval() / std::log2(growth_[last] / growth_[early]);
    }
  }

  std::size_t rows_to_grow(double factor) const {
    const auto found = std::ranges::find_if(growth_, [&](double g) { return g > factor; });
    return found == growth_.end() ? reach_ : found - growth_.begin();
  }

  /// Rows of the solver's states as rows of the data, from the window's row `skipped`.
  Stretch stretch_of(const Window& window, const double* path, std::size_t skipped) const {
    const Domain& domain = *dynamics_.domain;
    skipped = std::max(window.first + skipped, samples_.lead) - window.first;
    Stretch stretch{window.run, window.first + skipped - samples_.lead};
    const bool by_entries = problem_.model.written && domain.reads_tables();
    for (std::size_t row = skipped; row <= window.intervals; ++row) {
      const double* state = path + row * samples_.width;
      if (!by_entries)
        stretch.values.insert(stretch.values.end(), state,
                              state + problem_.model.observed() * points_);
      for (std::size_t i = 0; by_entries && i < problem_.entries.size(); ++i)
        stretch.values.push_back(state[problem_.entries[i]]);
    }
    if (!stretch.values.empty()) stretch.values = domain.decode(std::move(stretch.values));
    return stretch;
  }

  std::vector<Stretch> stretches_from(const Batch& batch, std::size_t skipped) {
    const Rollouts paths = solved(batch);
    std::vector<Stretch> stretches;
    for (std::size_t i = 0; i < paths.states.size(); ++i) {
      stretches.push_back(stretch_of(batch.windows[i], paths.states[i].data(), skipped));
      if (stretches.back().values.empty()) stretches.pop_back();
    }
    return stretches;
  }

  static std::vector<Stretch> stretches_in(const Dataset& values) {
    std::vector<Stretch> stretches;
    for (const Trajectory& run : values.trajectories)
      stretches.push_back({stretches.size(), 0, run.states});
    return stretches;
  }

  /// Windows of about this length that cover the data, or a sample of them.
  std::vector<Window> covering(std::size_t length) const {
    std::vector<Window> all, kept;
    for (const auto [run, zero, intervals] : whole_runs(samples_)) {
      const std::size_t count = std::max<std::size_t>((intervals + length / 2) / length, 1);
      for (std::size_t i = 0; intervals > 0 && i < count; ++i)
        all.push_back(
            {run, intervals * i / count, intervals * (i + 1) / count - intervals * i / count});
    }
    const std::size_t budget = points_ > 1 ? judged_snapshots : judged_rows;
    const std::size_t count =
        std::clamp<std::size_t>(all.size() * budget / samples_.intervals(), 1, all.size());
    for (std::size_t i = 0; i < count; ++i) kept.push_back(all[i * all.size() / count]);
    return kept;
  }

  std::vector<ColumnFit> fits_on(std::size_t length, double& leeway) {
    const Batch batch = started(covering(length), 2 * length);
    const std::vector<Stretch> stretches = stretches_from(batch, points_ > 1 ? 1 : 0);
    std::vector<ColumnFit> fits = judged(stretches);
    if (points_ == 1) return fits;
    // Noise that grows does so in a few modes, whose size varies much from one draw to the next.
    const double gain = noise_gain(batch, stretches, fits);
    leeway = 1.5 * gain * std::clamp(gain, 1.0, 3.0);
    return fits;
  }

  /// A field's windows start at noisy rows. Twins with as much noise again show how many times its
  /// size that noise grows to, in the worst channel.
  double noise_gain(Batch twins, const std::vector<Stretch>& stretches,
                    const std::vector<ColumnFit>& channels) {
    const std::size_t points = truth_.grid.points();
    const double kept = std::sqrt(1.0 * points_ / points);  // by a coarser grid
    Random random(3);
    for (std::size_t at = 0; at < twins.starts.size(); ++at) {
      if (const std::size_t channel = at % samples_.width / points_; channel < channels.size())
        twins.starts[at] += kept * channels[channel].noise * random.normal();
    }
    std::vector<Spread> gains(channels.size());
    for (std::size_t i = 0; const Stretch& twin : stretches_from(twins, 1)) {
      for (std::size_t at = 0; at < twin.values.size(); ++at) {
        const std::size_t channel = at / points % channels.size();
        const double gain = (twin.values[at] - stretches[i].values[at]) / channels[channel].noise;
        if (std::isfinite(gain)) gains[channel].add(gain);
      }
      ++i;
    }
    double worst = 0;
    for (const Spread& gain : gains) worst = std::fmax(worst, gain.root_mean_square());
    return worst;
  }

  std::vector<ColumnFit> judged(const std::vector<Stretch>& stretches) {
    std::vector<ColumnFit> fits = column_fits(truth_, stretches, robust_);
    const auto tame = [](const ColumnFit& column) { return std::isnan(column.wild_time); };
    if (!found_.near.empty() || truth_.grid.points() > 1 || std::ranges::all_of(fits, tame))
      return fits;
    found_.residuals = truth_;
    for (Trajectory& run : found_.residuals.trajectories) std::ranges::fill(run.states, NAN);
    for (const Stretch& stretch : stretches) {
      for (std::size_t i = 0, at = stretch.first * truth_.width(); i < stretch.values.size();
           ++i, ++at)
        found_.residuals.trajectories[stretch.run].states[at] =
            truth_.trajectories[stretch.run].states[at] - stretch.values[i];
    }
    return fits;
  }

  void judge_residuals() {
    // Enough rows that a window's free start cannot stand in for the law.
    const std::size_t fewest = points_ > 1 ? 4 : 8 + 4 * dynamics_.states();
    // In chaos, the rows past those that a start is fitted to would show that start's error.
    const std::size_t most = found_.chaotic ? std::min(most_fitted_rows(), reach_) : reach_;
    const auto length_for = [&](double growth) {
      return std::min(std::max(rows_to_grow(growth), fewest), most);
    };
    const std::size_t far = length_for(points_ > 1 ? 10 : 100);
    found_.near_rows = std::min(length_for(points_ > 1 ? 3 : 10),
                                std::max({16 * found_.memory, fewest, std::size_t{32}}));
    if (outcome_.as_written() && !outcome_.estimates->fitted.trajectories.empty()) {
      found_.near = judged(stretches_in(outcome_.estimates->fitted));
      if (unbroken()) return;
    } else {
      found_.near = fits_on(found_.near_rows, found_.near_leeway);
      while (found_.near_leeway > widest_leeway && found_.near_rows >= 2 * fewest)
        found_.near = fits_on(found_.near_rows /= 2, found_.near_leeway);
    }
    if (2 * far > 3 * found_.near_rows) found_.far = fits_on(far, found_.far_leeway);
    if (dynamics_.domain->reads_tables() || points_ > 1) return;
    std::vector<Stretch> seen;
    for (const Window& window : covering(found_.near_rows)) {
      std::vector<double> states =
          rows_of(samples_.runs[window.run], window.first, window.first + window.intervals + 1)
              .complete();
      seen.push_back(stretch_of(window, states.data(), 0));
    }
    found_.projected = column_fits(truth_, seen, robust_);
  }

  /// Whether an equation file was fitted with one start for each trajectory.
  bool unbroken() const {
    if (!outcome_.has_curves()) return false;
    const auto same = [](const Trajectory& a, const Trajectory& b) { return a.states == b.states; };
    return std::ranges::equal(outcome_.estimates->fitted.trajectories,
                              outcome_.estimates->unbroken.data.trajectories, same);
  }

  // Kaplan and Meier's median, since a forecast that holds to the end only bounds its own horizon.
  void find_horizon(const Batch& trials) {
    struct End {
      double time;
      bool lost;
      std::size_t rows;
    };
    std::vector<End> ends;
    for (const Stretch& forecast :
         unbroken() ? stretches_in(outcome_.estimates->unbroken.data) : stretches_from(trials, 0)) {
      const std::size_t rows = forecast.values.size() / truth_.width(),
                        held = rows_followed(truth_, forecast, found_.near),
                        last = std::max<std::size_t>(held, 1) - 1;
      const double* times = &truth_.trajectories[forecast.run].times[forecast.first];
      ends.push_back({times[last] - times[0], held < rows, last});
    }
    std::ranges::sort(ends, {}, [](const End& end) { return std::pair(end.time, !end.lost); });
    double holding = 1;
    for (std::size_t i = 0; i < ends.size() && holding > 0.501; ++i) {
      if (ends[i].lost) holding *= 1 - 1.0 / (ends.size() - i);
      found_.horizon = ends[i].time, found_.horizon_rows = ends[i].rows;
    }
    found_.last = holding > 0.501;
    if (!found_.last && !outcome_.has_curves()) restart_at_each_horizon();
  }

  void restart_at_each_horizon() {
    constexpr std::size_t most_restarts = 40;
    const std::size_t intervals = samples_.runs[trials_run()].times.size() - 1, run = trials_run(),
                      length = std::max<std::size_t>(found_.horizon_rows, 4);
    std::vector<Window> windows;
    std::size_t end = 0;
    for (; end < intervals && windows.size() < most_restarts; end += windows.back().intervals)
      windows.push_back({run, end, std::min(length, intervals - end)});
    const Trajectory& whole = truth_.trajectories[run];
    const std::size_t rows = end + 1 - samples_.lead, width = truth_.width();
    const auto head = [&](const std::vector<double>& cells) {
      return std::vector(cells.begin(), cells.begin() + cells.size() / whole.times.size() * rows);
    };
    found_.shown = {truth_.time_name,
                    truth_.state_names,
                    truth_.input_names,
                    truth_.grid,
                    {{head(whole.times), head(whole.states), head(whole.inputs), whole.label}},
                    truth_.options};
    found_.restarted = found_.shown;
    std::vector<double>& drawn = found_.restarted.trajectories[0].states;
    for (const Stretch& forecast :
         stretches_from(started(windows, std::min(warmup_, length / 4 + 2)), 0)) {
      std::ranges::copy(forecast.values, &drawn[forecast.first * width]);
      // A break in the curve shows each restart.
      if (forecast.first > 0 && truth_.grid.points() == 1)
        std::fill_n(&drawn[forecast.first * width], width, NAN);
    }
  }

  /// The first run that has an interval.
  std::size_t trials_run() const {
    const auto found = std::ranges::find_if(
        samples_.runs, [&](const Run& run) { return run.times.size() > samples_.lead + 1; });
    return found == samples_.runs.end() ? 0 : found - samples_.runs.begin();
  }

  const Outcome& outcome_;
  const Dataset& truth_;
  bool robust_;
  Problem problem_;
  Samples& samples_;
  Dynamics& dynamics_;
  std::size_t points_;
  std::vector<Spread> spreads_;  ///< Of each output.
  Objective objective_;
  std::size_t warmup_;
  std::size_t reach_ = 0;       ///< The most intervals in a window.
  std::vector<double> growth_;  ///< Of a small error in a start, after each number of rows.
  FitFindings found_;
};

}  // namespace

FitFindings examine(const Outcome& outcome, const Dataset& data, const FitOptions& options,
                    int warmup) {
  return Examiner(outcome, data, options, warmup).run();
}

}  // namespace neupde
