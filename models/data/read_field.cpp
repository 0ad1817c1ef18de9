#include "models/data/read_field.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/io/limits.hpp"
#include "core/io/number.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/data/axes.hpp"
#include "models/data/columns.hpp"
#include "models/data/options.hpp"
#include "models/data/read_table.hpp"
#include "models/data/times.hpp"

namespace neupde {
namespace {

/// A field as its file holds it: an array, and whatever the file says about its coordinates.
struct StoredField {
  std::string source;  ///< FILE or FILE:NAME.
  NumericArray array;
  Coordinates coordinates;
};

/// The axis that a variable of this name would measure, or 0.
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

/// The vectors named like coordinates. Of two for one axis, one that fits the field is preferred.
Coordinates read_coordinates(const std::vector<StoredArray>& arrays, const StoredArray& field) {
  Coordinates coordinates;
  const auto fits = [&](const Coordinate& coordinate) {
    return std::ranges::count(field.shape, coordinate.values.size()) > 0;
  };
  for (const StoredArray& array : arrays) {
    const char letter = coordinate_letter(array.name);
    if (letter == 0 || long_axes(array.shape) > 1 || &array == &field) continue;
    Coordinate found{array.name, array.read().values};
    const auto [entry, is_new] = coordinates.try_emplace(letter, found);
    // A capital T may be a temperature, so any other name for the time comes before it.
    if (!is_new && fits(found) && (!fits(entry->second) || entry->second.name == "T"))
      entry->second = std::move(found);
  }
  return coordinates;
}

StoredField load_array_field(const DataFile& file, Dataset& data) {
  const std::vector<StoredArray> arrays = file.arrays();
  // Prefer matrices to vectors; then a field called X or T counts only if there is no other.
  const auto rank = [](const StoredArray& array) {
    return 2 * (long_axes(array.shape) > 1) +
           (coordinate_letter(array.name) == 0 && long_axes(array.shape) > 0);
  };
  std::vector<const StoredArray*> likely;
  for (const StoredArray& array : arrays) {
    if (!likely.empty() && rank(array) > rank(*likely[0])) likely.clear();
    if (likely.empty() || rank(array) == rank(*likely[0])) likely.push_back(&array);
  }
  const StoredArray& chosen = choose_array(file, arrays, likely);
  StoredField field{file.path(), chosen.read(), read_coordinates(arrays, chosen)};
  if (!chosen.name.empty()) field.source += ':' + printable(chosen.name);
  data.notes.push_back(
      fmt::format("The field is {}, of shape {}.",
                  chosen.name.empty() ? "the file's array" : "the variable " + chosen.name,
                  shape_text(chosen.shape)));
  if (field.array.was_complex)
    data.notes.emplace_back("Its imaginary part is negligible, and is dropped.");
  data.options.time.clear();
  data.options.states.clear();
  data.options.time_unit.clear();
  return field;
}

/// A header such as "t,0,0.25,0.5" gives the places of the columns; "t,0,1,2" only numbers them.
std::vector<double> places_in_header(const Table& table, std::size_t count) {
  const std::vector<std::string>& header = table.layout().header;
  std::vector<double> places;
  for (const std::string& name : header) {
    if (const auto place = parse_number(name, table.layout().decimal)) places.push_back(*place);
  }
  if (places.size() != count || counts_rows(places)) places.clear();
  return places;
}

StoredField load_table_field(DataFile& file, Dataset& data) {
  DataOptions whole = data.options;
  whole.rows.clear();
  const Table table = file.take_table(table_format(whole));
  Dataset rows = read_table(table, whole);
  Trajectory& all = rows.trajectories[0];
  StoredField field{file.path(), {{all.times.size(), rows.width()}, std::move(all.states)}};
  if (!rows.options.time.empty()) field.coordinates['t'] = {rows.time_name, std::move(all.times)};
  if (auto places = places_in_header(table, rows.width()); !places.empty()) {
    field.coordinates['x'] = {"the header", std::move(places)};
  }
  data.notes = std::move(rows.notes);
  data.time_name = rows.time_name;
  data.options.time = rows.options.time;
  data.options.time_unit = rows.options.time_unit;
  data.options.date_order = rows.options.date_order;
  if (data.options.axes.empty()) {
    data.options.axes = "tx";
    data.notes.emplace_back("Each row is a snapshot; --axes xt would make each column one.");
  }
  return field;
}

std::vector<double> read_snapshot_times(DataOptions& options, std::vector<std::string>& notes) {
  DataFile file(options.times);
  if (file.holds_arrays()) {
    const std::vector<StoredArray> arrays = file.arrays();
    std::vector<const StoredArray*> likely;
    for (const StoredArray& array : arrays) {
      if (coordinate_letter(array.name) == 't') likely.push_back(&array);
    }
    const StoredArray& chosen = choose_array(file, arrays, likely);
    options.time_unit.clear();
    if (long_axes(chosen.shape) <= 1) return chosen.read().values;
    reject("{} is {}; for --times give a vector", options.times, shape_text(chosen.shape));
  }
  TableFormat format;
  format.decimal = table_format(options).decimal;
  const Table table = file.take_table(format);
  const ColumnNames names(table, notes);
  const auto column = [&](std::size_t j) {
    return read_time_column(table, names, j, options, notes);
  };
  if (!file.name().empty()) return column(names.find(file.name(), "--times FILE:NAME"));
  if (table.columns().size() == 1) return column(0);
  if (table.rows() > 1) {
    reject("{0} has several columns; choose one with --times {0}:NAME", file.path());
  }
  std::vector<double> times;
  for (const TableColumn& cells : table.columns()) times.push_back(cells.values[0]);
  options.time_unit.clear();
  return times;
}

/// Reads an array or a snapshot table, and the times that `data.options.times` names. Records its
/// choices in `data.options` and `data.notes`.
StoredField load_field(DataFile& file, Dataset& data) {
  DataOptions timing = data.options;
  StoredField field =
      file.holds_arrays() ? load_array_field(file, data) : load_table_field(file, data);
  if (field.array.values.empty()) {
    reject("{} is empty, of shape {}; save it again", field.source, shape_text(field.array.shape));
  }
  if (!timing.times.empty()) {
    field.coordinates['t'] = {timing.times, read_snapshot_times(timing, data.notes)};
    data.options.time_unit = timing.time_unit;
    data.options.date_order = timing.date_order;
    data.options.dt.reset();
  }
  return field;
}

class FieldBuilder {
 public:
  FieldBuilder(DataFile& file, const DataOptions& options)
      : data_{.options = options}, field_(load_field(file, data_)) {
    data_.options.axes = settle_axes(data_.options.axes, field_.array.shape, field_.coordinates,
                                     field_.source, data_.notes);
  }

  Dataset build() {
    Grid& grid = data_.grid;
    grid.nx = length('x');
    grid.ny = length('y');
    place_axis('x', data_.options.dx, grid.x0, grid.dx);
    place_axis('y', data_.options.dy, grid.y0, grid.dy);
    for (std::size_t c = 0; c < length('c'); ++c) {
      data_.state_names.push_back(c < 3 ? std::string(1, "uvw"[c]) : fmt::format("u{}", c + 1));
    }
    const std::vector<double> times = snapshot_times();
    const RowRange range =
        select_rows(data_.options.rows, times.size(), "snapshot", field_.source, data_.notes);
    for (std::size_t n = 0; n < length('n'); ++n) {
      Trajectory& trajectory = data_.trajectories.emplace_back();
      trajectory.times.assign(times.begin() + range.begin, times.begin() + range.end);
      trajectory.states = gather_snapshots(field_.array, data_.options.axes, n, range);
      if (length('n') > 1) trajectory.label = fmt::format("n = {}", n);
      refuse_infinities(trajectory, range.begin);
    }
    return std::move(data_);
  }

 private:
  std::size_t length(char letter) const {
    return axis_length(letter, data_.options.axes, field_.array.shape);
  }

  /// The file's coordinates for an axis, if there are as many as it is long.
  const Coordinate* coordinate_of(char letter) const {
    const auto found = field_.coordinates.find(letter);
    return found != field_.coordinates.end() && found->second.values.size() == length(letter)
               ? &found->second
               : nullptr;
  }

  std::string why_no_coordinate(char letter) const {
    const auto found = field_.coordinates.find(letter);
    if (found == field_.coordinates.end())
      return fmt::format("{} has no vector {}", field_.source, letter);
    return fmt::format("{} has a length of {} along {}, but {} has {}", field_.source,
                       length(letter), letter, excerpt(found->second.name),
                       counted(found->second.values.size(), "value"));
  }

  void place_axis(char letter, std::optional<double> given, double& origin, double& spacing) {
    if (length(letter) == 1) return;
    const bool is_needed = data_.options.kind == Kind::pde;
    const Coordinate* coordinate = coordinate_of(letter);
    if (given) {
      spacing = *given;
      if (coordinate)
        data_.notes.push_back(
            fmt::format("--d{} is used instead of {}.", letter, coordinate->name));
    } else if (coordinate && coordinate->values[1] > coordinate->values[0] &&
               is_evenly_spaced(coordinate->values)) {
      origin = coordinate->values.front();
      spacing = (coordinate->values.back() - origin) / static_cast<double>(length(letter) - 1);
      data_.notes.push_back(
          fmt::format("The grid along {} comes from {}.", letter, coordinate->name));
    } else if (is_needed && coordinate) {
      reject(
          "{}: {} does not rise in even steps, as --kind pde needs; resample or flip the field, "
          "give --d{} if the steps are only rounded, or use --kind rom",
          field_.source, excerpt(coordinate->name), letter);
    } else if (is_needed) {
      reject("{}; give the grid's spacing with --d{}", why_no_coordinate(letter), letter);
    }
  }

  std::vector<double> snapshot_times() {
    const DataOptions& options = data_.options;
    const Coordinate* coordinate = coordinate_of('t');
    if (options.dt) {
      if (coordinate)
        data_.notes.push_back(fmt::format("--dt is used instead of {}.", coordinate->name));
      return evenly_spaced_times(length('t'), *options.dt);
    }
    if (coordinate) {
      require_rising(*coordinate);
      data_.notes.push_back(fmt::format("The times come from {}.", coordinate->name));
      return coordinate->values;
    }
    if (options.kind == Kind::pde || field_.coordinates.contains('t')) {
      reject(
          "{}; give the snapshots' spacing with --dt, or a time for each with --times FILE (or, in "
          "a table, --time)",
          why_no_coordinate('t'));
    }
    data_.notes.emplace_back("The snapshots are numbered from 0; --dt or --times would time them.");
    return evenly_spaced_times(length('t'), 1);
  }

  void require_rising(const Coordinate& times) const {
    const std::vector<double>& t = times.values;
    for (std::size_t k = 0; k < t.size(); ++k) {
      if (std::isfinite(t[k]) && (k == 0 || t[k] > t[k - 1])) continue;
      reject(
          "{}, snapshot {}: the time {} in {} is not finite or not after the one "
          "before; correct it, or give --dt",
          field_.source, k, t[k], excerpt(times.name));
    }
  }

  void refuse_infinities(const Trajectory& trajectory, std::size_t first_snapshot) const {
    const std::vector<double>& values = trajectory.states;
    const auto found = std::ranges::find_if(values, [](double v) { return std::isinf(v); });
    if (found == values.end()) return;
    reject("{}, snapshot {}{}: a value is infinite; write NaN for it, or leave it out with --rows",
           field_.source, first_snapshot + (found - values.begin()) / data_.width(),
           trajectory.label.empty() ? "" : " of " + trajectory.label);
  }

  Dataset data_;
  StoredField field_;
};

}  // namespace

Dataset read_field(DataFile& file, const DataOptions& options) {
  return FieldBuilder(file, options).build();
}

}  // namespace neupde
