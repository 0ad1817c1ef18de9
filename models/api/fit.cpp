#include "neupde/fit.hpp"

#include <fmt/core.h>

#include "core/io/file.hpp"
#include "core/io/json.hpp"
#include "core/io/names.hpp"
#include "models/api/problem.hpp"
#include "models/data/flags.hpp"
#include "models/data/validate.hpp"
#include "models/ode/train_ode.hpp"
#include "models/pde/train_pde.hpp"
#include "models/report/report.hpp"
#include "models/rom/train_rom.hpp"
#include "models/training/ranks.hpp"
#include "models/training/team.hpp"

namespace neupde {
namespace {

void refuse_flags_of_other_kinds(Kind kind, const ModelOptions& model) {
  const auto only_for = [&](Kind owner, bool given, std::string_view flag) {
    if (!given || kind == owner) return;
    throw InputError(fmt::format("--{} is for --kind {}, and this fit is --kind {}; leave it out",
                                 flag, name_of(owner), name_of(kind)));
  };
  only_for(Kind::pde, model.boundary != Boundary::periodic, "boundary");
  only_for(Kind::pde, model.order.has_value(), "order");
  only_for(Kind::pde, model.accuracy.has_value(), "accuracy");
  only_for(Kind::pde, model.mixed.has_value(), "mixed");
  only_for(Kind::pde, model.space_dependent, "space-dependent");
  only_for(Kind::rom, model.modes.has_value(), "modes");
  only_for(Kind::ode, model.latent > 0, "latent");
}

void check_fit(const Dataset& data, const FitOptions& options) {
  check_options(options);
  refuse_flags_of_other_kinds(data.options.kind, options.model);
  validate(data);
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
  for (const Flag& flag : flags_of(options)) {
    const Json value = json_of(flag.get());
    if (flag.name != "threads")
      identity.settings[flag.name] = value.is_null() ? "not given" : value.dump();
  }
  return identity;
}

Outcome train(const Dataset& data, const FitOptions& options, Monitor& monitor) {
  if (data.options.kind == Kind::pde) return train_pde(data, options, monitor);
  if (data.options.kind == Kind::rom) return train_rom(data, options, monitor);
  return train_ode(data, options, monitor);
}

/// A table's first row may be noisy or incomplete, so its start is fitted to the rows after it.
Forecast roll_out(const Model& model, const Dataset& data) {
  constexpr int warmup_rows = 50;
  const bool fitted_start = data.options.kind == Kind::ode;
  return predict(model, data, {.warmup = fitted_start ? warmup_rows : 0});
}

/// The equations, if they are short enough to read and close enough to the model to believe.
std::string short_equations(const Model& model) {
  constexpr std::size_t most_characters = 600;
  const Equations reading = equations(model);
  if (reading.text.size() > most_characters || !(reading.distance < 0.02)) return {};
  return reading.text +
         (reading.distance > 1e-6
              ? fmt::format("(within {:.2g} of the model's rates)\n", reading.distance)
              : "");
}

}  // namespace

Fit fit(const Dataset& data, const FitOptions& options) {
  check_fit(data, options);
  const ThreadLimit threads(options.gradient.threads);
  const auto began = std::chrono::steady_clock::now();
  Monitor monitor(options.out, identity_of(data, options), options.resume, options.progress);
  Outcome outcome = train(data, options, monitor);
  const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - began;
  monitor.save();

  outcome.model.dynamics.stepping.substeps = 0;  // a saved model steps by max_step
  const Model model(std::make_shared<EquationModel>(outcome.model));
  if (!options.out.empty()) model.save(options.out + "/model.json");

  FitOptions given = options;
  DataOptions columns = data.options;
  const Json settings = settings_json(flags_of(columns) + flags_of(given));
  FitRecord record{data, outcome, settings, roll_out(model, data)};
  record.rollout_error = nrmse(record.rollout.data, data);
  record.equations = short_equations(model);
  record.seconds = spent.count();
  Fit result{model, summary_text(record), summary_json_text(record), outcome.warnings};
  if (!options.out.empty()) {
    on_first_rank([&] {
      write_file(options.out + "/summary.json", result.summary_json);
      write_file(options.out + "/report.html", report_html(record));
    });
  }
  if (outcome.failure.empty()) return result;
  throw NumericalError(
      outcome.failure +
      (options.out.empty() ? "" : ". The last good model is " + options.out + "/model.json"));
}

}  // namespace neupde
