#include "neupde/fit.hpp"

#include <fmt/core.h>

#include "core/io/file.hpp"
#include "core/io/json.hpp"
#include "core/io/names.hpp"
#include "models/api/examination.hpp"
#include "models/api/kinds.hpp"
#include "models/api/predict.hpp"
#include "models/api/prepared.hpp"
#include "models/api/problem.hpp"
#include "models/data/flags.hpp"
#include "models/data/validate.hpp"
#include "models/report/report.hpp"
#include "models/training/objective.hpp"
#include "models/training/ranks.hpp"
#include "models/training/statistics.hpp"
#include "models/training/team.hpp"

namespace neupde {
namespace {

void refuse_flags_of_other_kinds(Kind kind, FitOptions given) {
  FitOptions usual;
  given.model.seek_latent = true;  // any kind takes --latent 0
  const Json changes = Json::diff(settings_json(flags_of(usual)), settings_json(flags_of(given)));
  for (const KindEntry& owner : all_kinds()) {
    for (const Json& change : changes) {
      const std::string flag = change["path"].get<std::string>().substr(1);
      if (std::ranges::count(entry_for(kind).own_flags, flag) > 0 ||
          std::ranges::count(owner.own_flags, flag) == 0)
        continue;
      throw InputError(fmt::format("--{} is for --kind {}, and this fit is --kind {}; leave it out",
                                   flag, name_of(owner.kind), name_of(kind)));
    }
  }
}

void check_states(const Dataset& data) {
  require_an_interval(data);
  std::vector<Spread> spreads(data.state_names.size());
  for (const Trajectory& run : data.trajectories) {
    for (std::size_t at = 0; at < run.states.size(); ++at)
      spreads[at % data.width() / data.grid.points()].add(run.states[at]);
  }
  for (std::size_t state = 0; state < spreads.size(); ++state) {
    const Spread& spread = spreads[state];
    const std::string column =
        fmt::format("{}: the state {}", data.trajectories[0].label, data.state_names[state]);
    if (spread.count == 0)
      throw InputError(
          column +
          " has no value; leave it out of --states, and add an unobserved state with --latent");
    if (!(spread.deviation() < 1e140 && spread.deviation() > 1e-140)) {
      throw InputError(column +
                       " is too large or too small to be squared; give it in another unit");
    }
  }
}

/// An equation file picks its own columns of a table.
bool fits_columns(const Dataset& data, const FitOptions& options) {
  return !options.model.equations.empty() && data.options.kind == Kind::ode;
}

/// Latent states differ from run to run, in any kind.
int warmup_for(const KindEntry& kind, const EquationModel& model) {
  return model.latent > 0 ? entry_for(Kind::ode).warmup : kind.warmup;
}

void check_fit(const Dataset& data, const FitOptions& options) {
  check_options(options);
  refuse_flags_of_other_kinds(data.options.kind, options);
  validate(data, true);
  if (!fits_columns(data, options)) validate_sizes(data);
  if (options.training.preset == Preset::paper && (options.training.noise || options.training.loss))
    throw InputError("--preset paper has the paper's own loss; leave out --noise and --loss");
  if (options.training.preset == Preset::paper && options.model.library == Library::automatic)
    throw InputError("--preset paper has only the paper's monomials; leave out --library auto");
  const GradientOptions& gradient = options.gradient;
  if (options.training.optimizer == Optimizer::lm &&
      (gradient.beta1 > 0 || gradient.beta2 > 0 ||
       gradient.method.value_or(Method::forward) != Method::forward)) {
    throw InputError(
        "--optimizer lm works on forward-mode Jacobians of the misfit alone; for --beta1, --beta2 "
        "or another --gradient, use --optimizer lbfgs or adam");
  }
}

RunIdentity identity_of(const Dataset& data, FitOptions options) {
  RunIdentity identity;
  const auto mix = [&](const auto& values) {
    identity.data = hash_bytes(std::as_bytes(std::span(values)), identity.data + values.size());
  };
  mix(std::vector<double>{static_cast<double>(data.options.kind), static_cast<double>(data.grid.nx),
                          data.grid.dx, data.grid.dy});
  for (const Trajectory& run : data.trajectories) mix(run.times), mix(run.states), mix(run.inputs);
  if (!options.model.equations.empty()) {  // what the file says, wherever it is
    const std::string text =
        equation_in(read_equations(options.model.equations)).written->file->text;
    options.model.equations =
        fmt::format("a text with the checksum {:x}", hash_bytes(std::as_bytes(std::span(text))));
  }
  for (const Flag& flag : flags_of(options)) {
    Json value = json_of(flag.get());
    if (flag.name == "latent") value = options.model.latent;  // as the first release has it
    if (flag.name != "threads" && flag.name != "memory")
      identity.settings[flag.name] = value.is_null() ? "not given" : value.dump();
  }
  return identity;
}

/// The equations, if they are short enough to read and close enough to the model to believe.
std::string short_equations(const Model& model) {
  constexpr std::size_t most_characters = 1000;
  const Equations reading = equations(model);
  if (reading.text.size() > most_characters || !(reading.distance < 0.02)) return {};
  return reading.text +
         (reading.distance > 1e-6
              ? fmt::format("(within {:.2g} of the model's rates)\n", reading.distance)
              : "");
}

/// A model that has been trained and judged.
struct Attempt {
  Prepared data;
  Outcome outcome;
  FitFindings findings;
  Verdict verdict;
  double seconds = 0;  ///< Of training.
};

Attempt attempt_on(Prepared data, const FitOptions& options, Monitor& monitor) {
  if (!fits_columns(data.fitted(), options)) check_states(data.fitted());
  const KindEntry& kind = entry_for(data.fitted().options.kind);
  const auto began = std::chrono::steady_clock::now();
  Outcome outcome = kind.train(data.fitted(), options, monitor);
  const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - began;
  outcome.model.dynamics.stepping.substeps = 0;  // a saved model steps by max_step
  FitFindings findings = examine(outcome, data.fitted(), options, warmup_for(kind, outcome.model));
  findings.glitches = data.glitches();
  const Verdict verdict = verdict_on(findings, outcome, options);
  return {std::move(data), std::move(outcome), std::move(findings), verdict, spent.count()};
}

/// Glitches that only the residuals show are left out if the fit is then good, and not otherwise:
/// a wrong model misses true spikes too.
Attempt best_attempt(Prepared data, const FitOptions& options, Monitor& monitor) {
  Attempt first = attempt_on(std::move(data), options, monitor);
  std::optional<Prepared> cleaner = first.data.without_glitches_in(first.findings.residuals);
  if (!cleaner) return first;
  Attempt second = attempt_on(std::move(*cleaner), options, monitor);
  first.seconds = second.seconds += first.seconds;
  return second.verdict.grade == Verdict::Grade::good ? std::move(second) : std::move(first);
}

Fit::Curves curves_of(FitRecord record) {
  if (record.outcome.has_curves()) {
    const Estimates& estimates = *record.outcome.estimates;
    return {estimates.data, estimates.fitted, estimates.low, estimates.high};
  }
  if (record.findings.restarted.trajectories.empty())
    return {record.data, std::move(record.rollout.data)};
  return {std::move(record.findings.shown), std::move(record.findings.restarted)};
}

}  // namespace

Fit fit(const Dataset& data, const FitOptions& options) {
  check_fit(data, options);
  const ThreadLimit threads(options.gradient.threads);
  Prepared prepared(data, options);
  Monitor monitor(options.out, identity_of(data, options), options.resume, options.progress);
  const Heartbeat heartbeat([&] { monitor.report_if_overdue(); });
  Attempt attempt = best_attempt(std::move(prepared), options, monitor);
  monitor.save();

  Outcome& outcome = attempt.outcome;
  std::vector<std::string>& warnings = outcome.warnings;
  warnings.insert(warnings.begin(), attempt.data.warnings().begin(), attempt.data.warnings().end());
  if (!threads_allowed())
    warnings.emplace_back("MPI does not allow threads here, so each rank used only one");
  if (monitor.unused_loops() > 0) {
    warnings.push_back(fmt::format(
        "{} of the saved trials no longer apply, as when another version or processor saved them; "
        "they were run afresh",
        monitor.unused_loops()));
  }
  if (outcome.model.dynamics.stepping.scheme == Scheme::implicit && !options.gradient.solver.scheme)
    warnings.emplace_back(stiffness_note);
  const Model model(std::make_shared<EquationModel>(outcome.model));
  if (!options.out.empty()) model.save(options.out + "/model.json");

  FitOptions given = options;
  DataOptions columns = data.options;
  const Json settings = settings_json(flags_of(columns) + flags_of(given));
  const KindEntry& kind = entry_for(data.options.kind);
  const Dataset& rows = attempt.data.all_rows();
  const Estimates none, &estimates = outcome.estimates ? *outcome.estimates : none;
  FitRecord record{
      outcome.has_curves() ? estimates.data : rows, outcome, settings, kind.draw,
      outcome.has_curves()
          ? estimates.unbroken
          : unwound_forecast(model, rows, {.warmup = warmup_for(kind, outcome.model)})};
  record.rollout_error = nrmse(record.rollout.data, record.data);
  record.sse = squared_error(record.rollout.data, record.data);
  record.equations = outcome.as_written() ? estimates.found : short_equations(model);
  record.seconds = attempt.seconds;
  record.findings = std::move(attempt.findings);
  record.verdict = attempt.verdict;
  Fit result{model,
             summary_text(record),
             summary_json_text(record),
             outcome.warnings,
             record.sse,
             estimates.parameters,
             estimates.correlations,
             estimates.noise,
             record.verdict.sentence};
  if (!options.out.empty()) {
    on_first_rank([&] {
      write_file(options.out + "/summary.json", result.summary_json);
      write_file(options.out + "/report.html", report_html(record));
    });
  }
  result.curves = curves_of(std::move(record));
  if (outcome.failure.empty()) return result;
  throw NumericalError(
      outcome.failure +
      (options.out.empty() ? "" : ". The last good model is " + options.out + "/model.json"));
}

}  // namespace neupde
