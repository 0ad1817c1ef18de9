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
  if (long_axes(array.shape) <= 1) return Coordinate{name, std::move(array.values)};
  if (array.values.empty()) return {};
  const std::vector<std::size_t> strides = array.strides();
  for (std::size_t k = 0; k < strides.size(); ++k) {
    Coordinate line{name};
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

}  // namespace

char coordinate_letter(const std::string& name) {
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
  return is_one_of(lower, {"time", "times"}) ? 't' : 0;
}

Coordinates read_coordinates(const std::vector<StoredArray>& arrays, const StoredArray& field) {
  Coordinates coordinates;
  const auto fits = [&](const Coordinate& coordinate) {
    return std::ranges::count(field.shape, coordinate.values.size()) > 0;
  };
  for (const StoredArray& array : arrays) {
    const char letter = coordinate_letter(array.name);
    if (letter == 0 || &array == &field) continue;
    std::optional<Coordinate> found = line_of(array.name, array.read(), field.shape);
    if (!found) continue;
    const auto [entry, is_new] = coordinates.try_emplace(letter, *found);
    // A capital T may be a temperature, so any other name for the time comes before it.
    if (is_new || !fits(*found)) continue;
    if (!fits(entry->second) || entry->second.name == "T" ||
        (found->axis && found->values == entry->second.values))
      entry->second = std::move(*found);
  }
  return coordinates;
}

Coordinate read_coordinate_file(char letter, const std::string& spec,
                                const std::vector<std::size_t>& shape, DataOptions& options,
                                std::vector<std::string>& notes) {
  const std::string flag = letter == 't' ? "--times" : std::string("--") + letter;
  DataFile file(spec);
  const auto from_array = [&](NumericArray array) {
    if (letter == 't') options.time_unit.clear();
    const std::string size = shape_text(array.shape);
    if (auto line = line_of(spec, std::move(array), shape)) return *line;
    reject("{} is {}; for {} give a vector, a rectangular meshgrid, or a column as {}:NAME", spec,
           size, flag, file.path());
  };
  if (file.holds_arrays()) {
    const std::vector<StoredArray> arrays = file.arrays();
    std::vector<const StoredArray*> likely;
    for (const StoredArray& array : arrays) {
      if (coordinate_letter(array.name) == letter) likely.push_back(&array);
    }
    return from_array(choose_array(file, arrays, likely).read());
  }
  TableFormat format;
  format.decimal = table_format(options).decimal;
  const Table table = file.take_table(format);
  const ColumnNames names(table, notes);
  if (file.name().empty() && table.columns().size() > 1) {
    NumericArray cells{{table.rows(), table.columns().size()}, {}, true};
    for (const TableColumn& column : table.columns())
      cells.values.insert(cells.values.end(), column.values.begin(), column.values.end());
    return from_array(std::move(cells));
  }
  const std::size_t j = file.name().empty() ? 0 : names.find(file.name(), flag + " FILE:NAME");
  if (letter == 't') return {spec, read_time_column(table, names, j, options, notes)};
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
