#include "models/data/flags.hpp"

#include <charconv>

#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

/// `usual` is what it stands in for, and is kept in step with it.
Flag boundary_flag(std::vector<Boundary>& sides, Boundary* usual = nullptr) {
  const auto set = [&sides, usual](const FlagValue& value) {
    if (std::holds_alternative<std::monostate>(value)) return;
    sides.clear();
    for (const std::string& name : parse_list(value))
      sides.push_back(choice_named<Boundary>(name, "--boundary"));
    if (usual && sides.size() == 1) *usual = sides[0];
  };
  const auto get = [&sides, usual] {
    Names names;
    for (const Boundary side : sides.empty() && usual ? std::vector{*usual} : sides)
      names.push_back(names_of(side)[static_cast<std::size_t>(side)]);
    return names.empty() ? FlagValue() : FlagValue(join(names, ","));
  };
  return {"boundary",
          join(names_of(Boundary{}), "|"),
          "A PDE's edges, or LEFT,RIGHT[,BOTTOM,TOP]; dirichlet holds them, and data follows them "
          "in time",
          "",
          set,
          get};
}

Flags solver_flags(SolverOptions& o) {
  return grouped(
      "Solver",
      {bind_flag("scheme", o.scheme, "",
                 "Runge-Kutta scheme; dopri5 and implicit are adaptive without --substeps"),
       bind_flag("substeps", o.substeps, "S", "Equal steps in each data interval", {1, 1e8}),
       bind_flag("rtol", o.rtol, "X", "Relative tolerance of adaptive steps [1e-7]", {0, 1, true}),
       bind_flag("atol", o.atol, "X",
                 "Absolute tolerance [rtol / 100 of the narrowest state's half range]",
                 non_negative_number),
       bind_flag("max-steps", o.max_steps, "N", "An adaptive window's step budget [100000]",
                 count_from_one)});
}

/// Not to give it differs from giving 0.
Flag latent_flag(ModelOptions& o) {
  Flag flag =
      bind_flag("latent", o.latent, "N",
                "Unobserved states to add; without it, the search adds any that it needs", {0, 64});
  flag.set = [&o, set = flag.set](const FlagValue& value) {
    set(value);
    o.seek_latent = o.seek_latent && std::holds_alternative<std::monostate>(value);
  };
  flag.get = [&o] { return o.latent == 0 && o.seek_latent ? FlagValue() : FlagValue(o.latent); };
  return flag;
}

/// "200MB", "1.5 GiB", "64k", or a number of bytes.
double parse_size(const std::string& text) {
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  const std::string unit = lowercase(trimmed(end));
  const std::size_t prefix = std::string_view("kmgt").find(unit.substr(0, 1));
  const bool prefixed = !unit.empty() && prefix != std::string_view::npos;
  const std::string rest = unit.substr(prefixed ? 1 : 0);
  const bool binary = prefixed && is_one_of(rest, {"i", "ib"});
  if (prefixed) number *= std::pow(binary ? 1024 : 1000, prefix + 1);
  if (error != std::errc() || !(binary || is_one_of(rest, {"", "b"})) || !(number >= 1) ||
      !std::isfinite(number))
    reject("--memory is {}; give a size such as 200MB or 1.5GiB", excerpt(text));
  return number;
}

Flag memory_flag(std::optional<double>& bytes) {
  Flag flag =
      bind_flag("memory", bytes, "SIZE", "Pick the fastest gradient method that fits, as in 200MB");
  flag.set = [&bytes](const FlagValue& value) {
    if (!std::holds_alternative<std::monostate>(value)) bytes = parse_size(as_typed(value));
  };
  return flag;
}

Flags model_flags(ModelOptions& o, SolverOptions& solver) {
  return grouped(
             "Model",
             {bind_flag("equations", o.equations, "FILE", "Fit the unknowns of these equations"),
              bind_flag("library", o.library, "",
                        "Whether a law may have terms other than monomials [auto, or polynomial "
                        "with --degree]"),
              bind_flag("degree", o.degree, "P", "Highest degree of the dictionary's monomials",
                        count_from_one),
              bind_flag("hidden", o.hidden, "H", "Hidden units; 0 for a pure polynomial", {0, 1e7}),
              bind_flag("activation", o.activation, "", "The hidden units' activation"),
              bind_flag("time-dependent", o.time_dependent, "", "Put t in the dictionary"),
              bind_flag("skip", o.skip, "",
                        "Terms that bypass the hidden layer: none, the states, or all"),
              latent_flag(o),
              bind_flag("normalize", o.normalize, "", "One range for all states, or one for each"),
              bind_flag("input-hold", o.input_hold, "",
                        "Inputs between rows: interpolated, or the previous row's")}) +
         grouped(
             "Fields",
             {boundary_flag(solver.boundary, &o.boundary),
              bind_flag("order", o.order, "A", "Highest spatial derivative", {1, 4}),
              bind_flag("accuracy", o.accuracy, "Q", "Order of accuracy of the stencils; even",
                        {2, 16}),
              bind_flag("mixed", o.mixed, "yes|no", "Use mixed derivatives such as u_xy"),
              bind_flag("space-dependent", o.space_dependent, "", "Put x and y in the dictionary"),
              bind_flag("modes", o.modes, "R", "Modes of a reduced model", count_from_one)});
}

Flags training_flags(TrainingOptions& o) {
  return grouped(
      "Training",
      {bind_flag("preset", o.preset, "",
                 "auto searches for the best model; paper is the paper's recipe"),
       bind_flag("optimizer", o.optimizer, "", "Adam, Levenberg-Marquardt or L-BFGS"),
       bind_flag("batch", o.batch, "B", "Windows in each of Adam's steps", {1, 1e7}),
       bind_flag("iterations", o.iterations, "N",
                 "Optimiser steps; with auto, the most in each stage"),
       bind_flag("lr", o.lr, "X", "Adam's learning rate", positive_number),
       bind_flag("lr-schedule", o.lr_schedule, "", "Whether that rate stays, or falls to 0"),
       bind_flag("overlap", o.overlap, "yes|no", "Whether Adam's random windows may overlap [yes]"),
       bind_flag("noise", o.noise, "",
                 "A deviation for each column, one for all, or in proportion to the value [each]"),
       bind_flag("loss", o.loss, "", "huber lets outliers count for less [squares]"),
       switch_flag("keep-glitches", o.keep_glitches,
                   "Fit isolated wild values, and codes such as -999"),
       seed_flag(o.seed)});
}

Flags gradient_flags(GradientOptions& o) {
  return solver_flags(o.solver) +
         grouped(
             "Gradient",
             {bind_flag("gradient", o.method, "", "How gradients are computed [backprop]"),
              bind_flag("checkpoints", o.checkpoints, "C",
                        "States that checkpoint and adjoint store [30]", count_from_one),
              bind_flag("schedule", o.schedule, "", "Where checkpoints go [binomial]"),
              memory_flag(o.memory),
              bind_flag("beta1", o.beta1, "X", "Weight of the L1 norm of the weights",
                        non_negative_number),
              bind_flag("beta2", o.beta2, "X", "Weight of the derivative penalty",
                        non_negative_number),
              bind_flag("penalty", o.penalty, "", "Form of the derivative penalty [difference]"),
              bind_flag("window", o.window, "K", "Data intervals in a window", count_from_one),
              bind_flag("precision", o.precision, "", "Arithmetic of the passes [f64]"),
              threads_flag(o.threads)});
}

}  // namespace

Flags flags_of(GradientOptions& o) {
  return gradient_flags(o) + grouped("Fields", {boundary_flag(o.solver.boundary)});
}

Flags flags_of(PredictOptions& o) {
  return Flags{bind_flag("warmup", o.warmup, "K", "Estimate the start state from the first K rows"),
               bind_flag("until", o.until, "T", "Continue past the data to this time", any_number),
               switch_flag("band", o.band, "Add the 95% band of a fitted equation file's curve"),
               threads_flag(o.threads)} +
         solver_flags(o.solver) + grouped("Fields", {boundary_flag(o.solver.boundary)});
}

Flags flags_of(FitOptions& o) {
  return model_flags(o.model, o.gradient.solver) + training_flags(o.training) +
         gradient_flags(o.gradient);
}

}  // namespace neupde
