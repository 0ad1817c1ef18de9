// The times and places of a field's values: from its own file, or from --times, --x and --y.
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/io/array.hpp"
#include "models/data/data_file.hpp"
#include "neupde/data.hpp"

namespace neupde {

struct Coordinate {
  std::string name;
  std::vector<double> values;
  std::optional<std::size_t> axis = {};  ///< Of the stored field, where the file shows it.
  bool is_dates = false;                 ///< In seconds from 1970.
  std::string remark = {};
};
/// By the letter of their axis: t, y or x; or n or c, for a dimension that is named so.
using Coordinates = std::map<char, Coordinate>;

/// The axis that a variable measures, by its attributes or its name; or 0.
char coordinate_letter(const StoredArray& array);

/// The variables of the field's dimensions, and the vectors and meshgrids that are named like
/// coordinates. Of two for one axis, one that fits the field is preferred. A dimension without a
/// variable gives an axis with no values. `axes` are those that the user gave, if any.
Coordinates read_coordinates(const DataFile& file, const StoredArray& field,
                             const std::string& axes);

/// A vector, a meshgrid, or a column or row of a table, for a field of this shape. For times, sets
/// the time unit and date order of `data.options` to what was used.
Coordinate read_coordinate_file(char letter, const std::string& spec, DataFile file,
                                const std::vector<std::size_t>& shape, Dataset& data);

/// Whether rising coordinates are even steps, but for the digits with which they were saved.
bool is_even_but_for_rounding(const std::vector<double>& places);

}  // namespace neupde
