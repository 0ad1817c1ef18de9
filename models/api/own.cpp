#include "neupde/own.hpp"

#include "core/io/text.hpp"
#include "models/data/flags.hpp"
#include "models/own/audit.hpp"
#include "models/own/own_fit.hpp"
#include "models/own/own_system.hpp"

namespace neupde {

std::vector<double> solve(const OwnProblem& problem, const SolverOptions& options) {
  check_options(GradientOptions{options});
  OwnSystem system(problem, {options}, OwnSystem::Needs::solution);
  if (const std::string failure = system.solve(system.outline().weights); !failure.empty())
    throw NumericalError(failure);
  return system.states();
}

OwnGradient gradient(const OwnProblem& problem, const GradientOptions& options) {
  check_options(options);
  OwnSystem system(problem, options, OwnSystem::Needs::gradient);
  std::vector<double> slopes(system.outline().weights.size());
  const Evaluation evaluation = system.evaluate(system.outline().weights, slopes);
  if (!evaluation.failure.empty()) throw NumericalError(evaluation.failure);

  const auto starts = slopes.begin() + std::ssize(problem.parameters);
  OwnGradient result{evaluation.loss, {slopes.begin(), starts}, {starts, slopes.end()}};
  if (system.switched())
    result.warnings.emplace_back("the system is stiff, so the implicit scheme was used");
  if (std::string warning = drift_warning(evaluation.drift); !warning.empty())
    result.warnings.push_back(std::move(warning));
  return result;
}

Verification verify(const OwnProblem& problem, const GradientOptions& options,
                    const std::string& out) {
  check_options(options);
  OwnSystem system(problem, options, OwnSystem::Needs::everything);
  prepare_report_folder(out);
  const std::string failure = system.solve(system.outline().weights);
  std::vector<CheckedSubject> checked{audit(problem, system.states())};
  // A wrong derivative can itself break the solve, and is then the news.
  try {
    if (!failure.empty()) throw NumericalError(failure);
    CheckProblem check = system.check_problem();
    check.draw = !out.empty();
    checked.push_back(check_subject("The gradient methods on your problem",
                                    counted(problem.times.size() - 1, "interval"), check));
  } catch (const NumericalError& error) {
    if (checked[0].passed) throw;
    checked[0].text += std::string("  the gradient methods were not run: ") + error.what() + "\n";
  }
  return verification_of(checked, out);
}

OwnFit fit(const OwnProblem& problem, const OwnFitOptions& options) {
  check_options(options.gradient);
  return fit_own(problem, options);
}

}  // namespace neupde
