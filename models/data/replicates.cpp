#include "models/data/replicates.hpp"

#include <algorithm>
#include <cmath>

namespace neupde {
namespace {

void append_row(const std::vector<double>& from, std::size_t rows, std::size_t row,
                std::vector<double>& to) {
  const std::size_t width = from.size() / rows;
  to.insert(to.end(), from.begin() + row * width, from.begin() + (row + 1) * width);
}

}  // namespace

bool has_replicates(const Dataset& data) {
  return std::ranges::any_of(data.trajectories, [](const Trajectory& run) {
    return std::ranges::adjacent_find(run.times) != run.times.end();
  });
}

Dataset with_replicates_merged(Dataset data) {
  const std::size_t width = data.width();
  for (Trajectory& run : data.trajectories) {
    Trajectory merged{.label = run.label};
    for (std::size_t first = 0, end = 1; first < run.times.size(); first = end++) {
      while (end < run.times.size() && run.times[end] == run.times[first]) ++end;
      merged.times.push_back(run.times[first]);
      append_row(run.inputs, run.times.size(), end - 1, merged.inputs);
      for (std::size_t cell = 0; cell < width; ++cell) {
        double sum = 0, count = 0;
        for (std::size_t at = first * width + cell; at < end * width; at += width) {
          if (!std::isnan(run.states[at])) sum += run.states[at], count += 1;
        }
        merged.states.push_back(count > 0 ? sum / count : NAN);
      }
    }
    run = std::move(merged);
  }
  return data;
}

void repeat_for_replicates(const Dataset& data, Dataset& forecast) {
  for (std::size_t i = 0; i < data.trajectories.size(); ++i) {
    const std::vector<double>& times = data.trajectories[i].times;
    Trajectory &run = forecast.trajectories[i], repeated{.label = run.label};
    for (std::size_t row = 0, given = 0; row < run.times.size(); ++row) {
      do {
        repeated.times.push_back(run.times[row]);
        append_row(run.states, run.times.size(), row, repeated.states);
        append_row(run.inputs, run.times.size(), row, repeated.inputs);
      } while (++given < times.size() && times[given] == run.times[row]);
    }
    run = std::move(repeated);
  }
}

}  // namespace neupde
