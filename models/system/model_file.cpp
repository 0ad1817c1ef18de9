// An equation's model file, both ways. docs/model-file.md describes it.
#include <fmt/core.h>

#include "core/io/json.hpp"
#include "core/io/names.hpp"
#include "models/data/flags.hpp"
#include "models/system/contents.hpp"
#include "models/system/weights_json.hpp"

namespace neupde {
namespace {

constexpr int largest_count = 1'000'000'000;

template <class Choice>
Choice read_choice(const JsonReader& file, const std::string& key) {
  return choice_named<Choice>(file.text(key), file.where(key));
}

std::vector<Monomial> read_dictionary(const JsonReader& file, std::size_t variables) {
  const std::vector<double> powers = file.matrix("exponents", file.length("exponents"), variables);
  std::vector<Monomial> terms(powers.size() / variables);
  for (std::size_t i = 0; i < powers.size(); ++i) {
    const bool whole = std::abs(powers[i]) < largest_count && powers[i] == std::floor(powers[i]);
    terms[i / variables].push_back(whole ? static_cast<int>(powers[i]) : -1);
  }
  return terms;
}

Program read_network(const JsonReader& file, std::size_t variables, std::size_t outputs) {
  Architecture network{read_dictionary(file, variables), file.numbers("low", variables),
                       file.numbers("high", variables), file.numbers("scale", outputs)};
  for (std::size_t v = 0; v < variables; ++v) {
    if (!std::isnormal(network.gain(static_cast<int>(v))) || network.low[v] > network.high[v]) {
      file.refuse("high", "above 'low' for every variable");
    }
  }
  const JsonReader weights = file.object("weights");
  if (weights.has("A1") || weights.has("b1") || weights.has("A2")) {
    network.hidden = static_cast<int>(weights.length("b1"));
  }
  if (network.hidden > 0 || file.has("activation"))
    network.activation = read_choice<Activation>(file, "activation");
  if (weights.has("A0") && weights.length("A0") > 0) {
    network.skip_terms = static_cast<int>(weights.value("A0")[0].size());
    if (network.skip_terms > network.terms()) weights.refuse("A0", "no wider than the dictionary");
  }
  network.blocks();  // refuses too many weights, in its own words
  try {
    return network;
  } catch (const InputError& error) {
    file.refuse("exponents", fmt::format("distinct monomials, but {}", error.what()));
  }
}

std::vector<double> read_weights(const JsonReader& file, const ParameterTable& table) {
  std::vector<double> weights;
  for (const ParameterBlock& block : table) {
    const auto values = block.rank == 1 ? file.numbers(block.name, block.columns)
                                        : file.matrix(block.name, block.rows, block.columns);
    weights.insert(weights.end(), values.begin(), values.end());
  }
  return weights;
}

Stepping read_stepping(const JsonReader& solver) {
  Stepping stepping{.scheme = read_choice<Scheme>(solver, "scheme")};
  if (solver.has("rtol") && stepping.scheme == Scheme::dopri5) {
    stepping.rtol = solver.positive("rtol");
    stepping.atol = solver.has("atol") ? std::abs(solver.number("atol")) : 0;
    if (solver.has("max_steps")) stepping.budget = solver.integer("max_steps", 1, largest_count);
  }
  if (solver.has("max_step") || !stepping.adaptive())
    stepping.max_step = solver.positive("max_step");
  return stepping;
}

/// The keys that a hand-written file may leave out.
void read_training_notes(const JsonReader& file, EquationModel& model) {
  const Architecture& network = model.dynamics.network();
  const std::size_t variables = network.low.size();
  model.seen_low = file.has("seen_low") ? file.numbers("seen_low", variables) : network.low;
  model.seen_high = file.has("seen_high") ? file.numbers("seen_high", variables) : network.high;
  if (file.has("support"))
    model.support = file.matrix("support", file.length("support"), variables);
  if (file.has("interval")) model.interval = file.positive("interval");
  for (int state = 0; state < network.outputs(); ++state)
    model.start.push_back(network.centre(state));
  if (file.has("start")) model.start = file.numbers("start", network.outputs());

  if (file.has("columns")) {
    apply_settings(file.value("columns"), flags_of(model.columns), file.where("columns"));
  } else if (model.dynamics.domain->reads_tables()) {
    model.columns.states.assign(model.state_names.begin(), model.state_names.end() - model.latent);
    model.columns.inputs = model.input_names;
  }
  model.columns.kind = model.dynamics.domain->kind();
}

}  // namespace

EquationModel EquationModel::load(const JsonReader& file, std::shared_ptr<const Domain> domain) {
  EquationModel model;
  Dynamics& dynamics = model.dynamics;
  dynamics.domain = std::move(domain);
  model.state_names = file.texts("states");
  if (model.state_names.empty()) file.refuse("states", "a list of at least one name");
  if (file.has("inputs")) model.input_names = file.texts("inputs");
  if (file.has("latent"))
    model.latent = file.integer("latent", 0, static_cast<int>(model.state_names.size()) - 1);
  dynamics.inputs = static_cast<int>(model.input_names.size());
  dynamics.time_dependent = file.has("time_dependent") && file.boolean("time_dependent");
  if (file.has("input_hold")) dynamics.hold = read_choice<Hold>(file, "input_hold");
  dynamics.rhs = read_network(file, model.variable_names().size(), model.state_names.size());
  dynamics.weights = read_weights(file.object("weights"), dynamics.rhs.parameters);
  dynamics.stepping = read_stepping(file.object("solver"));
  read_training_notes(file, model);
  return model;
}

void EquationModel::save(Json& file) const {
  const Architecture& network = dynamics.network();
  const Stepping& stepping = dynamics.stepping;
  file["kind"] = name_of(dynamics.domain->kind());
  file["states"] = state_names;
  file["latent"] = latent;
  file["inputs"] = input_names;
  file["input_hold"] = name_of(dynamics.hold);
  file["time_dependent"] = dynamics.time_dependent;
  file["low"] = network.low;
  file["high"] = network.high;
  file["exponents"] = network.dictionary;
  file["activation"] = name_of(network.activation);
  file["scale"] = network.scale;
  file["weights"] = blocks_json(split_into_blocks(dynamics.rhs.parameters, dynamics.weights));
  file["solver"] = {{"scheme", name_of(stepping.scheme)}};
  if (std::isfinite(stepping.max_step)) file["solver"]["max_step"] = stepping.max_step;
  if (stepping.adaptive()) {
    file["solver"].update(
        {{"rtol", stepping.rtol}, {"atol", stepping.atol}, {"max_steps", stepping.budget}});
  }
  DataOptions remembered = columns;
  file["columns"] = settings_json(flags_of(remembered));
  if (interval > 0) file["interval"] = interval;
  file["start"] = start;
  file["seen_low"] = seen_low;
  file["seen_high"] = seen_high;
  file["support"] = json_rows(support, network.low.size());
  dynamics.domain->save(file);
}

}  // namespace neupde
