#include "models/system/contents.hpp"

#include <filesystem>

#include "core/io/file.hpp"

namespace neupde {

std::vector<std::string> EquationModel::variable_names() const {
  std::vector<std::string> names = dynamics.domain->variable_names(state_names);
  names.insert(names.end(), input_names.begin(), input_names.end());
  if (dynamics.time_dependent) names.emplace_back("t");
  return names;
}

void EquationModel::compile_equations(std::size_t trajectories, std::uint64_t seed) {
  const EquationFile& file = *written->file;
  const Dynamics before = std::exchange(
      dynamics, compile(file, static_cast<int>(trajectories), written->nets, seed).dynamics);
  dynamics.domain = before.domain;
  dynamics.stepping = before.stepping;
  dynamics.hold = before.hold;
  for (int state = 0; state < before.states(); ++state)
    dynamics.rhs.variables[state].unit = before.unit(state);
  state_names = file.states;
  const std::size_t supplied =
      dynamics.domain->variable_names(state_names).size() - state_names.size();
  dynamics.inputs -= static_cast<int>(supplied);
  input_names.clear();
  for (const EquationFile::Column& input : std::span(file.inputs).subspan(supplied))
    input_names.push_back(input.name);
  start.resize(state_names.size());
  if (!written->discovered && reads_columns()) columns.named = file.column_names();
}

void EquationModel::lay_out(Layout layout) {
  const std::shared_ptr<const EquationFile> given = written->file;
  const std::vector<std::string> states = EquationFile(given->text, given->source, layout).states,
                                 names = dynamics.domain->variable_names(states);
  layout.inputs.insert(layout.inputs.begin(), names.begin() + std::ssize(states), names.end());
  written->file = std::make_shared<EquationFile>(given->text, given->source, layout);
  latent = static_cast<int>(states.size() - std::min(states.size(), layout.states.size()));
}

EquationModel EquationModel::from_equations(const std::string& source,
                                            std::shared_ptr<const Domain> domain,
                                            const ModelOptions& options) {
  EquationModel model;
  model.written = {equation_file_in(source)};
  for (const ExpressionNode& call : model.written->file->nets)
    model.written->nets.push_back(blank_net(call.arguments, options));
  model.dynamics = {.domain = std::move(domain), .hold = options.input_hold};
  model.compile_equations(1);
  return model;
}

EquationModel EquationModel::from_law(const std::string& text, const Layout& layout,
                                      const EquationModel& like) {
  EquationModel model;
  model.written = {.file = std::make_shared<EquationFile>(text, "the law", layout),
                   .discovered = true};
  model.dynamics = {.domain = like.dynamics.domain,
                    .stepping = like.dynamics.stepping,
                    .hold = like.dynamics.hold};
  model.columns = like.columns;
  model.interval = like.interval;
  model.compile_equations(1);
  for (int state = 0; state < std::min(model.dynamics.states(), like.dynamics.states()); ++state)
    model.dynamics.rhs.variables[state].unit = like.dynamics.unit(state);
  return model;
}

std::shared_ptr<const EquationFile> equation_file_in(const std::string& source) {
  std::error_code absent;
  if (source.find('=') != std::string::npos && !std::filesystem::exists(source, absent))
    return std::make_shared<EquationFile>(source, "the equations");
  return std::make_shared<EquationFile>(read_file(source), source);
}

const EquationModel& equation_in(const Model& model) {
  const auto* equation = dynamic_cast<const EquationModel*>(&model.contents());
  if (equation == nullptr) {
    throw InputError("this model is an image classifier; of the commands, only predict takes one");
  }
  return *equation;
}

}  // namespace neupde
