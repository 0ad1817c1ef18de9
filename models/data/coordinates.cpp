#include "models/data/coordinates.hpp"

#include <algorithm>
#include <cmath>

#include "core/io/limits.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/data/data_file.hpp"
#include "models/data/options.hpp"
#include "models/data/times.hpp"

namespace neupde {
namespace {

/// Where the axes of a meshgrid start among the field's, if there is only one such place.
std::optional<std::size_t> place_of_mesh(const std::vector<std::size_t>& mesh,
                                         const std::vector<std::size_t>& shape) {
  const auto first = std::search(shape.begin(), shape.end(), mesh.begin(), mesh.end());
  if (first == shape.end() || first != std::find_end(first, shape.end(), mesh.begin(), mesh.end()))
    return {};
  return first - shape.begin();
}

/// A vector itself, or the line of a meshgrid; nothing if the array varies along two axes.
std::optional<Coordinate> line_of(const std::string& name, NumericArray array,
                                  const std::vector<std::size_t>& shape) {
  if (long_axes(array.shape) <= 1)
    return Coordinate{name, std::move(array.values), {}, array.is_dates, array.remark};
  if (array.values.empty()) return {};
  const std::vector<std::size_t> strides = array.strides();
  for (std::size_t k = 0; k < strides.size(); ++k) {
    Coordinate line{.name = name, .is_dates = array.is_dates};
    for (std::size_t i = 0; i < array.shape[k]; ++i)
      line.values.push_back(array.values[i * strides[k]]);
    const double slack = 1e-6 * std::abs(line.values.back() - line.values.front());
    bool repeats = slack > 0;
    for (std::size_t at = 0; repeats && at < array.values.size(); ++at)
      repeats = std::abs(array.values[at] - line.values[at / strides[k] % array.shape[k]]) <= slack;
    if (!repeats) continue;
    if (const auto start = place_of_mesh(array.shape, shape)) line.axis = *start + k;
    return line;
  }
  return {};
}

char letter_of_name(const std::string& name) {
  const std::string lower = lowercase(name);
  for (const char letter : {'t', 'y', 'x'}) {
    if (!lower.starts_with(letter)) continue;
    const std::string_view ending = std::string_view(lower).substr(1);
    if (ending == std::string(1, letter) ||
        is_one_of(ending,
                  {"", "s", "vec", "span", "grid", "_grid", "_eval", "_star", "-coordinate"})) {
      return letter;
    }
  }
  if (is_one_of(lower, {"lon", "longitude"})) return 'x';
  if (is_one_of(lower, {"lat", "latitude"})) return 'y';
  return is_one_of(lower, {"time", "times", "tout", "date", "dates", "valid_time"}) ? 't' : 0;
}

/// Claims the field's axes by their dimensions. Of other directions, such as depth, the last is x
/// and the one before it y.
Coordinates coordinates_of_dimensions(const DataFile& file, const StoredArray& field,
                                      const std::string& axes) {
  Coordinates coordinates;
  std::vector<Coordinate> others;
  for (std::size_t k = field.dimensions.size(); k-- > 0;) {
    const StoredArray dimension{field.dimensions[k]};
    if (dimension.name.empty()) continue;
    const StoredArray* scale = file.find(dimension.name);
    if (scale && (!scale->is_numbers || scale->shape != std::vector{field.shape[k]}))
      scale = nullptr;
    Coordinate found{dimension.name};
    if (scale) found = line_of(scale->name, scale->read(), field.shape).value_or(found);
    found.axis = k;
    const std::string name = lowercase(dimension.leaf());
    char letter = coordinate_letter(scale ? *scale : dimension);
    if (name.size() == 2 && name[0] == 'n') letter = letter_of_name(name.substr(1));  // nx
    if (letter == 0 && name.find("time") != std::string::npos) letter = 't';
    if (is_one_of(name, {"run", "member", "ensemble", "number", "realization", "sample",
                         "trajectory", "case"}))
      letter = 'n';
    if (is_one_of(name, {"c", "channel", "component", "species", "variable", "field"}))
      letter = 'c';
    // The user may take any direction for any other, but not the time.
    if (axes.size() == field.shape.size() && letter != 't' && (axes[k] != 't' || letter == 0))
      letter = axes[k];
    if (field.shape[k] == 1 && letter != 't') continue;
    if (letter == 0 || !coordinates.try_emplace(letter, found).second) others.push_back(found);
  }
  if (coordinates.contains('y') && !coordinates.contains('x') && others.empty()) {
    others.push_back(coordinates['y']);
    coordinates.erase('y');
  }
  for (const Coordinate& other : others) {
    if (coordinates.contains('t') && !coordinates.try_emplace('x', other).second)
      coordinates.try_emplace('y', other);
  }
  return coordinates;
}

}  // namespace

char coordinate_letter(const StoredArray& array) {
  return array.measures != 0 ? array.measures : letter_of_name(array.leaf());
}

Coordinates read_coordinates(const DataFile& file, const StoredArray& field,
                             const std::string& axes) {
  Coordinates coordinates = coordinates_of_dimensions(file, field, axes);
  const auto fits = [&](const Coordinate& coordinate) {
    return std::ranges::count(field.shape, coordinate.values.size()) > 0;
  };
  std::vector<const StoredArray*> arrays;  // those beside the field come first
  for (const StoredArray& array : file.arrays()) arrays.push_back(&array);
  std::stable_partition(arrays.begin(), arrays.end(), [&](const StoredArray* array) {
    return array->parent() == field.parent();
  });
  for (const StoredArray* array : arrays) {
    const char letter = coordinate_letter(*array);
    const auto entry = coordinates.find(letter);
    const bool is_new = entry == coordinates.end();
    const auto is_this = [&](const auto& pair) { return pair.second.name == array->name; };
    if (letter == 0 || array == &field || std::ranges::any_of(coordinates, is_this) ||
        (!is_new && entry->second.axis && !entry->second.values.empty()))
      continue;
    // Times that cannot be read must be reported, and not replaced by a count.
    if (!array->is_numbers &&
        (letter != 't' ||
         std::ranges::count(field.shape, array->shape.empty() ? 0 : array->shape[0]) == 0))
      continue;
    std::optional<Coordinate> found =
        array->is_numbers ? line_of(array->name, array->read(), field.shape)
                          : Coordinate{array->name, std::vector<double>(array->shape[0], NAN)};
    if (!found) continue;
    if (is_new) {
      coordinates[letter] = std::move(*found);
      continue;
    }
    Coordinate& held = entry->second;
    if (held.axis && held.values.empty()) found->axis = held.axis;
    // A capital T may be a temperature, so any other name for the time comes before it.
    if (fits(*found) &&
        (!fits(held) || held.name == "T" || (found->axis && found->values == held.values)))
      held = std::move(*found);
  }
  return coordinates;
}

Coordinate read_coordinate_file(char letter, const std::string& spec, DataFile file,
                                const std::vector<std::size_t>& shape, Dataset& data) {
  const std::string flag = letter == 't' ? "--times" : std::string("--") + letter;
  const auto from_array = [&](NumericArray array) {
    if (letter == 't' && !array.is_dates) data.options.time_unit.clear();
    const std::string size = shape_text(array.shape);
    if (auto line = line_of(spec, std::move(array), shape)) return *line;
    reject("{} is {}; for {} give a vector, a rectangular meshgrid, or a column as {}:NAME", spec,
           size, flag, file.path());
  };
  if (file.holds_arrays()) {
    std::vector<const StoredArray*> likely;
    for (const StoredArray& array : file.arrays()) {
      if (coordinate_letter(array) == letter) likely.push_back(&array);
    }
    return from_array(file.choose(likely).read());
  }
  TableFormat format;
  format.decimal = table_format(data.options).decimal;
  const Table table = file.take_table(format, data);
  const ColumnNames names(table, data.notes);
  if (file.name().empty() && table.columns().size() > 1) {
    NumericArray cells{{table.rows(), table.columns().size()}, {}, true};
    for (const TableColumn& column : table.columns())
      cells.values.insert(cells.values.end(), column.values.begin(), column.values.end());
    return from_array(std::move(cells));
  }
  const std::size_t j = file.name().empty() ? 0 : names.find(file.name(), flag + " FILE:NAME");
  if (letter == 't') return {spec, read_time_column(table, names, j, {}, {}, data).times};
  table.require_numbers(j, names[j], "correct it");
  return {spec, table.columns()[j].values};
}

bool is_even_but_for_rounding(const std::vector<double>& places) {
  const double step = (places.back() - places.front()) / static_cast<double>(places.size() - 1);
  double worst = 0;
  for (std::size_t i = 0; i < places.size(); ++i)
    worst = std::max(worst, std::abs(places[i] - places[0] - step * static_cast<double>(i)));
  if (worst <= 0.01 * step) return true;
  if (!(worst <= 0.2 * step)) return false;
  const auto is_single = [](double place) { return place == static_cast<float>(place); };
  const double largest = std::max(std::abs(places.front()), std::abs(places.back()));
  if (worst <= 1.2e-7 * largest && std::ranges::all_of(places, is_single)) return true;
  const double digit = std::pow(10, std::ceil(std::log10(worst)));  // the least that explains it
  return digit < 0.5 * step && std::ranges::all_of(places, [&](double place) {
           return std::abs(std::remainder(place, digit)) < 1e-3 * digit;
         });
}

}  // namespace neupde
