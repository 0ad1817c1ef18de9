#include "models/data/axes.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/io/limits.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

constexpr std::string_view axes_legend = "n trajectory, t time, c channel, y, x";

bool has_axis(std::string_view axes, char letter) {
  return axes.find(letter) != std::string_view::npos;
}

/// Empty unless the coordinates leave only one reading.
std::string axes_from_lengths(const std::vector<std::size_t>& shape,
                              const Coordinates& coordinates) {
  std::string axes(shape.size(), '?');
  std::vector<std::size_t> open = shape;  // the lengths of the axes that no coordinate claims
  for (const auto& [letter, coordinate] : coordinates) {
    if (!coordinate.axis) continue;
    axes[*coordinate.axis] = letter;
    open[*coordinate.axis] = 0;
  }
  for (const auto& [letter, coordinate] : coordinates) {  // t, x, y
    const auto matches = std::ranges::count(open, coordinate.values.size());
    if (matches == 0 || coordinate.axis) continue;
    char& axis = axes[std::ranges::find(open, coordinate.values.size()) - open.begin()];
    if (matches > 1 || axis == 't') return "";
    if (axis == '?') axis = letter;  // the x and y of scattered nodes share an axis
  }
  const bool has_one_clue = axes == "t?" || axes == "?t" || axes == "x?" || axes == "?x";
  if (has_one_clue) axes[axes.find('?')] = has_axis(axes, 't') ? 'x' : 't';
  for (std::size_t k = 0; k < axes.size(); ++k) {  // an axis of length 1 can be called anything
    for (const char letter : {'c', 'n', 'y'}) {
      if (axes[k] == '?' && shape[k] == 1 && !has_axis(axes, letter)) axes[k] = letter;
    }
  }
  return has_axis(axes, '?') || !has_axis(axes, 't') || !has_axis(axes, 'x') ? "" : axes;
}

void refuse_contradictions(const std::string& axes, const std::vector<std::size_t>& shape,
                           const Coordinates& coordinates, const std::string& source) {
  for (const auto& [letter, coordinate] : coordinates) {
    if (letter == 'n' || letter == 'c') continue;
    const std::size_t length = coordinate.axis ? shape[*coordinate.axis] : coordinate.values.size();
    const bool fits_another = std::ranges::find(shape, length) != shape.end();
    if (!has_axis(axes, letter) || !fits_another) continue;
    const std::string likely = axes_from_lengths(shape, coordinates);
    if (axis_length(letter, axes, shape) == length) {
      if (!coordinate.axis || axes[*coordinate.axis] == letter) continue;
      reject("{}: {} runs along axis {}, against --axes {}; {}", source, excerpt(coordinate.name),
             *coordinate.axis + 1, axes,
             likely.empty() ? "correct --axes" : "give --axes " + likely);
    }
    reject("{} is {}, so --axes {} gives {} a length of {}, but {} has {}; {}", source,
           shape_text(shape), axes, letter, axis_length(letter, axes, shape),
           excerpt(coordinate.name), counted(length, "value"),
           likely.empty() ? "correct --axes" : "give --axes " + likely);
  }
}

/// Calls `visit(place, row, at)` for each value of some snapshots, with its place in the array and
/// in its row of [channel][y][x]. An imaginary part goes one channel further.
template <class Visit>
void for_each_stored_place(const NumericArray& array, const StoredOrder& order,
                           std::size_t trajectory, RowRange snapshots, const Visit& visit) {
  const std::string& axes = order.axes;
  const std::vector<std::size_t> strides = array.strides();
  const auto stride = [&](char letter) {
    return has_axis(axes, letter) ? strides[axes.find(letter)] : 0;
  };
  const auto length = [&](char letter) { return axis_length(letter, axes, array.shape); };
  const std::size_t nx = length('x'), ny = length('y'), x_stride = stride('x');
  const bool x_falls = has_axis(order.falling, 'x'), y_falls = has_axis(order.falling, 'y');
  for (std::size_t t = snapshots.begin; t < snapshots.end; ++t) {
    for (std::size_t c = 0; c < length('c'); ++c) {
      for (std::size_t y = 0; y < ny; ++y) {
        const std::size_t line = trajectory * stride('n') + t * stride('t') + c * stride('c') +
                                 (y_falls ? ny - 1 - y : y) * stride('y');
        const std::size_t at = ((order.is_complex ? 2 * c : c) * ny + y) * nx;
        for (std::size_t x = 0; x < nx; ++x)
          visit(line + (x_falls ? nx - 1 - x : x) * x_stride, t - snapshots.begin, at + x);
      }
    }
  }
}

}  // namespace

StoredOrder::StoredOrder(std::string_view text) : is_complex(text.ends_with('i')) {
  for (const char letter : text.substr(0, text.size() - is_complex)) {
    const bool falls = letter == 'X' || letter == 'Y';
    axes += falls ? static_cast<char>(letter - 'X' + 'x') : letter;
    if (falls) falling += axes.back();
  }
}

std::string StoredOrder::text() const {
  std::string marked = axes;
  for (char& letter : marked) {
    if (has_axis(falling, letter)) letter = static_cast<char>(letter - 'x' + 'X');
  }
  return is_complex ? marked + 'i' : marked;
}

std::string settle_axes(const std::string& given, const std::vector<std::size_t>& shape,
                        const Coordinates& coordinates, const std::string& source,
                        std::vector<std::string>& notes) {
  if (shape.size() < 2 || shape.size() > axis_letters.size()) {
    reject("{} has shape {}, but a field has two to five axes ({}); reshape it", source,
           shape_text(shape), axes_legend);
  }
  if (given.empty()) {
    std::string axes = axes_from_lengths(shape, coordinates);
    if (axes.empty()) {
      constexpr const char* examples[] = {"tx or --axes xt", "tyx or --axes ntx",
                                          "tcyx or --axes ntyx", "ntcyx"};
      reject(
          "{} is {}, and its axes are ambiguous; name them in stored order ({}), such as --axes {}",
          source, shape_text(shape), axes_legend, examples[shape.size() - 2]);
    }
    notes.push_back(fmt::format("The coordinates show that the axes are {}.", axes));
    return axes;
  }
  std::string axes = given;
  if (axes.size() == shape.size() + 1 && std::erase(axes, 'n') > 0) {
    notes.push_back(
        fmt::format("There is one axis fewer than {}, so it is one trajectory, {}.", given, axes));
  }
  if (axes.size() != shape.size()) {
    reject("{} is {}, which does not fit --axes {}; give {} letters ({})", source,
           shape_text(shape), given, shape.size(), axes_legend);
  }
  refuse_contradictions(axes, shape, coordinates, source);
  return axes;
}

std::string channel_name(std::size_t channel) {
  return channel < 3 ? std::string(1, "uvw"[channel]) : fmt::format("u{}", channel + 1);
}

std::size_t axis_length(char letter, const std::string& axes,
                        const std::vector<std::size_t>& shape) {
  return has_axis(axes, letter) ? shape[axes.find(letter)] : 1;
}

void gather_snapshots(const NumericArray& array, const StoredOrder& order, std::size_t trajectory,
                      RowRange snapshots, double* rows, std::size_t width) {
  const std::size_t points =
      axis_length('y', order.axes, array.shape) * axis_length('x', order.axes, array.shape);
  for_each_stored_place(
      array, order, trajectory, snapshots, [&](std::size_t place, std::size_t row, std::size_t at) {
        rows[row * width + at] = array.values[place];
        if (order.is_complex)
          rows[row * width + at + points] = array.imaginary.empty() ? 0 : array.imaginary[place];
      });
}

NumericArray field_as_stored(const Dataset& data) {
  StoredOrder order(data.options.axes);
  order.is_complex = order.is_complex && data.state_names.size() % 2 == 0;
  const std::size_t snapshots = data.trajectories[0].times.size();
  const std::vector<std::size_t> lengths = {data.trajectories.size(), snapshots,
                                            data.state_names.size() / (order.is_complex ? 2 : 1),
                                            data.grid.ny, data.grid.nx};
  std::string axes;
  for (std::size_t k = 0; k < lengths.size(); ++k) {
    const char letter = axis_letters[k];
    const bool usual = has_axis(data.options.kind == Kind::ode ? "tc" : "tx", letter);
    if (!has_axis(order.axes, letter) && (lengths[k] > 1 || usual)) axes += letter;
  }
  order.axes = axes += order.axes;
  NumericArray array;
  for (const char letter : axes) array.shape.push_back(lengths[axis_letters.find(letter)]);
  array.values.resize(checked_array_size(array.shape, "the field"));
  if (order.is_complex) array.imaginary.resize(array.values.size());
  for (std::size_t n = 0; n < data.trajectories.size(); ++n) {
    const Trajectory& trajectory = data.trajectories[n];
    if (trajectory.times.size() != snapshots) {
      reject("trajectories of {} and {} snapshots do not make one array; write them one at a time",
             snapshots, trajectory.times.size());
    }
    for_each_stored_place(array, order, n, {0, snapshots},
                          [&](std::size_t place, std::size_t row, std::size_t at) {
                            const double* value = &trajectory.states[row * data.width() + at];
                            array.values[place] = *value;
                            if (order.is_complex)
                              array.imaginary[place] = value[data.grid.points()];
                          });
  }
  return array;
}

}  // namespace neupde
