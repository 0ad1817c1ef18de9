// What drives a field from outside, sampled at the times of its snapshots.
#pragma once

#include <string>
#include <vector>

#include "models/data/data_file.hpp"
#include "models/data/options.hpp"
#include "neupde/data.hpp"

namespace neupde {

/// Adds the inputs in FILE[:NAME] to every trajectory: the columns of a table against time, which
/// must cover the snapshots, or a vector with a value for each of `snapshots`, of which `used` are.
void add_field_inputs(const std::string& spec, DataFile file, std::size_t snapshots, RowRange used,
                      Dataset& data);

}  // namespace neupde
