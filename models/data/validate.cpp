#include "models/data/validate.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "core/io/limits.hpp"
#include "core/io/text.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

std::string trajectory_in_words(const Dataset& data, std::size_t index) {
  const std::string& label = data.trajectories[index].label;
  return fmt::format("trajectory {}{}", index, label.empty() ? "" : " (" + printable(label) + ")");
}

void validate_rows(const Dataset& data, std::size_t index, bool repeats) {
  const Trajectory& trajectory = data.trajectories[index];
  const auto refuse = [&](std::size_t row, const std::string& fault) {
    throw InputError(fmt::format("{}, row {}: {}", trajectory_in_words(data, index), row, fault));
  };
  const std::vector<double>& t = trajectory.times;
  for (std::size_t row = 0; row < t.size(); ++row) {
    if (!std::isfinite(t[row]))
      refuse(row, fmt::format("the time is {}; correct it or remove the row", t[row]));
    if (row > 0 && (t[row] < t[row - 1] || (t[row] == t[row - 1] && !repeats))) {
      refuse(row, fmt::format(
                      "the time {} does not come after {}; sort the rows and merge repeated ones",
                      t[row], t[row - 1]));
    }
  }
  for (std::size_t i = 0; i < trajectory.states.size(); ++i) {
    if (!std::isinf(trajectory.states[i])) continue;
    refuse(i / data.width(),
           fmt::format("the state {} is infinite; write NaN for a missing value",
                       excerpt(data.state_names[i % data.width() / data.grid.points()])));
  }
  const std::size_t inputs = data.input_names.size();
  for (std::size_t i = 0; i < trajectory.inputs.size(); ++i) {
    if (std::isfinite(trajectory.inputs[i])) continue;
    refuse(i / inputs, fmt::format("the input {} is {}; give it a value at every time",
                                   excerpt(data.input_names[i % inputs]), trajectory.inputs[i]));
  }
}

}  // namespace

void validate_sizes(const Dataset& data, bool for_equations) {
  if (data.trajectories.empty()) throw InputError("the data have no trajectories; add one");
  if (checked_array_size(std::array{data.state_names.size(), data.grid.ny, data.grid.nx},
                         "the data") == 0 &&
      !for_equations) {
    throw InputError(
        "the data have no states; fill in state_names, and give the grid at least one point");
  }
  for (std::size_t i = 0; i < data.trajectories.size(); ++i) {
    const Trajectory& trajectory = data.trajectories[i];
    const std::size_t rows = trajectory.times.size();
    if (rows == 0)
      throw InputError(fmt::format("{} has no rows; remove it", trajectory_in_words(data, i)));
    const auto require = [&](const std::vector<double>& values, std::size_t width,
                             std::string_view name) {
      if (values.size() == rows * width) return;
      throw InputError(fmt::format("{} has {} values in `{}`; give {} for each of its {}",
                                   trajectory_in_words(data, i), values.size(), name, width,
                                   counted(rows, "time")));
    };
    require(trajectory.states, data.width(), "states");
    require(trajectory.inputs, data.input_names.size(), "inputs");
  }
}

void validate(const Dataset& data, bool for_equations) {
  validate_sizes(data, for_equations);
  const Grid& grid = data.grid;
  if (!(grid.dx > 0 && grid.dy > 0 && std::isfinite(grid.dx + grid.dy + grid.x0 + grid.y0))) {
    throw InputError("the grid is not sound; give it a finite origin and a positive dx and dy");
  }
  const auto is_sound = [](const std::vector<double>& places, std::size_t count) {
    const auto falls = [](double a, double b) { return !(a < b && std::isfinite(b - a)); };
    return places.empty() ||
           (places.size() == count && std::ranges::adjacent_find(places, falls) == places.end());
  };
  if (!is_sound(grid.x, grid.nx) || !is_sound(grid.y, grid.ny))
    throw InputError("the grid's x and y must be empty, or rise and have a value for each point");
  for (std::size_t i = 0; i < data.trajectories.size(); ++i) validate_rows(data, i, for_equations);
}

}  // namespace neupde
