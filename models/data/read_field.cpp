#include "models/data/read_field.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/io/limits.hpp"
#include "core/io/number.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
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
  NumericArray array;
};

/// A field as its file holds it: arrays of one shape, and what the file says of their coordinates.
struct StoredField {
  std::string source;  ///< FILE or FILE:NAME.
  std::vector<FieldPart> parts;
  Coordinates coordinates;

  const std::vector<std::size_t>& shape() const { return parts[0].array.shape; }
};

const StoredArray& likeliest_field(const DataFile& file, const std::vector<StoredArray>& arrays) {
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
  return choose_array(file, arrays, likely);
}

/// The variables that --states names or, failing that, those that an equation file does.
std::vector<const StoredArray*> named_channels(const DataFile& file,
                                               const std::vector<StoredArray>& arrays,
                                               const DataOptions& options) {
  std::vector<const StoredArray*> chosen;
  if (!file.name().empty() || arrays.empty() || arrays[0].name.empty()) return chosen;
  for (const std::string& name : options.states) chosen.push_back(&find_array(file, arrays, name));
  if (!chosen.empty()) return chosen;
  for (const std::string& name : options.named) {
    const auto found = std::ranges::find(arrays, name, &StoredArray::name);
    if (found != arrays.end() && long_axes(found->shape) > 1 &&
        (name == "T" || coordinate_letter(name) == 0))
      chosen.push_back(&*found);
  }
  return chosen;
}

StoredField load_array_field(const DataFile& file, Dataset& data) {
  const std::vector<StoredArray> arrays = file.arrays();
  std::vector<const StoredArray*> chosen = named_channels(file, arrays, data.options);
  const bool is_named = !chosen.empty();
  if (!is_named) chosen = {&likeliest_field(file, arrays)};
  const StoredArray& first = *chosen[0];
  StoredField field{file.path(), {}, read_coordinates(arrays, first)};
  std::vector<std::string> names;
  for (const StoredArray* array : chosen) {
    if (array->shape != first.shape || std::ranges::count(names, array->name) > 0) {
      reject("{}: {} is {} and {} is {}; for --states give distinct variables of one shape",
             file.path(), excerpt(first.name), shape_text(first.shape), excerpt(array->name),
             shape_text(array->shape));
    }
    names.push_back(array->name);
    field.parts.push_back({is_named ? array->name : "", array->read()});
  }
  if (!first.name.empty()) field.source += ':' + printable(first.name);
  data.notes.push_back(fmt::format(
      "The field is {}, of shape {}.",
      first.name.empty() ? "the file's array"
                         : (names.size() > 1 ? "the variables " : "the variable ") + listed(names),
      shape_text(first.shape)));
  data.options.time.clear();
  data.options.time_unit.clear();
  if (is_named) data.options.states = names;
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
  whole.inputs.clear();
  whole.named.clear();
  const Table table = file.take_table(table_format(whole));
  Dataset rows = read_table(table, whole);
  Trajectory& all = rows.trajectories[0];
  StoredField field{file.path()};
  field.parts.push_back({"", {{all.times.size(), rows.width()}, std::move(all.states)}});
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

/// Reads an array or a snapshot table, and the coordinates that `data.options` name. Records its
/// choices in `data.options` and `data.notes`.
StoredField load_field(DataFile& file, Dataset& data) {
  DataOptions given = data.options;
  StoredField field =
      file.holds_arrays() ? load_array_field(file, data) : load_table_field(file, data);
  if (field.parts[0].array.values.empty())
    reject("{} is empty, of shape {}; save it again", field.source, shape_text(field.shape()));
  const auto read = [&](char letter, const std::string& spec, std::optional<double>& spacing) {
    if (spec.empty()) return;
    field.coordinates[letter] =
        read_coordinate_file(letter, spec, field.shape(), given, data.notes);
    spacing.reset();
  };
  read('t', given.times, data.options.dt);
  read('x', given.x, data.options.dx);
  read('y', given.y, data.options.dy);
  if (!given.times.empty()) {
    data.options.time_unit = given.time_unit;
    data.options.date_order = given.date_order;
  }
  return field;
}

class FieldBuilder {
 public:
  FieldBuilder(DataFile& file, const DataOptions& options)
      : data_{.options = options},
        is_array_(file.holds_arrays()),
        field_(load_field(file, data_)),
        order_(data_.options.axes) {
    // Variables that --states stacked are written with their channels in front.
    if (is_array_ && field_.parts[0].name.empty() && options.states.size() > 1 &&
        !order_.axes.empty() && order_.axes.size() + 1 == field_.shape().size() &&
        order_.axes.find('c') == std::string::npos)
      order_.axes.insert(order_.axes.starts_with('n'), 1, 'c');
    order_.axes =
        settle_axes(order_.axes, field_.shape(), field_.coordinates, field_.source, data_.notes);
  }

  Dataset build() {
    Grid& grid = data_.grid;
    grid.nx = length('x');
    grid.ny = length('y');
    place_axis('x', data_.options.dx, grid.x0, grid.dx, grid.x);
    place_axis('y', data_.options.dy, grid.y0, grid.dy, grid.y);
    const std::vector<StoredOrder> orders = name_channels();
    const std::vector<double> times = snapshot_times();
    const RowRange range =
        select_rows(data_.options.rows, times.size(), "snapshot", field_.source, data_.notes);
    for (std::size_t n = 0; n < length('n'); ++n) {
      Trajectory& trajectory = data_.trajectories.emplace_back();
      trajectory.times.assign(times.begin() + range.begin, times.begin() + range.end);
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
      add_field_inputs(spec, times.size(), range, data_);
    order_.is_complex = std::ranges::all_of(orders, &StoredOrder::is_complex);
    data_.options.axes = order_.text();
    return std::move(data_);
  }

 private:
  std::size_t length(char letter) const { return axis_length(letter, order_.axes, field_.shape()); }

  std::size_t channels(const StoredOrder& order) const {
    return length('c') * (order.is_complex ? 2 : 1);
  }

  /// Returns how each part is stored.
  std::vector<StoredOrder> name_channels() {
    std::vector<std::string>& names = data_.state_names;
    std::vector<std::string> given;  // for the channels of one array
    if (is_array_ && field_.parts[0].name.empty()) given = data_.options.states;
    if (given.size() != length('c')) given.clear();
    if (is_array_ && field_.parts[0].name.empty()) data_.options.states = given;
    std::vector<StoredOrder> orders;
    for (const auto& [name, array] : field_.parts) {
      StoredOrder& order = orders.emplace_back(order_);
      order.is_complex = order.is_complex || is_truly_complex(array);
      for (std::size_t c = 0; c < length('c'); ++c) {
        std::string own = given.empty() ? name : given[c];
        if (!name.empty() && length('c') > 1) own += std::to_string(c + 1);
        for (int part = 0; part <= order.is_complex; ++part) {
          const std::size_t k = names.size();
          names.push_back(!own.empty() ? own + (!order.is_complex ? ""
                                                : part            ? "_im"
                                                                  : "_re")
                          : k < 3      ? std::string(1, "uvw"[k])
                                       : fmt::format("u{}", k + 1));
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
    if (found == field_.coordinates.end())
      return fmt::format("{} has no vector {}", field_.source, letter);
    return fmt::format("{} has a length of {} along {}, but {} has {}", field_.source,
                       length(letter), letter, excerpt(found->second.name),
                       counted(found->second.values.size(), "value"));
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
      if (coordinate)
        data_.notes.push_back(
            fmt::format("--d{} is used instead of {}.", letter, coordinate->name));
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
  bool is_array_;
  StoredField field_;
  StoredOrder order_;
};

}  // namespace

Dataset read_field(DataFile& file, const DataOptions& options) {
  return FieldBuilder(file, options).build();
}

}  // namespace neupde
