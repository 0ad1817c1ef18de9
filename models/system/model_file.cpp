// An equation's model file, both ways. docs/model-file.md describes it.
#include <fmt/core.h>

#include <sstream>

#include "core/io/json.hpp"
#include "core/io/names.hpp"
#include "core/solver/tableau.hpp"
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
    const auto values = block.rank == 0   ? std::vector{file.number(block.name)}
                        : block.rank == 1 ? file.numbers(block.name, block.columns)
                                          : file.matrix(block.name, block.rows, block.columns);
    weights.insert(weights.end(), values.begin(), values.end());
  }
  return weights;
}

Stepping read_stepping(const JsonReader& solver) {
  Stepping stepping{.scheme = read_choice<Scheme>(solver, "scheme")};
  if (solver.has("rtol") && tableau_of(stepping.scheme).estimates_error()) {
    stepping.rtol = solver.positive("rtol");
    stepping.atol = solver.has("atol") ? std::abs(solver.number("atol")) : 0;
    if (solver.has("longest_step")) stepping.longest_step = solver.positive("longest_step");
    if (solver.has("max_steps")) stepping.budget = solver.integer("max_steps", 1, largest_count);
  }
  if (solver.has("max_step") || !stepping.adaptive())
    stepping.max_step = solver.positive("max_step");
  stepping.detect_stiffness = solver.has("detect_stiffness") && solver.boolean("detect_stiffness");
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
  for (int state = 0; state < network.outputs(); ++state)
    model.start.push_back(network.centre(state));
  if (file.has("start")) model.start = file.numbers("start", network.outputs());

  if (!file.has("columns") && model.dynamics.domain->reads_tables()) {
    model.columns.states.assign(model.state_names.begin(), model.state_names.end() - model.latent);
    model.columns.inputs = model.input_names;
  }
}

Json network_json(const Architecture& network, std::span<const double> weights) {
  return {{"low", network.low},
          {"high", network.high},
          {"exponents", network.dictionary},
          {"activation", name_of(network.activation)},
          {"scale", network.scale},
          {"weights", blocks_json(split_into_blocks(network.blocks(), weights))}};
}

/// What a fit of an equation file found, besides the weights.
void read_estimates(const JsonReader& file, EquationModel& model) {
  Written& written = *model.written;
  const std::size_t states = model.state_names.size(), weights = model.weight_count();
  const std::vector<double> units = file.numbers("units", states);
  for (std::size_t state = 0; state < states; ++state) {
    if (!(units[state] > 0)) file.refuse("units", "positive");
    model.dynamics.rhs.variables[state].unit = units[state];
  }
  model.dynamics.stepping = read_stepping(file.object("solver"));
  model.start = file.numbers("start", states);
  model.seen_low = file.numbers("seen_low", model.dynamics.variables());
  model.seen_high = file.numbers("seen_high", model.dynamics.variables());
  written.measured = file.texts("measured");
  for (const std::string& column : written.measured) {
    if (written.file->entry_of(column) < 0)
      file.refuse("measured", "a list of states and observed columns");
  }
  const JsonReader errors = file.object("uncertainty");
  written.deviation = errors.numbers("noise", written.file->entries.size());
  written.relative = errors.boolean("relative");
  written.start_deviation = errors.numbers("start", states);
  written.quantile = errors.number("quantile");
  written.undetermined = errors.boolean("undetermined");
  if (errors.has("covariance")) written.covariance = errors.matrix("covariance", weights, weights);
}

void read_written(const JsonReader& file, EquationModel& model) {
  std::string text;
  for (const std::string& line : file.texts("equations")) text += line + '\n';
  const bool discovered = file.has("discovered") && file.boolean("discovered");
  const bool on_a_grid = !model.dynamics.domain->reads_tables();
  const Layout layout =
      discovered || on_a_grid ? Layout{file.texts("measured"), file.texts("inputs")} : Layout();
  Written& written = model.written.emplace(
      Written{.file = std::make_shared<EquationFile>(text, file.where("equations"), layout),
              .discovered = discovered});
  if (on_a_grid) model.lay_out(layout);
  const std::vector<ExpressionNode>& calls = written.file->nets;
  std::vector<double> net_weights;
  for (std::size_t k = 0; k < calls.size(); ++k) {
    const JsonReader net = file.object(fmt::format("net{}", k + 1));
    const Program alone = read_network(net, calls[k].arguments, 1);
    written.nets.push_back(alone.networks[0].shape);
    std::ranges::copy(read_weights(net.object("weights"), alone.parameters),
                      std::back_inserter(net_weights));
  }
  if (file.has("groups")) written.groups = file.texts("groups");
  model.compile_equations(std::max<std::size_t>(written.groups.size(), 1));
  ParameterTable physical = model.dynamics.rhs.parameters;
  physical.resize(written.file->parameters.size());
  model.dynamics.weights = read_weights(file.object("parameters"), physical);
  std::ranges::copy(net_weights, std::back_inserter(model.dynamics.weights));
  if (written.fitted() || on_a_grid) read_estimates(file, model);
  if (on_a_grid)
    model.support = file.matrix("support", file.length("support"), model.dynamics.variables());
}

void save_written(const EquationModel& model, Json& file) {
  const Written& written = *model.written;
  const Dynamics& dynamics = model.dynamics;
  std::istringstream lines(written.file->text);
  for (std::string line; std::getline(lines, line);) file["equations"].push_back(line);
  ParameterTable physical = dynamics.rhs.parameters;
  physical.resize(written.file->parameters.size());
  file["parameters"] = blocks_json(split_into_blocks(physical, dynamics.weights));
  for (std::size_t k = 0; k < written.nets.size(); ++k) {
    file[fmt::format("net{}", k + 1)] =
        network_json(written.nets[k],
                     std::span(dynamics.weights).subspan(dynamics.rhs.networks[k].first_weight));
  }
  if (!written.fitted()) return;
  file["groups"] = written.groups;
  file["measured"] = written.measured;
  if (written.discovered) file["discovered"] = true;
  if (written.discovered || !model.reads_columns()) file["inputs"] = model.input_names;
  for (int state = 0; state < dynamics.states(); ++state)
    file["units"].push_back(dynamics.unit(state));
  file["uncertainty"] = {{"noise", written.deviation},
                         {"relative", written.relative},
                         {"start", written.start_deviation},
                         {"quantile", written.quantile},
                         {"undetermined", written.undetermined}};
  if (!written.covariance.empty())
    file["uncertainty"]["covariance"] = json_rows(written.covariance, dynamics.weights.size());
}

void read_paper_model(const JsonReader& file, EquationModel& model) {
  Dynamics& dynamics = model.dynamics;
  model.state_names = file.texts("states");
  if (model.state_names.empty()) file.refuse("states", "a list of at least one name");
  if (file.has("inputs")) model.input_names = file.texts("inputs");
  if (file.has("latent"))
    model.latent = file.integer("latent", 0, static_cast<int>(model.state_names.size()) - 1);
  dynamics.inputs = static_cast<int>(model.input_names.size());
  dynamics.time_dependent = file.has("time_dependent") && file.boolean("time_dependent");
  dynamics.rhs = read_network(file, model.variable_names().size(), model.state_names.size());
  dynamics.weights = read_weights(file.object("weights"), dynamics.rhs.parameters);
  dynamics.stepping = read_stepping(file.object("solver"));
  read_training_notes(file, model);
}

}  // namespace

EquationModel EquationModel::load(const JsonReader& file, std::shared_ptr<const Domain> domain) {
  EquationModel model;
  model.dynamics.domain = std::move(domain);
  if (file.has("input_hold")) model.dynamics.hold = read_choice<Hold>(file, "input_hold");
  // Version 1 had no equations, and ignored a key of that name.
  const bool is_written = file.has("equations") && file.number("version") > 1 &&
                          model.dynamics.domain->kind() != Kind::rom;
  (is_written ? read_written : read_paper_model)(file, model);
  if (file.has("interval")) model.interval = file.positive("interval");
  if (file.has("columns"))
    apply_settings(file.value("columns"), flags_of(model.columns), file.where("columns"));
  model.columns.kind = model.dynamics.domain->kind();
  return model;
}

int EquationModel::version() const {
  return written || dynamics.stepping.scheme == Scheme::implicit ? 2 : dynamics.domain->version();
}

void EquationModel::save(Json& file) const {
  const Stepping& stepping = dynamics.stepping;
  file["kind"] = name_of(dynamics.domain->kind());
  if (!written) file.update({{"states", state_names}, {"latent", latent}, {"inputs", input_names}});
  file["input_hold"] = name_of(dynamics.hold);
  if (written) {
    save_written(*this, file);
    if (!written->fitted()) return;
  } else {
    file["time_dependent"] = dynamics.time_dependent;
    file.update(network_json(dynamics.network(), dynamics.weights));
  }
  file["solver"] = {{"scheme", name_of(stepping.scheme)}};
  if (std::isfinite(stepping.max_step)) file["solver"]["max_step"] = stepping.max_step;
  if (std::isfinite(stepping.longest_step)) file["solver"]["longest_step"] = stepping.longest_step;
  if (stepping.adaptive()) {
    file["solver"].update(
        {{"rtol", stepping.rtol}, {"atol", stepping.atol}, {"max_steps", stepping.budget}});
  }
  if (stepping.detect_stiffness) file["solver"]["detect_stiffness"] = true;
  DataOptions remembered = columns;
  file["columns"] = settings_json(flags_of(remembered));
  if (interval > 0) file["interval"] = interval;
  file["start"] = start;
  file["seen_low"] = seen_low;
  file["seen_high"] = seen_high;
  if (!reads_columns()) file["support"] = json_rows(support, dynamics.variables());
  dynamics.domain->save(file);
}

}  // namespace neupde
