#include "models/api/switching.hpp"

#include "core/solver/sparsity.hpp"

namespace neupde {
namespace {

/// The implicit steps, beyond one for each interval, that cost a third of a field's explicit ones;
/// 0 if so few stand no chance.
int affordable_implicit_steps(const Problem& problem) {
  constexpr double saving = 3, first_steps = 30;
  const Dynamics& dynamics = problem.model.dynamics;
  if (!std::isfinite(dynamics.stepping.max_step) || dynamics.stepping.scheme == Scheme::implicit)
    return 0;
  double steps = 0;
  for (const Run& run : problem.samples.runs)
    steps += (run.times.back() - run.times.front()) / dynamics.stepping.max_step;
  const double runs = problem.samples.runs.size(), intervals = problem.samples.intervals() / runs;
  const auto spare = [&](double price) { return steps / runs / (saving * price) - intervals; };
  if (spare(least_implicit_price) < first_steps) return 0;
  const Sparsity sparsity = dynamics.field<double>(Crowd::one)->sparsity();
  if (sparsity.empty()) return 0;
  const double found = spare(implicit_price(sparsity));
  return found < first_steps ? 0
                             : static_cast<int>(std::min<double>(found, dynamics.stepping.budget));
}

}  // namespace

Evaluation solve_or_switch(Problem& problem, const EquationModel& saved,
                           const SolverOptions& options, const std::function<Evaluation()>& solve,
                           Method method) {
  Dynamics& dynamics = problem.model.dynamics;
  Stepping& stepping = dynamics.stepping;
  const Stepping own = stepping;
  const bool released = saved.version() == 1 && !saved.dynamics.stepping.detect_stiffness;
  if (released || options.scheme || options.substeps ||
      (own.scheme == Scheme::implicit && own.adaptive()))
    return solve();

  Stepping implicit = own.adaptive() ? own : stepping_with(dynamics, {.scheme = Scheme::implicit});
  implicit.scheme = Scheme::implicit;

  // A field's explicit steps are known beforehand, and the implicit ones get a share of their cost.
  if (const int budget = affordable_implicit_steps(problem); budget > 0) {
    stepping = implicit;
    stepping.budget = budget;
    Evaluation trial = solve();
    stepping = trial.failure.empty() ? implicit : own;
    if (trial.failure.empty()) {
      problem.warnings.emplace_back(stiffness_note);
      return trial;
    }
  }

  const auto solve_as_saved = [&] {
    stepping = own;
    stepping.detect_stiffness = dynamics.domain->points() == 1;
    Evaluation result = solve();
    stepping = own;
    return result;
  };
  Evaluation first = solve_as_saved();
  if (first.failure.empty() || (method == Method::backsolve && !first.stiff)) return first;

  stepping = implicit;
  Evaluation second = solve();
  if (first.stiff || second.failure.empty()) {
    problem.warnings.emplace_back(
        first.stiff
            ? stiffness_note
            : "the model's own steps failed, so adaptive ones of the implicit scheme solve it");
    return second;
  }
  return solve_as_saved();
}

}  // namespace neupde
