#include "models/pde/pde_search.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <deque>
#include <list>
#include <set>

#include "models/pde/pde_candidate.hpp"

namespace neupde {
namespace {

// Budgets are in points times steps, never in seconds, so a result does not depend on the machine.
constexpr double work_to_fit = 1.5e6, work_to_judge = 2e7, work_to_predict = 1e7;

/// So many times an error that is as good as none: the law does not follow the data.
constexpr double far_off = 50;

/// Which of each run's intervals: the last fifth is held out.
enum class Part { training, held_out, all };

std::size_t training_intervals(const Run& run) {
  const std::size_t intervals = run.times.size() - 1;
  return intervals - (intervals + 2) / 5;
}

/// Windows of up to `length` intervals, spread over a part, with about `budget` intervals in all.
std::vector<Window> windows_in(const Samples& samples, Part part, std::size_t length,
                               double budget) {
  std::vector<Window> all, kept;
  for (std::size_t r = 0; r < samples.runs.size(); ++r) {
    const Run& run = samples.runs[r];
    const std::size_t begin = part == Part::held_out ? training_intervals(run) : 0;
    const std::size_t end = part == Part::training ? training_intervals(run) : run.times.size() - 1;
    const std::size_t span = std::min(length, end - begin);
    for (std::size_t first = begin; span > 0 && first + span <= end; first += (span + 3) / 4)
      all.push_back({r, first, span});
  }
  if (all.empty()) return all;
  const auto count =
      static_cast<std::size_t>(std::clamp<double>(budget / all[0].intervals, 1, all.size()));
  for (std::size_t i = 0; i < count; ++i)
    kept.push_back(all[i * (all.size() - 1) / std::max<std::size_t>(count - 1, 1)]);
  return kept;
}

/// A Dirichlet edge does not move, so its mean over time is its value without the noise.
Dataset with_steady_edges(Dataset data, const Mesh& mesh) {
  for (const std::size_t point : mesh.held_points()) {
    for (Trajectory& run : data.trajectories) {
      for (std::size_t cell = point; cell < data.width(); cell += data.grid.points()) {
        Spread edge;
        for (std::size_t at = cell; at < run.states.size(); at += data.width())
          edge.add(run.states[at]);
        for (std::size_t at = cell; edge.count > 0 && at < run.states.size(); at += data.width())
          run.states[at] = edge.mean;
      }
    }
  }
  return data;
}

class PdeSearch {
 public:
  PdeSearch(const Dataset& data, const FitOptions& options, Monitor& monitor)
      : options_(options),
        monitor_(monitor),
        stored_{.grid = data.grid,
                .boundary = options.model.boundary,
                .derivatives = derivatives_up_to(options.model.order.value_or(highest_derivative),
                                                 options.model.mixed.value_or(true), data.grid),
                .space_dependent = options.model.space_dependent},
        data_(with_steady_edges(data, stored_)),
        spreads_(state_spreads(samples_of(data_), data.grid.points())),
        resolution_(resolve(samples_of(data_), stored_, spreads_)),
        trainer_(spreads_, options, monitor) {}

  Outcome run() {
    monitor_.begin_stage("sparse laws", 0, 0.5);
    const auto [on, form] = choose_discretisation();
    plan_judging(*on, form.sparse_law(1).law);
    try_sparse_laws(form, *on);
    const std::size_t linear = try_law(form.linear_law(), 0, *on);
    // Wide stencils ring at a steep front, which the regression's bumps do not see.
    if (on->domain.mesh().accuracy > 2 && !options_.model.accuracy &&
        misses_at_short_range(tried_[best()], far_off)) {
      const Discretisation& narrow =
          discretise(2, resolution_.cell_centred, stored_.grid.nx, stored_.grid.ny);
      try_sparse_laws(weak_form_on(narrow), narrow);
    }
    // The bumps stay clear of the wall, but rollouts do not.
    if (stored_.boundary == Boundary::neumann) {
      const Mesh& mesh = tried_[best()].on->domain.mesh();
      try_law(tried_[best()].law(), 0,
              discretise(mesh.accuracy, !mesh.cell_centred, mesh.grid.nx, mesh.grid.ny));
    }
    for (std::size_t before = SIZE_MAX; best() != before && tried_[best()].free.size() > 1;) {
      const PdeCandidate& larger = tried_[before = best()];
      try_law(trainer_.without_weakest_term(larger, fitting_windows(larger, Part::training)), 0,
              *larger.on);
    }
    const std::size_t polynomial = best();
    std::size_t chosen = polynomial;

    monitor_.begin_stage("hidden units", 0.5, 0.85);
    const bool room_to_gain =
        misses_at_short_range(tried_[chosen], 4) && tried_[chosen].work() < work_to_fit / 10;
    if (const int hidden = options_.model.hidden.value_or(room_to_gain ? 6 : 0); hidden > 0) {
      const std::size_t bent = try_law(tried_[chosen].law(), hidden, *tried_[chosen].on);
      chosen = options_.model.hidden ? bent : best();
    }
    monitor_.begin_stage("refitting on all the data", 0.85, 1);
    Outcome outcome = conclude(chosen, linear);
    if (chosen == polynomial) warn_of_look_alikes(form, tried_[chosen], outcome.warnings);
    return outcome;
  }

 private:
  static Samples samples_of(const Dataset& data) {
    return make_samples(data, std::vector<double>(data.width()));
  }
  int channels() const { return static_cast<int>(spreads_.size()); }

  const Discretisation& discretise(int accuracy, bool cell_centred, std::size_t nx,
                                   std::size_t ny) {
    Mesh mesh = stored_;
    mesh.cell_centred = cell_centred;
    mesh.accuracy = accuracy;
    const GridDomain domain(mesh, nx, ny);
    const Bandwidth kept = resolution_.noisy() ? resolution_.signal : Bandwidth{nx, ny};
    return meshes_.emplace_back(Discretisation{domain, samples_of(domain.filtered(data_, kept))});
  }

  /// Enough for stencils to be accurate on the signal's shortest wave.
  std::size_t points_for(std::size_t waves, std::size_t points) const {
    const std::size_t fewest = stored_.boundary == Boundary::dirichlet ? 64 : 32;
    const std::size_t enough = round_up(std::max<std::size_t>(1.6 * waves, fewest), 8);
    return enough < 0.8 * points && enough <= most_waves(points) ? enough : points;
  }

  WeakForm weak_form_on(const Discretisation& on) const {
    const ModelOptions& asked = options_.model;
    Samples training{on.samples.width};
    for (const Run& run : on.samples.runs)
      training.runs.push_back(rows_of(run, 0, training_intervals(run) + 1));
    return {training, on.domain.mesh(),
            likely_terms(stored_, channels(), asked.time_dependent, asked.degree),
            asked.time_dependent, resolution_};
  }

  /// High-order stencils on as few points as will do; unless the data follow low-order ones on
  /// their own grid more closely, as a simulation's output may.
  std::pair<const Discretisation*, WeakForm> choose_discretisation() {
    const Grid& grid = stored_.grid;
    const ModelOptions& asked = options_.model;
    const auto regress = [&](const Discretisation& on) { return std::pair(&on, weak_form_on(on)); };
    const int high = asked.accuracy.value_or(10);
    const bool centred = resolution_.cell_centred;
    auto best = regress(discretise(high, centred, points_for(resolution_.signal.x, grid.nx),
                                   points_for(resolution_.signal.y, grid.ny)));
    for (const int accuracy : asked.accuracy ? std::vector{high} : std::vector{4, 2}) {
      auto other = regress(discretise(accuracy, centred, grid.nx, grid.ny));
      const WeakForm::Guess guess = other.second.sparse_law(1);
      if (guess.cost < best.second.sparse_law(1).cost - 0.2 &&
          candidate_for(guess.law, 0, *other.first, data_, options_).work() < work_to_fit) {
        best = std::move(other);
      }
      meshes_.remove_if([&](const Discretisation& on) { return &on != best.first; });
    }
    return best;
  }

  /// An error that is as good as none.
  double floor_on(const Samples& samples, const std::vector<Window>& windows) const {
    return 2e-3 * trainer_.constant_error(samples, windows) + 1e-10;
  }

  /// All candidates are judged on the same windows, as many as a typical one can afford.
  void plan_judging(const Discretisation& on, const Law& typical) {
    usual_work_ = candidate_for(typical, 0, on, data_, options_).work();
    const double budget =
        std::clamp(work_to_judge / usual_work_, 2.0, 1.0 * on.samples.intervals());
    const auto length = static_cast<std::size_t>(std::min(4.0 * resolution_.memory, budget));
    held_out_ = windows_in(on.samples, Part::held_out, (length + 1) / 2, budget / 2);
    long_ = windows_in(on.samples, Part::all, length, budget);
    floor_ = floor_on(on.samples, long_);
    noise_ =
        resolution_.noise * resolution_.signal.x * resolution_.signal.y / stored_.grid.points();
  }

  std::vector<Window> fitting_windows(const PdeCandidate& candidate, Part part) const {
    const Samples& samples = candidate.on->samples;
    const double work = candidate.work() * std::max(1.0, candidate.free.size() / 12.0);
    const double budget = std::clamp(work_to_fit / work, 2.0, 2.0 * samples.intervals());
    const auto usual =
        static_cast<int>(std::ceil(std::min<double>(resolution_.memory, budget / 4)));
    return windows_in(samples, part, options_.gradient.window.value_or(usual), budget);
  }

  void try_sparse_laws(const WeakForm& form, const Discretisation& on) {
    for (const double severity : {3.0, 1.0, 0.25}) try_law(form.sparse_law(severity).law, 0, on);
  }

  /// Fits and judges a law, unless its terms have been tried. Returns its place in `tried_`.
  std::size_t try_law(const Law& law, int hidden, const Discretisation& on) {
    Law terms = law;
    for (Polynomial& rate : terms) {
      for (auto& term : rate) term.second = hidden;
    }
    const Mesh& mesh = on.domain.mesh();
    const auto [place, is_new] =
        places_.emplace(std::tuple(mesh.cell_centred, mesh.accuracy, terms), tried_.size());
    if (!is_new) return place->second;
    PdeCandidate& candidate = tried_.emplace_back(candidate_for(law, hidden, on, data_, options_));
    if (hidden == 0 && candidate.work() > std::max(20 * usual_work_, work_to_fit / 100))
      return place->second;  // far stiffer than its rivals, as a spurious high derivative is
    fit(candidate, Part::training);
    candidate.rollout = trainer_.error(candidate, long_);
    candidate.held_out =
        held_out_.empty() ? candidate.rollout : trainer_.error(candidate, held_out_);
    const double charge = 0.1 * term_count(law) + (hidden > 0 ? 0.5 : 0);
    candidate.score = (log_excess(candidate.held_out) + log_excess(candidate.rollout)) / 2 + charge;
    return place->second;
  }

  void fit(PdeCandidate& candidate, Part part) const {
    trainer_.fit(candidate, fitting_windows(candidate, part));
    limit_step(candidate.model, stable_step(candidate.model), options_.gradient.solver);
  }

  /// Errors that the noise explains, and those below the floor, are ties.
  double log_excess(double error) const {
    return std::log(std::max(error * error - noise_, noise_ / 2) + floor_ * floor_) / 2;
  }

  /// Whether the error is so many floors, and more than a noisy start and noisy targets explain,
  /// before chaos can have magnified it.
  bool misses_at_short_range(const PdeCandidate& candidate, double floors) const {
    if (!std::isfinite(candidate.score)) return true;
    const Samples& samples = candidate.on->samples;
    const double budget = std::min<double>(work_to_fit / candidate.work(), samples.intervals());
    const std::vector<Window> windows =
        windows_in(samples, Part::all, (resolution_.memory + 1) / 2, budget);
    const double floor = floor_on(samples, windows);
    return trainer_.error(candidate, windows) > std::hypot(floors * floor, std::sqrt(3 * noise_));
  }

  std::size_t best() const {
    return std::min_element(tried_.begin(), tried_.end(),
                            [](const auto& a, const auto& b) { return a.score < b.score; }) -
           tried_.begin();
  }

  /// A start that was not trained on may have finer detail, so the model that is kept has as many
  /// of the data's points as it can afford, provided that it is no worse on them.
  PdeCandidate on_finest_mesh(const PdeCandidate& fitted) {
    constexpr double few_steps = 32;
    const Grid &all = stored_.grid, &own = fitted.on->domain.mesh().grid;
    const Mesh& mesh = grid_domain_of(fitted.model.dynamics).stored();
    for (double share = 1;; share *= 0.8) {
      const auto points = [&](std::size_t most, std::size_t least) {
        return share == 1 ? most
                          : std::max(least, std::min<std::size_t>(share * most, most_waves(most)));
      };
      const std::size_t nx = points(all.nx, own.nx), ny = points(all.ny, own.ny);
      if (nx == own.nx && ny == own.ny) return fitted;
      PdeCandidate finer = fitted;
      finer.model.dynamics.domain = std::make_shared<GridDomain>(mesh, nx, ny);
      limit_step(finer.model, stable_step(finer.model), options_.gradient.solver);
      if (finer.work() > few_steps * finer.model.dynamics.width() &&
          finer.work() * fitted.on->samples.longest() > work_to_predict) {
        continue;
      }
      finer.on = &discretise(mesh.accuracy, mesh.cell_centred, nx, ny);
      const std::vector<Window> whole = windows_in(finer.on->samples, Part::all, SIZE_MAX, 1);
      const std::vector<Window> first{long_.front()};
      if (trainer_.error(finer, first) <= 1.5 * trainer_.error(fitted, first) + floor_ &&
          trainer_.error(finer, whole) <= 2 + trainer_.error(fitted, whole)) {
        return finer;
      }
      meshes_.pop_back();
    }
  }

  std::vector<ForecastErrors> forecasts(const PdeCandidate& model,
                                        const PdeCandidate& linear) const {
    std::vector<ForecastErrors> rows;
    if (held_out_.empty()) return rows;
    for (const std::size_t horizon : std::set<std::size_t>{1, held_out_[0].intervals}) {
      std::vector<Window> windows = held_out_;
      for (Window& window : windows) window.intervals = std::min(window.intervals, horizon);
      const double constant = trainer_.constant_error(model.on->samples, windows);
      const double by_linear =
          std::isfinite(linear.score) ? trainer_.error(linear, windows) : constant;
      rows.push_back({horizon, trainer_.error(model, windows), constant, by_linear});
    }
    return rows;
  }

  Outcome conclude(std::size_t chosen, std::size_t linear) {
    PdeCandidate winner = tried_[chosen];
    if (std::isfinite(winner.score)) {
      fit(winner, Part::all);
      if (!(trainer_.error(winner, long_) <= 1.2 * winner.rollout)) winner = tried_[chosen];
      winner = on_finest_mesh(winner);
    }
    Outcome outcome{winner.model, winner.description(), forecasts(tried_[chosen], tried_[linear])};
    outcome.losses.y = tried_[chosen].costs;
    for (std::size_t i = 0; i < outcome.losses.y.size(); ++i) outcome.losses.x.push_back(i);
    for (const PdeCandidate& c : tried_)
      outcome.trials.push_back({c.description(), c.free.size(), c.held_out, c.rollout, c.score});
    outcome.chosen = chosen;
    if (resolution_.has_seam) {
      outcome.warnings.emplace_back(
          "the field jumps between opposite edges, so it is probably not periodic; give --boundary "
          "dirichlet or neumann");
    } else if (misses_at_short_range(tried_[chosen], far_off)) {
      outcome.warnings.emplace_back(
          "no equation follows the data closely; check --axes and --boundary, or try "
          "--space-dependent, --time-dependent or --kind rom");
    }
    return outcome;
  }

  void warn_of_look_alikes(const WeakForm& form, const PdeCandidate& candidate,
                           std::vector<std::string>& warnings) const {
    std::vector<std::string> names = stored_.variable_names(data_.state_names);
    names.emplace_back("t");
    for (const auto& [term, other] : form.look_alikes(candidate.law())) {
      warnings.push_back(
          fmt::format("these data cannot tell the term {} from {}, which fits as well, as happens "
                      "with a single wave; add a trajectory from a richer start",
                      monomial_text(term, names), monomial_text(other, names)));
    }
  }

  const FitOptions& options_;
  Monitor& monitor_;
  Mesh stored_;
  Dataset data_;
  std::vector<Spread> spreads_;
  Resolution resolution_;
  PdeTrainer trainer_;
  std::list<Discretisation> meshes_;
  std::vector<Window> held_out_, long_;
  double usual_work_ = 0;
  double floor_ = 0, noise_ = 0;  ///< An error as good as none; the variance that filtering leaves.
  std::deque<PdeCandidate> tried_;
  std::map<std::tuple<bool, int, Law>, std::size_t> places_;  ///< By wall, stencil and terms.
};

}  // namespace

Outcome search_for_pde(const Dataset& data, const FitOptions& options, Monitor& monitor) {
  if (options.model.skip.value_or(Skip::full) != Skip::full) {
    throw InputError(
        "--preset auto builds a PDE on a sparse polynomial, which is --skip full; for another "
        "--skip, give --preset paper");
  }
  return PdeSearch(data, options, monitor).run();
}

}  // namespace neupde
