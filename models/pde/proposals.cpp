// A PDE's candidates for --preset auto.
#include <fmt/core.h>

#include <algorithm>
#include <list>

#include "models/pde/pde_candidate.hpp"
#include "models/pde/step_choice.hpp"
#include "models/pde/train_pde.hpp"

namespace neupde {
namespace {

/// Points times steps, in the rollouts that judge a candidate and in the kept model's forecast.
constexpr double work_to_judge = 2e7, work_to_predict = 1e7;
/// An error that is this share of a constant forecast's is as good as none: stencils err as much.
constexpr double negligible_share = 2e-3;
/// At so many times that, hidden units have room to gain; and the law does not follow the data.
constexpr double room_to_gain = 4, far_off = 50;
/// Narrow stencils on every point cost more, so their regression must be this much better.
constexpr double narrow_margin = 0.2;
/// A law that needs so many times its rivals' steps owes that to a spurious high derivative.
constexpr double spurious_stiffness = 20;

/// The data on one mesh, which lists every derivative that a law may use.
struct Discretisation : Evidence {
  Discretisation(const GridDomain& where, Samples filtered, const Protocol& protocol)
      : Evidence(std::move(filtered), protocol), domain(where) {}

  GridDomain domain;
};

const Discretisation& mesh_of(const Candidate& candidate) {
  return static_cast<const Discretisation&>(*candidate.on);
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

class LawProposer {
 public:
  LawProposer(const Dataset& data, const FitOptions& options, Monitor& monitor)
      : options_(options),
        stored_{.grid = data.grid,
                .boundary = options.model.boundary,
                .derivatives = derivatives_up_to(options.model.order.value_or(highest_derivative),
                                                 options.model.mixed.value_or(true), data.grid),
                .space_dependent = options.model.space_dependent},
        data_(with_steady_edges(data, stored_)),
        spreads_(state_spreads(make_samples(data_), data.grid.points())),
        resolution_(resolve(make_samples(data_), stored_, spreads_)),
        steps_(data_, spreads_, resolution_, options.gradient.solver),
        protocol_{.options = options,
                  .monitor = monitor,
                  .weight = inverse_variances(spreads_),
                  .free_starts = false,
                  .first_window = static_cast<std::size_t>(
                      options.gradient.window.value_or(resolution_.memory)),
                  .limit_step = [this](EquationModel& model) { steps_.apply(model); }},
        search_(protocol_) {}

  Outcome run() {
    protocol_.monitor.begin_stage("sparse laws", 0, 0.5);
    const auto [on, form] = choose_discretisation();
    plan_judging(*on, form.sparse_law(1).law);
    try_sparse_laws(form, *on);
    const std::size_t linear = try_law(form.linear_law(), 0, *on);
    // Wide stencils ring at a steep front, which the regression's bumps do not see.
    if (on->domain.mesh().accuracy > 2 && !options_.model.accuracy &&
        misses_at_short_range(best(), far_off)) {
      const Discretisation& narrow =
          discretise(2, resolution_.cell_centred, stored_.grid.nx, stored_.grid.ny);
      try_sparse_laws(weak_form_on(narrow), narrow);
    }
    // The bumps stay clear of the wall, but rollouts do not.
    if (stored_.boundary == Boundary::neumann) {
      const Mesh& mesh = mesh_of(best()).domain.mesh();
      try_law(law_of(best(), stored_), 0,
              discretise(mesh.accuracy, !mesh.cell_centred, mesh.grid.nx, mesh.grid.ny));
    }
    for (const Candidate* larger = nullptr; &best() != larger && best().free.size() > 1;) {
      larger = &best();
      try_law(without_weakest_term(*larger, stored_), 0, mesh_of(*larger));
    }

    protocol_.monitor.begin_stage("hidden units", 0.5, 0.85);
    const bool worth_bending = misses_at_short_range(best(), room_to_gain) &&
                               best().work() < threshold::work_in_a_batch / 10;
    if (const int hidden = options_.model.hidden.value_or(worth_bending ? 6 : 0); hidden > 0)
      try_law(law_of(best(), stored_), hidden, mesh_of(best()));

    protocol_.monitor.begin_stage("refitting on all the data", 0.85, 1);
    const Candidate winner = search_.conclude(linear);
    Outcome outcome =
        search_.outcome(std::isfinite(winner.misfit) ? on_finest_mesh(winner) : winner);
    add_warnings(form, search_.tried()[search_.chosen()], outcome.warnings);
    // `fit` speaks for the model that is kept, whose finer mesh may have other steps.
    if (winner.dynamics().stepping.scheme == Scheme::implicit &&
        outcome.model.dynamics.stepping.scheme != Scheme::implicit)
      outcome.warnings.emplace_back(stiffness_note);
    return outcome;
  }

 private:
  const Candidate& best() const {
    return search_.tried()[search_.best([](std::size_t) { return true; }).value_or(0)];
  }

  const Discretisation& discretise(int accuracy, bool cell_centred, std::size_t nx,
                                   std::size_t ny) {
    Mesh mesh = stored_;
    mesh.cell_centred = cell_centred;
    mesh.accuracy = accuracy;
    const GridDomain domain(mesh, nx, ny);
    const Bandwidth kept = resolution_.noisy() ? resolution_.signal : Bandwidth{nx, ny};
    return meshes_.emplace_back(domain, make_samples(domain.filtered(data_, kept)), protocol_);
  }

  /// With the steps that an explicit scheme needs.
  Candidate candidate_on(const Discretisation& on, const Polynomials& law, int hidden = 0) const {
    Candidate candidate = candidate_for(law, hidden, on.domain, on.samples, data_, options_);
    candidate.on = &on;
    candidate.description = describe(candidate);
    candidate.eligible = hidden == options_.model.hidden.value_or(hidden);
    return candidate;
  }

  double work_of(Candidate candidate) const {
    steps_.apply(candidate.model);
    return candidate.work();
  }

  /// Enough for stencils to be accurate on the signal's shortest wave.
  std::size_t points_for(std::size_t waves, std::size_t points) const {
    const std::size_t fewest = stored_.boundary == Boundary::dirichlet ? 64 : 32;
    const std::size_t enough = round_up(std::max<std::size_t>(1.6 * waves, fewest), 8);
    return enough < 0.8 * points ? enough : points;
  }

  WeakForm weak_form_on(const Discretisation& on) const {
    const ModelOptions& asked = options_.model;
    return {on.validation.training(), on.domain.mesh(),
            likely_terms(stored_, static_cast<int>(spreads_.size()), asked.time_dependent,
                         asked.degree),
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
      if (guess.cost < best.second.sparse_law(1).cost - narrow_margin &&
          work_of(candidate_on(*other.first, guess.law)) < threshold::work_in_a_batch) {
        best = std::move(other);
      }
      meshes_.remove_if([&](const Discretisation& on) { return &on != best.first; });
    }
    return best;
  }

  static double floor_on(const Evidence& on, const std::vector<Window>& windows) {
    return negligible_share * on.validation.constant_error(windows) + 1e-10;
  }

  /// All candidates are judged on the same windows, as many as a typical one can afford.
  void plan_judging(const Discretisation& on, const Polynomials& typical) {
    const Candidate usual = candidate_on(on, typical);
    usual_work_ = usual.work();
    protocol_.budget =
        std::max(2.0, std::min<double>(work_to_judge / work_of(usual), on.samples.intervals()));
    protocol_.horizon = std::min<std::size_t>(4 * resolution_.memory, protocol_.budget);
    protocol_.floor = floor_on(on, on.validation.rollouts());
    protocol_.noise =  // what filtering leaves
        resolution_.noise * resolution_.signal.x * resolution_.signal.y / stored_.grid.points();
  }

  void try_sparse_laws(const WeakForm& form, const Discretisation& on) {
    for (const double severity : {3.0, 1.0, 0.25}) try_law(form.sparse_law(severity).law, 0, on);
  }

  /// Enters a law, unless its terms have been tried. Returns its place among the trials.
  std::size_t try_law(const Polynomials& law, int hidden, const Discretisation& on) {
    Polynomials terms = law;
    for (Polynomial& rate : terms) {
      for (auto& term : rate) term.second = 1;
    }
    const Mesh& mesh = on.domain.mesh();
    const auto [place, is_new] = places_.emplace(
        std::tuple(mesh.cell_centred, mesh.accuracy, hidden, terms), search_.tried().size());
    if (!is_new) return place->second;
    Candidate candidate = candidate_on(on, law, hidden);
    if (hidden > 0 || candidate.work() <= std::max(spurious_stiffness * usual_work_,
                                                   threshold::work_in_a_batch / 100)) {
      steps_.apply(candidate.model);
      search_.fit(candidate, protocol_.first_window);
    }
    return search_.enter(candidate);
  }

  /// Whether the error is so many floors, and more than a noisy start and noisy targets explain,
  /// before chaos can have magnified it.
  bool misses_at_short_range(const Candidate& candidate, double floors) const {
    if (!std::isfinite(candidate.score)) return true;
    const Evidence& on = *candidate.on;
    const std::vector<Window> windows = spread_over(
        whole_runs(on.samples), (resolution_.memory + 1) / 2,
        std::min<double>(threshold::work_in_a_batch / candidate.work(), on.samples.intervals()));
    return on.validation.error_on(candidate, windows) >
           std::hypot(floors * floor_on(on, windows), std::sqrt(3 * protocol_.noise));
  }

  /// A start that was not trained on may have finer detail, so the model that is kept has as many
  /// of the data's points as it can afford, provided that it is no worse on them.
  Candidate on_finest_mesh(const Candidate& fitted) {
    constexpr double few_steps = 32;
    const Mesh& mesh = grid_domain_of(fitted.dynamics()).stored();
    const Grid &all = stored_.grid, &own = mesh_of(fitted).domain.mesh().grid;
    const auto error = [](const Candidate& candidate, const Window& window) {
      return candidate.on->validation.error_on(candidate, {window});
    };
    const Window first = fitted.on->validation.rollouts().front();
    const Window whole = spread_over(whole_runs(fitted.on->samples), SIZE_MAX, 1).front();
    for (double share = 1;; share *= 0.8) {
      const std::size_t nx = std::max<std::size_t>(own.nx, share * all.nx),
                        ny = std::max<std::size_t>(own.ny, share * all.ny);
      if (nx == own.nx && ny == own.ny) return fitted;
      Candidate finer = fitted;
      finer.dynamics().domain = std::make_shared<GridDomain>(mesh, nx, ny);
      protocol_.limit_step(finer.model);
      if (finer.work() > few_steps * finer.dynamics().width() &&
          finer.work() * fitted.on->samples.longest() > work_to_predict) {
        continue;
      }
      finer.on = &discretise(mesh.accuracy, mesh.cell_centred, nx, ny);
      finer.description = describe(finer);
      if (error(finer, first) <=
              threshold::tolerated_refit * error(fitted, first) + protocol_.floor &&
          error(finer, whole) <= threshold::astray + error(fitted, whole)) {
        return finer;
      }
      meshes_.pop_back();
    }
  }

  void add_warnings(const WeakForm& form, const Candidate& chosen,
                    std::vector<std::string>& warnings) const {
    if (resolution_.has_seam) {
      warnings.emplace_back(
          "the field jumps between opposite edges, so it is probably not periodic; give --boundary "
          "dirichlet or neumann");
    } else if (misses_at_short_range(chosen, far_off)) {
      warnings.emplace_back(
          "no equation follows the data closely; check --axes and --boundary, or try "
          "--space-dependent, --time-dependent or --kind rom");
    }
    if (chosen.network().hidden > 0) return;
    std::vector<std::string> names = stored_.variable_names(data_.state_names);
    names.emplace_back("t");
    for (const auto& [term, other] : form.look_alikes(law_of(chosen, stored_))) {
      warnings.push_back(
          fmt::format("these data cannot tell the term {} from {}, which fits as well, as happens "
                      "with a single wave; add a trajectory from a richer start",
                      monomial_text(term, names), monomial_text(other, names)));
    }
  }

  const FitOptions& options_;
  Mesh stored_;
  Dataset data_;
  std::vector<Spread> spreads_;
  Resolution resolution_;
  StepChoice steps_;
  Protocol protocol_;
  Search search_;
  std::list<Discretisation> meshes_;
  double usual_work_ = 0;  ///< In explicit steps.
  /// By wall, stencil, hidden units and terms.
  std::map<std::tuple<bool, int, int, Polynomials>, std::size_t> places_;
};

}  // namespace

Outcome search_for_pde(const Dataset& data, const FitOptions& options, Monitor& monitor) {
  if (options.model.skip.value_or(Skip::full) != Skip::full) {
    throw InputError(
        "--preset auto builds a PDE on a sparse polynomial, which is --skip full; for another "
        "--skip, give --preset paper");
  }
  return LawProposer(data, options, monitor).run();
}

}  // namespace neupde
