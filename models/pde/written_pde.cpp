#include "models/pde/written_pde.hpp"

#include <fmt/core.h>

#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

void refuse_table_statements(const EquationFile& file) {
  for (const Statement& statement : file.statements) {
    if (statement.type > Statement::Type::rate || statement.per_group) {
      refuse_at(file.source, statement.place,
                "a field's equations have no starts, jumps, observe, noise or per group: each run "
                "starts from its first snapshot");
    }
    if (statement.type == Statement::Type::rate && is_one_of(statement.name, {"x", "y"}))
      refuse_at(file.source, statement.place,
                "x and y are the position in a field; give the state another name");
  }
}

}  // namespace

// An array's channels have no names of their own, so the file's may stand for them in order.
std::vector<std::string> measured_states(const EquationFile& file, const Dataset& data) {
  refuse_table_statements(file);
  std::vector<std::string> states = file.states;
  std::erase_if(states, [](const std::string& name) { return name.ends_with('\''); });
  if (states.size() != data.state_names.size()) {
    reject(
        "{} gives the rates of {}, and the field has {}: {}; each channel needs an equation, and "
        "each equation a channel",
        file.source, listed(states), counted(data.state_names.size(), "channel"),
        listed(data.state_names));
  }
  return std::ranges::is_permutation(states, data.state_names) ? data.state_names : states;
}

std::vector<std::string> field_states(const EquationFile& file, const Dataset& data) {
  return EquationFile(file.text, file.source, {measured_states(file, data)}).states;
}

void put_on_grid(EquationModel& model, const GridDomain& where, const Dataset& data) {
  const EquationFile& file = *model.written->file;
  const std::vector<std::string> states = field_states(file, data);
  const auto is_named = [&](const std::string& name) {
    return std::ranges::count(file.inputs, name, &EquationFile::Column::name) > 0;
  };
  Mesh mesh = where.stored(), widest = mesh;
  widest.derivatives = derivatives_up_to(highest_derivative, true, mesh.grid);
  widest.space_dependent = true;
  widest.fluxes.clear();
  std::vector<std::string> known = widest.variable_names(states);
  mesh.derivatives.clear();
  for (std::size_t k = 0; k < widest.derivatives.size(); ++k) {
    if (std::ranges::any_of(std::span(known).subspan((k + 1) * states.size(), states.size()),
                            is_named))
      mesh.derivatives.push_back(widest.derivatives[k]);
  }
  mesh.space_dependent = is_named("x") || is_named("y");
  mesh.fluxes.clear();
  for (const auto& [place, derivative] : file.fluxes) {
    if (std::ranges::count(widest.derivatives, derivative) == 0)
      refuse_at(file.source, place, "the field has no such axis; check --axes");
    mesh.fluxes.push_back(derivative);
  }
  const std::vector<std::string> supplied = mesh.variable_names(states);
  for (const std::string& input : data.input_names) {
    if (std::ranges::count(known, input) + std::ranges::count(supplied, input) > 0)
      reject("the input {} has the name of a variable of the field; rename that column",
             excerpt(input));
  }
  known.insert(known.end(), data.input_names.begin(), data.input_names.end());
  for (const EquationFile::Column& column : file.inputs) {
    if (std::ranges::count(known, column.name) + std::ranges::count(supplied, column.name) == 0)
      file.refuse_name(column, known);
  }

  const Grid& solved = where.mesh().grid;
  model.dynamics.domain = std::make_shared<GridDomain>(mesh, solved.nx, solved.ny, where.repeats());
  model.dynamics.rhs = Program();  // whose states were in another order
  model.written->measured = measured_states(file, data);
  model.columns = data.options;
  model.columns.named.clear();
  model.lay_out({model.written->measured, data.input_names});
  model.compile_equations(1);
}

bool is_hyperbolic(const EquationModel& model) {
  const Dynamics& dynamics = model.dynamics;
  const Mesh& mesh = grid_domain_of(dynamics).mesh();
  const int channels = dynamics.states(), features = mesh.features(channels);
  const std::vector<bool> in_fluxes =
      dynamics.fluxes ? dynamics.fluxes->needed_slots() : std::vector<bool>();
  for (int v = channels; !in_fluxes.empty() && v < features + std::ssize(mesh.fluxes); ++v) {
    if (in_fluxes[v]) return false;
  }
  const auto is_first = [](Derivative derivative) { return derivative.order() == 1; };
  return std::ranges::all_of(mesh.derivatives, is_first) &&
         std::ranges::all_of(mesh.fluxes, is_first);
}

}  // namespace neupde
