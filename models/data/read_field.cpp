#include "models/data/read_field.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/io/limits.hpp"
#include "core/io/number.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/data/array_table.hpp"
#include "models/data/axes.hpp"
#include "models/data/columns.hpp"
#include "models/data/field_inputs.hpp"
#include "models/data/options.hpp"
#include "models/data/read_table.hpp"
#include "models/data/times.hpp"

namespace neupde {
namespace {

/// One array of a field. It has a name only if --states gave one.
struct FieldPart {
  std::string name;
  std::function<NumericArray()> read;  ///< Called once nothing that the shape shows is amiss.
  NumericArray array = {};
};

/// A field as its file holds it: arrays of one shape, and what the file says of their coordinates.
struct StoredField {
  std::string source;  ///< FILE or FILE:NAME.
  std::vector<FieldPart> parts;
  Coordinates coordinates;

  std::vector<std::size_t> shape;
  bool is_table = false;
};

/// Matrices come before vectors; then one called X or T counts only if there is no other. Of a
/// NetCDF file's, those that change in time come first, and the bounds of cells last.
int likeness_to_field(const StoredArray& array) {
  const std::string name = array.leaf();
  if (!array.is_numbers || name.ends_with("_bnds") || name.ends_with("_bounds")) return 0;
  const auto is_time = [](const std::string& axis) { return coordinate_letter({axis}) == 't'; };
  if (long_axes(array.shape) < 2)
    return coordinate_letter(array) == 0 && long_axes(array.shape) > 0;
  return coordinate_letter(array) != 0 && name != "T"     ? 2
         : std::ranges::any_of(array.dimensions, is_time) ? 5
         : name == "T"                                    ? 3
                                                          : 4;
}

const StoredArray& likeliest_field(const DataFile& file) {
  std::vector<const StoredArray*> likely;
  for (const StoredArray& array : file.arrays()) {
    const int lead = likely.empty() ? 0 : likeness_to_field(array) - likeness_to_field(*likely[0]);
    if (lead > 0) likely.clear();
    if (lead >= 0) likely.push_back(&array);
  }
  return file.choose(likely);
}

/// The variables that --states names or, failing that, those that an equation file does.
std::vector<const StoredArray*> named_channels(const DataFile& file, const DataOptions& options) {
  std::vector<const StoredArray*> chosen;
  if (!file.name().empty() || file.arrays()[0].name.empty()) return chosen;
  for (const std::string& name : options.states) chosen.push_back(&file.array(name));
  if (!chosen.empty()) return chosen;
  for (const std::string& name : options.named) {
    const StoredArray* found = file.find(name);
    if (found && likeness_to_field(*found) > 2) chosen.push_back(found);
  }
  return chosen;
}

/// --time may name a vector of the file's.
void take_named_times(const DataFile& file, StoredField& field, Dataset& data) {
  const std::string name = std::exchange(data.options.time, {});
  if (name.empty()) return;
  const StoredArray* vector = file.find(name);
  if (vector && long_axes(vector->shape) <= 1) {
    NumericArray times = vector->read();
    field.coordinates['t'] = {vector->name, std::move(times.values), {}, times.is_dates};
    data.options.time = name;
  } else {
    note_omission(
        data, fmt::format("--time {} is not used: the file has no such vector.", excerpt(name)));
  }
}

StoredField load_array_field(const DataFile& file, Dataset& data) {
  std::vector<const StoredArray*> chosen = named_channels(file, data.options);
  const bool is_named = !chosen.empty();
  if (!is_named) chosen = {&likeliest_field(file)};
  const StoredArray& first = *chosen[0];
  if (!first.is_numbers) first.read();  // which says what it holds
  checked_array_size(first.shape, file.path());
  StoredField field{file.path(),
                    {},
                    read_coordinates(file, first, StoredOrder(data.options.axes).axes),
                    first.shape};
  std::vector<std::string> names, others;
  for (const StoredArray* array : chosen) {
    if (array->shape != first.shape || array->dimensions != first.dimensions ||
        std::ranges::count(names, array->leaf()) > 0) {
      reject("{}: {} is {} and {} is {}; for --states give distinct variables with the same axes",
             file.path(), excerpt(first.name), shape_text(first.shape), excerpt(array->name),
             shape_text(array->shape));
    }
    names.push_back(array->leaf());
    field.parts.push_back({is_named ? array->leaf() : "", array->read});
  }
  if (!first.name.empty()) field.source += ':' + printable(first.name);
  data.notes.push_back(fmt::format(
      "The field is {}, of shape {}.",
      first.name.empty() ? "the file's array"
                         : (names.size() > 1 ? "the variables " : "the variable ") + listed(names),
      shape_text(first.shape)));
  take_named_times(file, field, data);
  for (const StoredArray& array : file.arrays()) {
    const auto is_this = [&](const auto& pair) { return pair.second.name == array.name; };
    if (likeness_to_field(array) > 2 && std::ranges::count(chosen, &array) == 0 &&
        std::ranges::none_of(field.coordinates, is_this))
      others.push_back(array.name);
  }
  if (!others.empty())
    note_omission(data, fmt::format("Not used (other variables): {}.", listed(others)));
  if (is_named && data.options.states.empty()) data.options.states = names;
  return field;
}

/// Spectral solvers leave imaginary parts of a millionth in real fields.
bool is_truly_complex(const NumericArray& array) {
  double real = 0, imaginary = 0;
  for (std::size_t i = 0; i < array.imaginary.size(); ++i) {
    real = std::max(real, std::abs(array.values[i]));
    imaginary = std::max(imaginary, std::abs(array.imaginary[i]));
  }
  return imaginary > 1e-4 * real;
}

StoredField load_table_field(DataFile& file, Dataset& data) {
  Dataset rows{.options = data.options};
  rows.options.rows.clear();
  rows.options.inputs.clear();
  rows.options.named.clear();
  const Table table = file.holds_arrays() ? table_of_matrix(likeliest_field(file), file.path())
                                          : file.take_table(table_format(rows.options), rows);
  std::vector<double> places = read_table(table, rows);
  Trajectory& all = rows.trajectories[0];
  StoredField field{
      .source = file.path(), .shape = {all.times.size(), rows.width()}, .is_table = true};
  field.parts.push_back({"", nullptr, {field.shape, std::move(all.states)}});
  if (!rows.options.time.empty() || table.sampling())
    field.coordinates['t'] = {rows.time_name, std::move(all.times)};
  if (!places.empty()) field.coordinates['x'] = {"the header", std::move(places)};
  data.notes = std::move(rows.notes);
  data.omissions = std::move(rows.omissions);
  data.time_name = rows.time_name;
  data.options.time = rows.options.time;
  data.options.pivot = rows.options.pivot;
  data.options.time_unit = rows.options.time_unit;
  data.options.date_order = rows.options.date_order;
  if (data.options.axes.empty()) {
    data.options.axes = "tx";
    data.notes.emplace_back("Each row is a snapshot; --axes xt would make each column one.");
  }
  return field;
}

/// Reads a snapshot table or finds an array, and the coordinates that `data.options` name. Records
/// its choices in `data.options` and `data.notes`.
StoredField load_field(DataFile& file, Dataset& data) {
  DataOptions& options = data.options;
  Dataset timing{.options = options};
  timing.options.sheet.clear();
  // A matrix in which --time counts a column is a table.
  const bool is_table =
      !file.holds_arrays() || (is_whole_number(options.time) && options.times.empty() &&
                               likeliest_field(file).shape.size() == 2);
  StoredField field = is_table ? load_table_field(file, data) : load_array_field(file, data);
  if (std::ranges::count(field.shape, 0) > 0)
    reject("{} is empty, of shape {}; save it again", field.source, shape_text(field.shape));
  const auto read = [&](char letter, const std::string& spec, std::optional<double>& spacing) {
    if (spec.empty()) return;
    Coordinate found = read_coordinate_file(letter, spec, file.beside(spec), field.shape, timing);
    Coordinate& held = field.coordinates[letter];
    if (!found.axis && held.axis && field.shape[*held.axis] == found.values.size())
      found.axis = held.axis;
    held = std::move(found);
    spacing.reset();
  };
  read('t', options.times, options.dt);
  read('x', options.x, options.dx);
  read('y', options.y, options.dy);
  data.notes.insert(data.notes.end(), timing.notes.begin(), timing.notes.end());
  data.omissions.insert(data.omissions.end(), timing.omissions.begin(), timing.omissions.end());
  const auto times = field.coordinates.find('t');
  if (times != field.coordinates.end() && times->second.is_dates && !options.dt) {
    count_dates(times->second.values, true, data);
  } else if (!options.times.empty()) {
    options.time_unit = timing.options.time_unit;
    options.date_order = timing.options.date_order;
  } else if (!is_table) {
    options.time_unit.clear();
  }
  return field;
}

class FieldBuilder {
 public:
  FieldBuilder(DataFile& file, const DataOptions& options)
      : file_(file),
        data_{.options = options},
        field_(load_field(file, data_)),
        order_(data_.options.axes) {
    // Variables that --states stacked are written with their channels in front.
    if (!field_.is_table && field_.parts[0].name.empty() && options.states.size() > 1 &&
        !order_.axes.empty() && order_.axes.size() + 1 == field_.shape.size() &&
        order_.axes.find('c') == std::string::npos)
      order_.axes.insert(order_.axes.starts_with('n'), 1, 'c');
    order_.axes =
        settle_axes(order_.axes, field_.shape, field_.coordinates, field_.source, data_.notes);
  }

  Dataset build() {
    Grid& grid = data_.grid;
    grid.nx = length('x');
    grid.ny = length('y');
    place_axis('x', data_.options.dx, grid.x0, grid.dx, grid.x);
    place_axis('y', data_.options.dy, grid.y0, grid.dy, grid.y);
    const std::vector<double> times = snapshot_times();
    const RowRange range =
        select_rows(data_.options.rows, times.size(), "snapshot", field_.source, data_.notes);
    read_parts();
    const std::vector<StoredOrder> orders = name_channels();
    for (std::size_t n = 0; n < length('n'); ++n) {
      Trajectory& trajectory = data_.trajectories.emplace_back();
      trajectory.times.assign(times.begin() + range.begin, times.begin() + range.end);
      std::vector<std::size_t>& rows = data_.origins.emplace_back().rows;
      for (std::size_t row = range.begin; row < range.end; ++row) rows.push_back(row);
      trajectory.states.resize(trajectory.times.size() * data_.width());
      double* first = trajectory.states.data();
      for (std::size_t k = 0; k < orders.size(); ++k) {
        gather_snapshots(field_.parts[k].array, orders[k], n, range, first, data_.width());
        first += channels(orders[k]) * grid.points();
      }
      if (length('n') > 1) trajectory.label = fmt::format("n = {}", n);
      refuse_infinities(trajectory, range.begin);
    }
    for (const std::string& spec : std::exchange(data_.options.inputs, {}))
      add_field_inputs(spec, file_.beside(spec), times.size(), range, data_);
    order_.is_complex = std::ranges::all_of(orders, &StoredOrder::is_complex);
    data_.options.axes = order_.text();
    return std::move(data_);
  }

 private:
  std::size_t length(char letter) const { return axis_length(letter, order_.axes, field_.shape); }

  std::size_t channels(const StoredOrder& order) const {
    return length('c') * (order.is_complex ? 2 : 1);
  }

  void read_parts() {
    // The values are held twice: as stored, and in the trajectories.
    require_memory(
        2 * sizeof(double) * field_.parts.size() * checked_array_size(field_.shape, field_.source),
        field_.source);
    for (FieldPart& part : field_.parts) {
      if (part.read) part.array = part.read();
      if (!part.array.remark.empty()) note_omission(data_, part.array.remark);
    }
  }

  /// Returns how each part is stored.
  std::vector<StoredOrder> name_channels() {
    std::vector<std::string>& names = data_.state_names;
    std::vector<std::string> given;  // for the channels of one array
    if (!field_.is_table && field_.parts[0].name.empty()) given = data_.options.states;
    if (given.size() != length('c')) given.clear();
    if (!field_.is_table && field_.parts[0].name.empty()) data_.options.states = given;
    std::vector<StoredOrder> orders;
    for (const auto& [name, read, array] : field_.parts) {
      StoredOrder& order = orders.emplace_back(order_);
      order.is_complex = order.is_complex || is_truly_complex(array);
      for (std::size_t c = 0; c < length('c'); ++c) {
        std::string own = given.empty() ? name : given[c];
        if (!name.empty() && length('c') > 1) own += std::to_string(c + 1);
        for (int part = 0; part <= order.is_complex; ++part) {
          const char* ending = !order.is_complex ? "" : part ? "_im" : "_re";
          names.push_back(own.empty() ? channel_name(names.size()) : own + ending);
        }
      }
      if (order.is_complex) {
        data_.notes.push_back(
            fmt::format("It is complex, so real and imaginary parts are channels in turn: {}.",
                        listed({names.end() - static_cast<long>(channels(order)), names.end()})));
      } else if (!array.imaginary.empty()) {
        data_.notes.emplace_back("Its imaginary part is negligible, and is dropped.");
      }
    }
    return orders;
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
    if (found == field_.coordinates.end() || found->second.values.empty())
      return fmt::format("{} has no vector {}", field_.source, letter);
    return fmt::format("{} has a length of {} along {}, but {} has {}", field_.source,
                       length(letter), letter, excerpt(found->second.name),
                       counted(found->second.values.size(), "value"));
  }

  /// The spacing may be one that a model remembers, so a file that contradicts it is named.
  void note_overruled(char letter, double spacing, const Coordinate& own) {
    const std::vector<double>& places = own.values;
    const double step =
        std::abs(places.back() - places.front()) / std::max(places.size() - 1.0, 1.0);
    if (places.size() < 2 || std::abs(step - spacing) <= 1e-3 * spacing) {
      data_.notes.push_back(fmt::format("--d{} is used instead of {}.", letter, own.name));
      return;
    }
    note_omission(
        data_,
        fmt::format(
            "--d{} is used instead of {}: it is {:g}, as typed or as the model "
            "remembers it, and the file's step is {:g}. For the file's, give --{} FILE:NAME.",
            letter, own.name, spacing, step, letter == 't' ? "times" : std::string(1, letter)));
  }

  void place_axis(char letter, std::optional<double> given, double& origin, double& spacing,
                  std::vector<double>& uneven) {
    const bool is_flagged = !(letter == 'x' ? data_.options.x : data_.options.y).empty();
    const bool is_needed = data_.options.kind == Kind::pde || is_flagged;
    const Coordinate* coordinate = coordinate_of(letter);
    if (is_flagged && !coordinate) reject("{}; correct --{}", why_no_coordinate(letter), letter);
    if (length(letter) == 1) return;
    if (given) {
      spacing = *given;
      if (coordinate) note_overruled(letter, *given, *coordinate);
      return;
    }
    if (!coordinate) {
      if (!is_needed) return;
      reject("{0}; give the grid's spacing with --d{1}, or its coordinates with --{1} FILE",
             why_no_coordinate(letter), letter);
    }
    std::vector<double> places = coordinate->values;
    const bool falls = places.back() < places.front();
    if (falls) std::ranges::reverse(places);
    const auto turn = std::ranges::adjacent_find(
        places, [](double a, double b) { return !(a < b && std::isfinite(b - a)); });
    // A reduced model takes its points as they come.
    if (data_.options.kind == Kind::rom && (falls || turn != places.end())) return;
    if (turn != places.end()) {
      reject("{}: {} does not run one way, at {}; sort the field along {}, or use --kind rom",
             field_.source, excerpt(coordinate->name), *turn, letter);
    }
    std::erase(order_.falling, letter);
    if (falls) order_.falling += letter;
    origin = places.front();
    spacing = (places.back() - origin) / static_cast<double>(places.size() - 1);
    if (!is_even_but_for_rounding(places)) uneven = std::move(places);
    data_.notes.push_back(fmt::format("The {}grid along {} comes from {}{}.",
                                      uneven.empty() ? "" : "uneven ", letter, coordinate->name,
                                      falls ? ", which falls; outputs keep that order" : ""));
  }

  std::vector<double> snapshot_times() {
    const DataOptions& options = data_.options;
    const Coordinate* coordinate = coordinate_of('t');
    if (options.dt) {
      if (coordinate) note_overruled('t', *options.dt, *coordinate);
      return evenly_spaced_times(length('t'), *options.dt);
    }
    if (coordinate) {
      require_rising(*coordinate);
      if (!coordinate->remark.empty()) data_.notes.push_back(coordinate->remark);
      data_.notes.push_back(fmt::format("The times come from {}.", coordinate->name));
      return coordinate->values;
    }
    if (options.kind == Kind::pde ||
        (field_.coordinates.contains('t') && !field_.coordinates.at('t').values.empty())) {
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
          "{}, snapshot {}: the time {} in {} is not a finite number or not after the one "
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

  const DataFile& file_;
  Dataset data_;
  StoredField field_;
  StoredOrder order_;
};

}  // namespace

Dataset read_field(DataFile& file, const DataOptions& options) {
  return FieldBuilder(file, options).build();
}

}  // namespace neupde
