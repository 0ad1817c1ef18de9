#include "models/api/flags.hpp"

#include <fmt/core.h>

#include <charconv>

#include "core/io/json.hpp"
#include "core/io/names.hpp"
#include "models/image/settings.hpp"

namespace neupde {
namespace {

/// The values that a number may take.
struct Bounds {
  double least = 0, most = 1e9;
  bool above_least = false;
};
constexpr Bounds positive_number{0, HUGE_VAL, true};
constexpr Bounds non_negative_number{0, HUGE_VAL};
constexpr Bounds any_number{-HUGE_VAL, HUGE_VAL};
constexpr Bounds count_from_one{1};

template <class Number>
Number parse_bounded(const std::string& text, const std::string& name, const Bounds& bounds) {
  Number number{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  const auto value = static_cast<double>(number);
  if (error == std::errc() && end == text.data() + text.size() && std::isfinite(value) &&
      value <= bounds.most && (bounds.above_least ? value > bounds.least : value >= bounds.least)) {
    return number;
  }
  std::string needed = std::is_integral_v<Number> ? "a whole number" : "a number";
  if (std::isfinite(bounds.least))
    needed += fmt::format(" {} {:g}", bounds.above_least ? "above" : "from", bounds.least);
  if (std::isfinite(bounds.most)) needed += fmt::format(" up to {:.0f}", bounds.most);
  throw InputError(fmt::format("--{} is '{}'; give {}", name, text, needed));
}

std::vector<std::string> parse_list(const Json& value) {
  std::vector<std::string> items;
  if (value.is_array()) {
    for (const Json& item : value) items.push_back(as_typed(item));
    return items;
  }
  const std::string text = as_typed(value);
  for (std::size_t from = 0; from <= text.size(); from += items.back().size() + 1) {
    items.push_back(text.substr(from, text.find(',', from) - from));
  }
  return items;
}

template <class Value>
Value parse_setting(const Json& value, const std::string& name, const Bounds& bounds) {
  if constexpr (std::is_same_v<Value, bool>) {
    return position_among({"false", "true", "no", "yes"}, as_typed(value), "--" + name) % 2 == 1;
  } else if constexpr (std::is_enum_v<Value>) {
    return choice_named<Value>(as_typed(value), "--" + name);
  } else if constexpr (std::is_arithmetic_v<Value>) {
    return parse_bounded<Value>(as_typed(value), name, bounds);
  } else if constexpr (std::is_same_v<Value, std::string>) {
    return as_typed(value);
  } else {
    return parse_list(value);
  }
}

template <class Value>
Json show_setting(const Value& value) {
  if constexpr (std::is_enum_v<Value>) {
    return name_of(value);
  } else if constexpr (std::is_floating_point_v<Value>) {
    return std::isfinite(value) ? Json(value) : Json(fmt::format("{}", value));
  } else if constexpr (std::is_arithmetic_v<Value>) {
    return value;
  } else {
    return value.empty() ? Json() : Json(value);
  }
}

template <class Value>
Json show_setting(const std::optional<Value>& value) {
  return value ? show_setting(*value) : Json();
}

template <class Member>
struct ValueOf {
  using Type = Member;
};
template <class Value>
struct ValueOf<std::optional<Value>> {
  using Type = Value;
};

template <class Member>
Flag bind_flag(const std::string& name, Member& member, std::string placeholder,
               const std::string& help, const Bounds& bounds = {}) {
  using Value = typename ValueOf<Member>::Type;
  if constexpr (std::is_enum_v<Value>) placeholder = join(names_of(Value{}), "|");
  return {.name = name,
          .placeholder = placeholder,
          .help = help,
          .set = [=, &member](
                     const Json& value) { member = parse_setting<Value>(value, name, bounds); },
          .get = [&member] { return show_setting(member); }};
}

Flags grouped(const std::string& group, Flags flags) {
  for (Flag& flag : flags) flag.group = group;
  return flags;
}

Flags solver_flags(SolverOptions& o) {
  return grouped(
      "Solver",
      {bind_flag("scheme", o.scheme, "",
                 "Runge-Kutta scheme; dopri5 is adaptive unless --substeps is given"),
       bind_flag("substeps", o.substeps, "S", "Equal steps in each data interval", {1, 1e8}),
       bind_flag("rtol", o.rtol, "X", "Relative tolerance of adaptive steps [1e-7]", {0, 1, true}),
       bind_flag("atol", o.atol, "X",
                 "Absolute tolerance [rtol / 100 of the narrowest state's half range]",
                 non_negative_number),
       bind_flag("max-steps", o.max_steps, "N", "An adaptive window's step budget [100000]",
                 count_from_one)});
}

Flags model_flags(ModelOptions& o) {
  return grouped(
             "Model",
             {bind_flag("degree", o.degree, "P", "Highest degree of the dictionary's monomials",
                        count_from_one),
              bind_flag("hidden", o.hidden, "H", "Hidden units; 0 for a pure polynomial", {0, 1e7}),
              bind_flag("activation", o.activation, "", "The hidden units' activation"),
              bind_flag("time-dependent", o.time_dependent, "", "Put t in the dictionary"),
              bind_flag("skip", o.skip, "",
                        "Terms that bypass the hidden layer: none, the states, or all"),
              bind_flag("latent", o.latent, "N", "Unobserved states to add", {0, 64}),
              bind_flag("normalize", o.normalize, "", "One range for all states, or one for each"),
              bind_flag("input-hold", o.input_hold, "",
                        "Inputs between rows: interpolated, or the previous row's")}) +
         grouped(
             "Fields",
             {bind_flag("boundary", o.boundary, "",
                        "PDE boundary; dirichlet holds the first snapshot's edge"),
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
       bind_flag("overlap", o.overlap, "yes|no", "Whether Adam's random windows may overlap [yes]"),
       seed_flag(o.seed)});
}

}  // namespace

std::string as_typed(const Json& value) {
  return value.is_string() ? value.get<std::string>() : value.dump();
}

Flag switch_flag(const std::string& name, bool& member, const std::string& help) {
  return bind_flag(name, member, "", help);
}

Flag text_flag(const std::string& name, std::string& member, const std::string& placeholder,
               const std::string& help) {
  return bind_flag(name, member, placeholder, help);
}

Flag threads_flag(int& member) {
  return bind_flag("threads", member, "N", "Threads [all]; the count never changes a result",
                   {0, 1024});
}

Flag seed_flag(std::uint64_t& member) {
  return bind_flag("seed", member, "N", "Seed of the first weights and the random windows [0]",
                   non_negative_number);
}

Flags flags_of(DataOptions& o) {
  return grouped(
             "Tables (columns by name, or by number from 1)",
             {bind_flag("time", o.time, "COL", "The time column"),
              bind_flag("states", o.states, "COLS", "The state columns, separated by commas"),
              bind_flag("inputs", o.inputs, "COLS", "Columns that drive the system from outside"),
              bind_flag("group", o.group, "COL", "The column that tells trajectories apart"),
              bind_flag("dt", o.dt, "X", "Spacing of rows or snapshots that have no times",
                        positive_number),
              bind_flag("rows", o.rows, "A:B", "Rows or snapshots to use: from 0, without B"),
              bind_flag("separator", o.separator, "comma|semicolon|tab|space",
                        "When it cannot be told"),
              bind_flag("decimal", o.decimal, "point|comma", "When it cannot be told"),
              bind_flag("header", o.header, "yes|no", "When it cannot be told"),
              bind_flag("date-order", o.date_order, "dmy|mdy", "For dates such as 01/02/2020"),
              bind_flag("time-unit", o.time_unit, "day|second", "What dates are counted in")}) +
         grouped("Fields", {bind_flag("kind", o.kind, "",
                                      "A table, a field on a grid, or a field to reduce to modes"),
                            bind_flag("axes", o.axes, "LETTERS",
                                      "Stored order of n (trajectory), t, c (channel), y, x"),
                            bind_flag("times", o.times, "FILE", "Each snapshot's time"),
                            bind_flag("dx", o.dx, "X", "Grid spacing in x", positive_number),
                            bind_flag("dy", o.dy, "X", "Grid spacing in y", positive_number)});
}

Flags flags_of(GradientOptions& o) {
  return solver_flags(o.solver) +
         grouped(
             "Gradient",
             {bind_flag("gradient", o.method, "", "How gradients are computed [backprop]"),
              bind_flag("checkpoints", o.checkpoints, "C",
                        "States that checkpoint and adjoint store [30]", count_from_one),
              bind_flag("schedule", o.schedule, "", "Where checkpoints go [binomial]"),
              bind_flag("beta1", o.beta1, "X", "Weight of the L1 norm of the weights",
                        non_negative_number),
              bind_flag("beta2", o.beta2, "X", "Weight of the derivative penalty",
                        non_negative_number),
              bind_flag("penalty", o.penalty, "", "Form of the derivative penalty [difference]"),
              bind_flag("window", o.window, "K", "Data intervals in a window", count_from_one),
              bind_flag("precision", o.precision, "", "Arithmetic of the passes [f64]"),
              threads_flag(o.threads)});
}

Flags flags_of(PredictOptions& o) {
  return Flags{bind_flag("warmup", o.warmup, "K", "Estimate the start state from the first K rows"),
               bind_flag("until", o.until, "T", "Continue past the data to this time", any_number),
               threads_flag(o.threads)} +
         solver_flags(o.solver);
}

Flags flags_of(FitOptions& o) {
  return model_flags(o.model) + training_flags(o.training) + flags_of(o.gradient);
}

Flags flags_of(ImageArchitecture& a) {
  return grouped(
      "Image classifier",
      {bind_flag("width", a.width, "C", "Channels of the first PDE block; a multiple of 16",
                 {16, 256}),
       bind_flag("margin", a.margin, "N", "Blank pixels added on every side", {0, 16}),
       bind_flag("downsamplings", a.downsamplings, "N", "Halvings before the first block", {1, 6}),
       bind_flag("downsampling-kernel", a.downsampling_kernel, "3|4", "Their kernels' size",
                 {3, 4}),
       bind_flag("blocks", a.blocks, "N", "PDE blocks; each doubles the channels", {1, 3}),
       bind_flag("layers", a.layers, "N", "A block runs from t = 0 to t = N", {1, 100}),
       bind_flag("differences", a.differences, "yes|no", "Finite-difference kernels, or plain 3x3"),
       bind_flag("shared", a.shared, "yes|no", "One set of weights in a block, or one per layer"),
       bind_flag("scheme", a.scheme, "", "Runge-Kutta scheme, with equal steps"),
       bind_flag("substeps", a.substeps, "S", "Steps in each layer", {1, 100})});
}

Flags flags_of(ImageSettings& settings) {
  ImageRecipe& r = settings.recipe;
  return flags_of(settings.architecture) +
         grouped(
             "Image training",
             {bind_flag("epochs", r.epochs, "N", "Passes over the training images", {1, 1e5}),
              bind_flag("batch", r.batch, "B", "Images in each step", {2, 4096}),
              bind_flag("rate", r.rate, "EPOCH:RATE,...",
                        "Knots of the learning rate, stretched to end at --epochs"),
              bind_flag("coarse", r.coarse, "SHARE:STEPS,...",
                        "Fewer steps in a block until that share of the run, or none"),
              bind_flag("momentum", r.momentum, "X", "SGD's momentum", {0, 1}),
              bind_flag("orthogonal", r.orthogonal, "X",
                        "Orthogonalise a kernel's step, to X times the rate of its norm", {0, 100}),
              bind_flag("initial-gain", r.initial_gain, "X",
                        "The gain that a block's last batch norm starts with", {0, 100}),
              bind_flag("weight-decay", r.weight_decay, "X",
                        "Adds X times the weights to the gradient", {0, 1}),
              bind_flag("label-smoothing", r.label_smoothing, "X",
                        "Share of a target spread over all classes", {0, 1}),
              bind_flag("crop", r.crop, "N", "Move each image at random by up to N pixels",
                        {0, 64}),
              bind_flag("subset", r.subset, "N", "Use only the first N training images; 0 is all"),
              bind_flag("validation", r.validation, "N", "Hold out the last N of them"),
              bind_flag("gradient", r.gradient, "", "backprop or checkpoint"),
              bind_flag("checkpoints", r.checkpoints, "C", "States that checkpoint stores",
                        count_from_one),
              seed_flag(r.seed)});
}

Flags operator+(Flags left, const Flags& right) {
  left.insert(left.end(), right.begin(), right.end());
  return left;
}

void apply_settings(const Json& settings, const Flags& flags, const std::string& source) {
  if (!settings.is_object())
    throw InputError(source + R"( must be an object, such as {"seed": 1})");
  Names names;
  for (const Flag& flag : flags) names.emplace_back(flag.name);
  for (const auto& [key, value] : settings.items()) {
    std::string name = key;
    std::replace(name.begin(), name.end(), '_', '-');
    const auto found = std::find(names.begin(), names.end(), name);
    if (found == names.end()) {
      throw InputError(fmt::format("{} has the unknown key '{}'; did you mean '{}'?", source, key,
                                   nearest(names, name)));
    }
    try {
      if (!value.is_null()) flags[found - names.begin()].set(value);
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}: {}", source, error.what()));
    }
  }
}

Json settings_json(const Flags& flags) {
  Json settings = Json::object();
  for (const Flag& flag : flags) {
    if (Json value = flag.get(); !value.is_null()) settings[flag.name] = std::move(value);
  }
  return settings;
}

void check_flags(const Flags& flags) {
  for (const Flag& flag : flags) {
    if (const Json value = flag.get(); !value.is_null()) flag.set(value);
  }
}

}  // namespace neupde
