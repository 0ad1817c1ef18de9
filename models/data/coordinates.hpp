// The times and places of a field's values: from its own file, or from --times, --x and --y.
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/io/array.hpp"
#include "neupde/data.hpp"

namespace neupde {

struct Coordinate {
  std::string name;
  std::vector<double> values;
  std::optional<std::size_t> axis = {};  ///< Of the stored field, where the file shows it.
};
/// By the letter of their axis: t, y or x.
using Coordinates = std::map<char, Coordinate>;

/// The axis that a variable of this name would measure, or 0.
char coordinate_letter(const std::string& name);

/// The vectors and meshgrids that are named like coordinates. Of two for one axis, one that fits
/// the field is preferred.
Coordinates read_coordinates(const std::vector<StoredArray>& arrays, const StoredArray& field);

/// A vector, a meshgrid, or a column or row of a table, for a field of this shape. For times, sets
/// `options.time_unit` and `options.date_order` to what was used.
Coordinate read_coordinate_file(char letter, const std::string& spec,
                                const std::vector<std::size_t>& shape, DataOptions& options,
                                std::vector<std::string>& notes);

/// Whether rising coordinates are even steps, but for the digits with which they were saved.
bool is_even_but_for_rounding(const std::vector<double>& places);

}  // namespace neupde
