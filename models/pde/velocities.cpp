#include "models/pde/velocities.hpp"

#include <cmath>

#include "core/optim/smoother.hpp"
#include "core/space/axis.hpp"

namespace neupde {
namespace {

/// Of the polynomial through the nearest few values, at each row that has one; 0 at the others.
class SlopeRule {
 public:
  explicit SlopeRule(std::size_t most) : most_(most) {}

  std::vector<double> slopes(const Series& series) {
    std::vector<std::size_t> rows;
    for (std::size_t row = 0; row < series.values.size(); ++row) {
      if (!std::isnan(series.values[row])) rows.push_back(row);
    }
    const std::size_t count = std::min(most_, rows.size());
    const auto first_for = [&](std::size_t i) {
      return std::min(i - std::min(i, count / 2), rows.size() - count);
    };
    if (std::exchange(rows_, rows) != rows) weights_.clear();
    for (std::size_t i = weights_.size(); i < rows.size(); ++i) {
      std::vector<double> nodes(count);
      for (std::size_t j = 0; j < count; ++j)
        nodes[j] = series.times[rows[first_for(i) + j]] - series.times[rows[i]];
      weights_.push_back(difference_weights(nodes, 1));
    }
    std::vector<double> found(series.values.size());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      for (std::size_t j = 0; j < count; ++j)
        found[rows[i]] += weights_[i][j] * series.values[rows[first_for(i) + j]];
    }
    return found;
  }

 private:
  std::size_t most_;
  std::vector<std::size_t> rows_;  ///< Those of the last series, which the next is likely to share.
  std::vector<std::vector<double>> weights_;
};

std::vector<std::vector<double>> slopes_in_time(const std::vector<Series>& cells, bool noisy) {
  const std::span<const double> times = cells[0].times;
  if (noisy && times.size() >= 8)
    return smooth(cells, (times.back() - times.front()) / (times.size() - 1)).slopes;
  SlopeRule rule(noisy ? 3 : 9);
  std::vector<std::vector<double>> slopes;
  slopes.reserve(cells.size());
  for (const Series& cell : cells) slopes.push_back(rule.slopes(cell));
  return slopes;
}

}  // namespace

std::vector<std::size_t> sources_of_velocities(const std::vector<std::string>& states) {
  std::vector<std::size_t> sources;
  for (const std::string& name : states) {
    if (name.ends_with('\''))
      sources.push_back(std::ranges::find(states, name.substr(0, name.size() - 1)) -
                        states.begin());
  }
  return sources;
}

Samples with_velocities(const Dataset& data, const std::vector<std::size_t>& sources, bool noisy) {
  const std::size_t points = data.grid.points();
  Samples samples = make_samples(data, std::vector<double>(data.width() + sources.size() * points));
  for (Run& run : samples.runs) {
    for (std::size_t k = 0, first = data.width(); k < sources.size(); ++k, first += points) {
      const std::vector<double>& values =
          sources[k] < data.state_names.size() ? run.states : run.guesses;
      std::vector<Series> cells(points, {run.times});
      for (std::size_t at = sources[k] * points; at < values.size(); at += samples.width) {
        for (std::size_t point = 0; point < points; ++point)
          cells[point].values.push_back(values[at + point]);
      }
      const std::vector<std::vector<double>> slopes = slopes_in_time(cells, noisy);
      for (std::size_t row = 0; row < run.times.size(); ++row) {
        for (std::size_t point = 0; point < points; ++point)
          run.guesses[row * samples.width + first + point] =
              std::isnan(slopes[point][row]) ? 0 : slopes[point][row];
      }
    }
  }
  return samples;
}

}  // namespace neupde
