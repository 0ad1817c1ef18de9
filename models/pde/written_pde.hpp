// An equation file on a grid: its names matched to channels, derivatives, coordinates and inputs.
#pragma once

#include "models/pde/pde_blueprint.hpp"

namespace neupde {

/// The file's states that the data's channels measure, in the channels' order. Throws InputError if
/// the file asks for what a field does not have.
std::vector<std::string> measured_states(const EquationFile& file, const Dataset& data);

/// Those, and then their velocities.
std::vector<std::string> field_states(const EquationFile& file, const Dataset& data);

/// Compiles the model's file for this domain, with only the derivatives that it names.
void put_on_grid(EquationModel& model, const GridDomain& where, const Dataset& data);

/// Whether its rates have no derivative beyond the first, so that its fronts steepen into shocks.
bool is_hyperbolic(const EquationModel& model);

}  // namespace neupde
