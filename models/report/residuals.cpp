#include "models/report/residuals.hpp"

#include <algorithm>
#include <array>

#include "models/report/roughness.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

/// The mean of products of neighbouring residuals, to which independent noise adds nothing.
struct Covariation {
  double count = 0, sum = 0, squares = 0;

  void add(double product) { count += 1, sum += product, squares += product * product; }
  double mean() const { return count > 0 ? sum / count : 0; }
  /// Less three standard errors, which are the products' own, since noise may vary.
  double sure() const {
    return count > 1 ? mean() - 3 * std::sqrt(std::max(squares - sum * mean(), 0.0)) / count : 0;
  }
};

/// One point of a column along a stretch.
struct ResidualTrace {
  Trace data;
  std::vector<double> residuals;
  bool at_edge = false;
};

class ColumnJudge {
 public:
  ColumnJudge(const Dataset& data, const std::vector<Stretch>& stretches, std::size_t column)
      : data_(data), stretches_(stretches), first_cell_(column * data.grid.points()) {
    const Grid& grid = data.grid;
    fit_.name = data.state_names[column];
    double values = 0;
    for (const Stretch& stretch : stretches) values += stretch.values.size();
    // An odd stride comes to every column of a grid in turn.
    constexpr double most_values = 1e6;
    const std::size_t stride =
        static_cast<std::size_t>(values / data.state_names.size() / most_values) | 1;
    for (std::size_t point = 0; point < grid.points(); point += stride) {
      const std::size_t x = point % grid.nx, y = point / grid.nx;
      add_point(first_cell_ + point, (grid.nx > 8 && (x < 2 || x + 2 >= grid.nx)) ||
                                         (grid.ny > 8 && (y < 2 || y + 2 >= grid.ny)));
    }
  }

  ColumnFit run(bool robust) {
    fit_.variation = variation_.root_mean_square() > 0 ? std::sqrt(variation_.mean) : 0;
    measure_sizes();
    if (fit_.cells == 0) return fit_;
    if (!std::isfinite(fit_.residual)) {
      fit_.residual = fit_.pattern = fit_.sure_pattern = HUGE_VAL;
      fit_.motion = fit_.variation;
      return fit_;
    }
    find_wild_cells(robust);
    split_residual();
    measure_motion();
    return fit_;
  }

 private:
  void add_point(std::size_t cell, bool at_edge) {
    const std::size_t width = data_.width();
    Spread all;
    for (const Trajectory& run : data_.trajectories) {
      for (std::size_t at = cell; at < run.states.size(); at += width) all.add(run.states[at]);
    }
    if (all.count > 0) variation_.add(all.constant() ? 0 : all.squares / all.count);
    for (const Stretch& stretch : stretches_) {
      const Trajectory& run = data_.trajectories[stretch.run];
      ResidualTrace trace{{&run.states[stretch.first * width + cell], stretch.values.size() / width,
                           width, &run.times[stretch.first]},
                          {},
                          at_edge};
      for (std::size_t i = 0; i < trace.data.size(); ++i) {
        const std::size_t at = trace.data.rows[i] * width + cell;
        const double residual = trace.data.values[i] - stretch.values[at];
        trace.residuals.push_back(residual);
        if (cell == first_cell_) continue;
        const double beside = run.states[stretch.first * width + at - 1] - stretch.values[at - 1];
        if (!std::isnan(beside)) in_space_.add(residual * beside);
      }
      traces_.push_back(std::move(trace));
    }
  }

  void measure_sizes() {
    double squares = 0, edge_squares = 0, edge_cells = 0;
    fit_.cells = 0;
    for (const ResidualTrace& trace : traces_) {
      for (const double r : trace.residuals) {
        fit_.cells += 1, squares += r * r;
        if (trace.at_edge) edge_cells += 1, edge_squares += r * r;
      }
    }
    fit_.residual = std::sqrt(squares / std::max(fit_.cells, 1.0));
    if (edge_squares > 0) fit_.at_edges = edge_squares / edge_cells / (squares / fit_.cells);
  }

  /// Cells that are far off while their neighbours are not would pass for noise, and hide a
  /// pattern.
  void find_wild_cells(bool robust) {
    constexpr std::size_t reach = 12;
    double squares = 0, worst = 0, time = NAN;
    for (ResidualTrace& trace : traces_) {
      std::vector<double>& r = trace.residuals;
      for (std::size_t i = 0; r.size() > reach && i < r.size(); ++i) {
        const double size = std::abs(r[i]);
        if (size < 0.1 * fit_.variation || size < 3 * fit_.residual ||
            size < 10 * robust_deviation({r.begin() + (i - std::min(i, reach)),
                                          r.begin() + std::min(i + reach, r.size())}))
          continue;
        squares += size * size;
        if (size > worst) worst = size, time = trace.data.places[i];
        if (robust) trace.data.values[i] -= std::exchange(r[i], 0);
      }
    }
    if (robust) return measure_sizes();
    if (squares > 0.25 * fit_.cells * fit_.residual * fit_.residual) fit_.wild_time = time;
  }

  /// The most that the noise can be, to judge by the data alone.
  double noise_bound() const {
    constexpr std::size_t fewest = 6;
    double bound = HUGE_VAL;
    for (const std::size_t order : {0, 2, 3, 5}) {
      std::vector<double> differences;
      for (const ResidualTrace& trace : traces_) add_differences(trace.data, order, differences);
      if (differences.size() < fewest || 4 * differences.size() < fit_.cells) continue;
      Spread sizes;
      for (const double difference : differences) sizes.add(difference);
      const double chance = 1.2 + (2.0 + order) / std::sqrt(sizes.count);
      bound = std::min(bound, chance * sizes.root_mean_square());
    }
    return bound;
  }

  // A slow pattern under much noise shows only in the mean of many neighbours.
  void split_residual() {
    double pattern = in_space_.mean(), sure = in_space_.sure();
    for (const std::size_t neighbours : {1, 4, 16}) {
      Covariation in_time;
      for (const ResidualTrace& trace : traces_) {
        const std::vector<double>& r = trace.residuals;
        double sum = 0;
        for (std::size_t i = 1; i < r.size(); ++i) {
          sum += r[i - 1] - (i > neighbours ? r[i - 1 - neighbours] : 0);
          in_time.add(r[i] * sum / std::min(i, neighbours));
        }
      }
      if (neighbours == 1) pattern = std::max(pattern, in_time.mean());
      sure = std::max(sure, in_time.sure());
    }
    const double total = fit_.residual * fit_.residual;
    sure = std::clamp(std::max(sure, total - std::pow(noise_bound(), 2)), 0.0, total);
    pattern = std::clamp(pattern, sure, total);
    fit_.sure_pattern = std::sqrt(sure);
    fit_.pattern = std::sqrt(pattern);
    fit_.noise = std::sqrt(total - (sure > 0 ? pattern : 0));
    for (const ResidualTrace& trace : traces_) {
      if (trace.data.size() > 0 && data_.grid.points() == 1)
        fit_.quantum = std::max(fit_.quantum, quantum_of(trace.data));
    }
  }

  void measure_motion() {
    double squares = 0, freedom = 0;
    for (const ResidualTrace& trace : traces_) {
      Spread own;
      for (const double value : trace.data.values) own.add(value);
      squares += own.squares, freedom += std::max(own.count - 1, 0.0);
    }
    const double noise = fit_.noise * fit_.noise, total = squares / std::max(freedom, 1.0);
    if (total <= noise * (1.1 + 4 / std::sqrt(freedom + 1)) || fit_.variation == 0) return;
    fit_.motion = std::sqrt(total - noise);

    // Over the fewest rows in which the data change by clearly more than their noise.
    for (std::size_t lag = 1; std::isfinite(change_over(lag).first); lag *= 2) {
      const auto [change, missed] = change_over(lag);
      if (change <= 4 * noise) continue;
      fit_.unexplained = missed / change;
      // Over twice the time, a smooth curve's squared change is fourfold, and a walk's twofold.
      fit_.diffuses = lag > 2 && change_over(2 * lag).first < 2.8 * change;
      return;
    }
  }

  /// The mean squared change of the data, and of the residuals, beyond the noise's; NaN if few
  /// values are so far apart.
  std::pair<double, double> change_over(std::size_t lag) const {
    Spread changes, missed;
    for (const ResidualTrace& trace : traces_) {
      for (std::size_t i = lag; i < trace.residuals.size(); ++i) {
        changes.add(std::pow(trace.data.values[i] - trace.data.values[i - lag], 2));
        missed.add(std::pow(trace.residuals[i] - trace.residuals[i - lag], 2));
      }
    }
    const double noise = 2 * changes.count < fit_.cells ? NAN : 2 * fit_.noise * fit_.noise;
    return {changes.mean - noise, missed.mean - noise};
  }

  const Dataset& data_;
  const std::vector<Stretch>& stretches_;
  std::size_t first_cell_;
  std::vector<ResidualTrace> traces_;
  Spread variation_;  ///< Of each point's variance.
  Covariation in_space_;
  ColumnFit fit_;
};

}  // namespace

std::vector<ColumnFit> column_fits(const Dataset& data, const std::vector<Stretch>& stretches,
                                   bool robust) {
  std::vector<ColumnFit> fits;
  fits.reserve(data.state_names.size());
  for (std::size_t column = 0; column < data.state_names.size(); ++column)
    fits.push_back(ColumnJudge(data, stretches, column).run(robust));
  return fits;
}

// The error is averaged over a few rows, and no one row counts for much, so noise ends no forecast.
std::size_t rows_followed(const Dataset& data, const Stretch& forecast,
                          const std::vector<ColumnFit>& columns) {
  constexpr double lost = 0.3;
  const std::size_t width = data.width(), rows = forecast.values.size() / width;
  const double* truth = &data.trajectories[forecast.run].states[forecast.first * width];
  double recent = 0;
  for (std::size_t row = 0; row < rows; ++row) {
    double errors = 0, limits = 0;
    for (std::size_t at = row * width; at < (row + 1) * width; ++at) {
      const ColumnFit& column = columns[at % width / data.grid.points()];
      if (std::isnan(truth[at]) || column.motion == 0) continue;
      if (!std::isfinite(forecast.values[at])) return row;
      errors += std::pow((forecast.values[at] - truth[at]) / column.variation, 2);
      limits += lost * lost + 4 * std::pow(column.noise / column.variation, 2);
    }
    if (limits > 0) recent = std::lerp(recent, std::min(errors / limits, 3.0), 0.2);
    if (recent > 1) return row - std::min<std::size_t>(row, 1);
  }
  return rows;
}

}  // namespace neupde
