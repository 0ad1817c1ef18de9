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
  for (const auto& [letter, coordinate] : coordinates) {  // t, x, y
    const auto matches = std::ranges::count(shape, coordinate.values.size());
    if (matches == 0) continue;
    char& axis = axes[std::ranges::find(shape, coordinate.values.size()) - shape.begin()];
    if (matches > 1 || axis == 't') return "";
    if (axis == '?') axis = letter;  // the x and y of scattered nodes share an axis
  }
  const bool has_one_clue = axes == "t?" || axes == "?t" || axes == "x?" || axes == "?x";
  if (has_one_clue) axes[axes.find('?')] = has_axis(axes, 't') ? 'x' : 't';
  for (std::size_t k = 0; k < axes.size(); ++k) {  // an axis of length 1 can be called anything
    if (axes[k] == '?' && shape[k] == 1 && !has_axis(axes, 'n'))
      axes[k] = has_axis(axes, 'c') ? 'n' : 'c';
  }
  return has_axis(axes, '?') || !has_axis(axes, 't') || !has_axis(axes, 'x') ? "" : axes;
}

void refuse_contradictions(const std::string& axes, const std::vector<std::size_t>& shape,
                           const Coordinates& coordinates, const std::string& source) {
  for (const auto& [letter, coordinate] : coordinates) {
    const std::size_t length = coordinate.values.size();
    const bool fits_another = std::ranges::find(shape, length) != shape.end();
    if (!has_axis(axes, letter) || axis_length(letter, axes, shape) == length || !fits_another)
      continue;
    const std::string likely = axes_from_lengths(shape, coordinates);
    reject("{} is {}, so --axes {} gives {} a length of {}, but {} has {}; {}", source,
           shape_text(shape), axes, letter, axis_length(letter, axes, shape),
           excerpt(coordinate.name), counted(length, "value"),
           likely.empty() ? "correct --axes" : "give --axes " + likely);
  }
}

/// Calls `visit` with the place in `array.values` of each value in turn of [time][channel][y][x].
template <class Visit>
void for_each_stored_place(const NumericArray& array, const std::string& axes,
                           std::size_t trajectory, RowRange snapshots, const Visit& visit) {
  const std::vector<std::size_t> strides = array.strides();
  const auto stride = [&](char letter) {
    return has_axis(axes, letter) ? strides[axes.find(letter)] : 0;
  };
  const auto length = [&](char letter) { return axis_length(letter, axes, array.shape); };
  const std::size_t nx = length('x'), x_stride = stride('x');
  for (std::size_t t = snapshots.begin; t < snapshots.end; ++t) {
    for (std::size_t c = 0; c < length('c'); ++c) {
      for (std::size_t y = 0; y < length('y'); ++y) {
        const std::size_t line =
            trajectory * stride('n') + t * stride('t') + c * stride('c') + y * stride('y');
        for (std::size_t x = 0; x < nx; ++x) visit(line + x * x_stride);
      }
    }
  }
}

}  // namespace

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
    notes.push_back(fmt::format("The lengths of the coordinates show that the axes are {}.", axes));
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

std::size_t axis_length(char letter, const std::string& axes,
                        const std::vector<std::size_t>& shape) {
  return has_axis(axes, letter) ? shape[axes.find(letter)] : 1;
}

std::vector<double> gather_snapshots(const NumericArray& array, const std::string& axes,
                                     std::size_t trajectory, RowRange snapshots) {
  const std::size_t width = array.values.size() / axis_length('n', axes, array.shape) /
                            axis_length('t', axes, array.shape);
  std::vector<double> states;
  states.reserve(width * (snapshots.end - snapshots.begin));
  for_each_stored_place(array, axes, trajectory, snapshots,
                        [&](std::size_t place) { states.push_back(array.values[place]); });
  return states;
}

NumericArray field_as_stored(const Dataset& data) {
  const std::size_t snapshots = data.trajectories[0].times.size();
  const std::vector<std::size_t> lengths = {data.trajectories.size(), snapshots,
                                            data.state_names.size(), data.grid.ny, data.grid.nx};
  std::string axes;
  for (std::size_t k = 0; k < lengths.size(); ++k) {
    const char letter = axis_letters[k];
    const bool usual = has_axis(data.options.kind == Kind::ode ? "tc" : "tx", letter);
    if (!has_axis(data.options.axes, letter) && (lengths[k] > 1 || usual)) axes += letter;
  }
  axes += data.options.axes;
  NumericArray array;
  for (const char letter : axes) array.shape.push_back(lengths[axis_letters.find(letter)]);
  array.values.resize(checked_array_size(array.shape, "the field"));
  for (std::size_t n = 0; n < data.trajectories.size(); ++n) {
    const Trajectory& trajectory = data.trajectories[n];
    if (trajectory.times.size() != snapshots) {
      reject("trajectories of {} and {} snapshots do not make one array; write them one at a time",
             snapshots, trajectory.times.size());
    }
    const double* next = trajectory.states.data();
    for_each_stored_place(array, axes, n, {0, snapshots},
                          [&](std::size_t place) { array.values[place] = *next++; });
  }
  return array;
}

}  // namespace neupde
