// Fitting an equation file's unknowns to a field.
#include <fmt/core.h>

#include "core/io/text.hpp"
#include "models/estimation/guesses.hpp"
#include "models/estimation/open_terms.hpp"
#include "models/pde/field_errors.hpp"
#include "models/pde/patches.hpp"
#include "models/pde/train_pde.hpp"
#include "models/pde/written_pde.hpp"

namespace neupde {
namespace {

class FieldEstimator {
 public:
  FieldEstimator(const Dataset& data, const Edges& edges, const FitOptions& options,
                 Monitor& monitor)
      : options_(options),
        meshes_(data, edges, field_states(*equation_file_in(options.model.equations), data),
                options, monitor) {}

  /// The first file decides the mesh for any that follow.
  FittedFile fit(const std::string& source, bool restarts) {
    const EquationModel given =
        guessed_equations(source, std::make_shared<GridDomain>(Mesh()), options_);
    Candidate best = from_guesses(given, restarts);
    if (!chosen_) best = on_best_mesh(std::move(best));
    chosen_ = &mesh_of(best);
    meshes_.protocol().monitor.begin_stage("converging", 0.8, 1);
    shooting_for(best).converge(best, best.expected.empty() ? 1e-7 : 1e-3);
    meshes_.protocol().limit_step(best.model);

    FittedFile fitted{.deviance = deviance_of(best),
                      .weak_equations = [this, first = restarts](const EquationModel& with_nets) {
                        return first ? patches_for(with_nets) : WeakEquations();
                      }};
    Outcome& outcome = fitted.outcome;
    outcome.estimates = assess_field(best, meshes_, outcome.warnings);
    const std::size_t nets = given.written->nets.size();
    best.description = fmt::format(
        "equations with {}{}, {}", counted(outcome.estimates->parameters.size(), "parameter"),
        nets > 0 ? " and " + counted(nets, "net") : "", describe_mesh(best.dynamics()));
    const Candidate kept = meshes_.on_finest_mesh(best);
    outcome.model = kept.model;
    outcome.description = kept.description;
    outcome.set_losses(best.costs);
    return fitted;
  }

 private:
  Shooting shooting_for(const Candidate& candidate) const {
    return {candidate.on->samples, meshes_.protocol()};
  }

  double error_of(const Candidate& candidate) const {
    return std::isfinite(candidate.misfit) ? candidate.on->validation.rollout_error(candidate)
                                           : HUGE_VAL;
  }

  /// Neighbouring cells err alike, so a field is credited with a small share of its own.
  double deviance_of(const Candidate& candidate) const {
    const Samples& samples = candidate.on->samples;
    const double cells = std::clamp(samples.width * samples.intervals() / 30.0, 60.0, 1000.0);
    return 2 * cells * std::log(std::hypot(error_of(candidate), meshes_.protocol().floor));
  }

  /// One Euler step to an interval is a regression on the increments, which no guess can upset.
  void regress_on_increments(Candidate& candidate) const {
    Samples known = candidate.on->samples;
    for (Run& run : known.runs) run.states = run.complete();
    Dynamics& dynamics = candidate.dynamics();
    const Stepping stepping =
        std::exchange(dynamics.stepping, {.scheme = Scheme::euler, .substeps = 1});
    Objective objective(dynamics, known, {meshes_.protocol().weight});
    const double intervals = std::max(4.0, threshold::work_in_a_batch / 10 / known.width);
    regress_outer_weights(candidate, objective,
                          batch_of(known, spread_over(whole_runs(known), 1, intervals)),
                          meshes_.protocol());
    dynamics.stepping = stepping;
  }

  /// Explicit steps stop an optimiser where they turn unstable, so it goes on with shorter ones.
  void shoot(Candidate& candidate) const {
    constexpr int most_rounds = 8;
    meshes_.protocol().limit_step(candidate.model);
    for (int round = 0; round < most_rounds; ++round) {
      const double step = candidate.dynamics().stepping.max_step;
      if (candidate.work() > 100 * threshold::work_in_a_batch) return;
      shooting_for(candidate).fit(candidate, meshes_.protocol().first_window);
      if (!std::isfinite(candidate.misfit) || candidate.dynamics().stepping.max_step > 0.85 * step)
        return;
    }
  }

  Candidate from_guesses(const EquationModel& given, bool restarts) {
    constexpr int most = 6;
    const Discretisation* on = chosen_ ? chosen_ : &meshes_.on(meshes_.coarsest());
    Candidate blank = meshes_.written_candidate(given, *on);
    if (!chosen_ && blank.dynamics().fluxes && is_hyperbolic(blank.model))
      blank = meshes_.written_candidate(given, meshes_.on(meshes_.finest(4)));
    Candidate best = blank;
    for (int attempt = 0; attempt < std::min(most, most_attempts(blank.model, 0)); ++attempt) {
      meshes_.protocol().monitor.begin_stage(
          attempt == 0 ? "from the guesses" : fmt::format("restart {}", attempt),
          0.6 * attempt / most, 0.6 * (attempt + 1) / most);
      Candidate candidate = blank;
      Samples none{.runs = {blank.on->samples.runs[0]}};
      if (attempt > 1)
        move_guesses(attempt, options_.training.seed,
                     std::isfinite(best.misfit) ? &best.model : nullptr, {}, candidate.model, none);
      if (attempt != 1) regress_on_increments(candidate);
      shoot(candidate);
      if (!std::isfinite(candidate.misfit)) continue;
      if (!chosen_ && !std::isfinite(best.misfit)) meshes_.plan_judging(candidate);
      const double error = error_of(candidate), least = error_of(best);
      if (error < least) best = std::move(candidate);
      if (!restarts || std::abs(error / least - 1) < 0.01 ||
          !meshes_.misses_at_short_range(best, room_to_gain))
        break;
    }
    if (std::isfinite(best.misfit)) return best;
    throw NumericalError(
        "the equations could not be solved from the guesses, nor from others around them; check "
        "the "
        "signs, since a negative diffusion blows up, and --boundary");
  }

  /// A simulation's output may follow its own stencils and fluxes more closely than exact ones.
  Candidate on_best_mesh(Candidate best) {
    constexpr double clearly_better = 0.9;
    meshes_.protocol().monitor.begin_stage("other stencils", 0.6, 0.8);
    const auto attempt = [&](const MeshChoice& choice) {
      if (choice == choice_of(mesh_of(best))) return;
      Candidate other = best;
      other.on = &meshes_.on(choice);
      Mesh mesh = grid_domain_of(best.dynamics()).stored();
      std::tie(mesh.accuracy, mesh.cell_centred, mesh.damping) =
          std::tie(choice.accuracy, choice.cell_centred, choice.damping);
      other.dynamics().domain = std::make_shared<GridDomain>(mesh, choice.nx, choice.ny);
      if (meshes_.work_of(other) > threshold::work_in_a_batch) return;
      shoot(other);
      const double noise = meshes_.protocol().noise, floor = meshes_.protocol().floor / 100;
      const auto excess = [&](const Candidate& one) {
        return std::max(std::pow(error_of(one), 2) - noise, noise / 2) + floor * floor;
      };
      const bool undamps = choice.damping == Damping::none;  // which is free of the limiter's bias
      if (excess(other) * (undamps ? clearly_better : 1 / clearly_better) < excess(best))
        best = std::move(other);
    };
    const bool has_fluxes = best.dynamics().fluxes.has_value();
    if (MeshChoice smooth = meshes_.coarsest(); has_fluxes && !is_hyperbolic(best.model)) {
      smooth.damping = Damping::none;
      attempt(smooth);
    }
    if (const auto other = meshes_.other_wall(choice_of(mesh_of(best)))) attempt(*other);
    for (MeshChoice choice : {meshes_.finest(4), meshes_.finest(2),
                              meshes_.finest(2, has_fluxes ? Damping::upwind : Damping::limited)}) {
      choice.cell_centred = mesh_of(best).domain.mesh().cell_centred;
      if (meshes_.misses_at_short_range(best, 0.01)) attempt(choice);
    }
    return best;
  }

  WeakEquations patches_for(const EquationModel& with_nets) const {
    Mesh mesh = grid_domain_of(with_nets.dynamics).stored();
    mesh = mesh.with_points(chosen_->domain.mesh().grid.nx, chosen_->domain.mesh().grid.ny);
    const Patches patches(chosen_->samples, mesh, with_nets.dynamics.time_dependent,
                          meshes_.resolution());
    WeakEquations weak{patches.nodes()};
    for (int state = 0; state < with_nets.dynamics.states(); ++state) {
      weak.states.push_back({patches.regression(state)});
      for (const Derivative under : mesh.fluxes)
        weak.states.back().push_back(patches.regression(state, under));
    }
    return weak;
  }

  const FitOptions& options_;
  Discretiser meshes_;
  const Discretisation* chosen_ = nullptr;
};

}  // namespace

Outcome estimate_pde(const Dataset& data, const Edges& edges, const FitOptions& options,
                     Monitor& monitor) {
  FieldEstimator estimator(data, edges, options, monitor);
  const auto fitter = [&](const std::string& source, bool restarts) {
    return estimator.fit(source, restarts);
  };
  return fit_file(fitter, make_samples(data).intervals(), options, monitor);
}

}  // namespace neupde
