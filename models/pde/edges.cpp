#include "models/pde/edges.hpp"

#include <fmt/core.h>

#include "core/io/names.hpp"
#include "core/io/text.hpp"
#include "core/optim/smoother.hpp"
#include "models/pde/grid_domain.hpp"

namespace neupde {
namespace {

const std::array<std::string, 4> side_names{"left", "right", "bottom", "top"};

/// "left edge", or "left and right edges"
std::string sides_text(std::vector<std::string> sides) {
  const std::string last = sides.back();
  sides.pop_back();
  return sides.empty() ? last + " edge" : listed(sides) + " and " + last + " edges";
}

std::vector<double> history_of(const Trajectory& run, std::size_t cell) {
  std::vector<double> values(run.times.size());
  for (std::size_t row = 0; row < values.size(); ++row)
    values[row] = run.states[row * (run.states.size() / values.size()) + cell];
  return values;
}

Spread spread_of_cell(const Trajectory& run, std::size_t cell) {
  Spread spread;
  for (const double value : history_of(run, cell)) spread.add(value);
  return spread;
}

/// Whether the values on each side vary in time by more than the noise.
class EdgeGauge {
 public:
  EdgeGauge(const Dataset& data, const Edges& edges) : data_(data) {
    const Samples samples = make_samples(data);
    spreads_ = state_spreads(samples, data.grid.points());
    resolution_ = resolve(samples, {.grid = data.grid, .boundary = edges}, spreads_);
  }

  const Resolution& resolution() const { return resolution_; }

  bool moves(std::size_t side) const {
    constexpr double negligible = 1e-4;
    for (std::size_t c = 0; c < spreads_.size(); ++c) {
      double squares = 0, freedom = 0;
      for (const Trajectory& run : data_.trajectories) {
        for (const std::size_t point : points_on_side(data_.grid, side)) {
          const Spread edge = spread_of_cell(run, c * data_.grid.points() + point);
          squares += edge.squares;
          freedom += std::max(edge.count - 1, 0.0);
        }
      }
      if (squares >
          (2 * freedom + 8 * std::sqrt(freedom)) * std::pow(resolution_.deviations[c], 2) +
              freedom * std::pow(negligible * spreads_[c].deviation(), 2))
        return true;
    }
    return false;
  }

 private:
  const Dataset& data_;
  std::vector<Spread> spreads_;
  Resolution resolution_;
};

}  // namespace

Edges edges_for(const Dataset& data, const FitOptions& options,
                std::vector<std::string>& warnings) {
  const std::vector<Boundary>& given = options.gradient.solver.boundary;
  const Edges asked = given.empty() ? options.model.boundary : edges_from(given, data.grid);
  const bool open = given.empty() && options.training.preset != Preset::paper;
  const EdgeGauge gauge(data, asked);
  std::vector<Boundary> sides = asked.sides(data.grid);
  std::vector<std::string> moving, names;
  bool seam = false;
  for (std::size_t side = 0; side < sides.size(); ++side) {
    const bool jumps = side < 2 ? gauge.resolution().seam_x : gauge.resolution().seam_y;
    const bool guessed = jumps && open;
    seam = seam || jumps;
    if (guessed) sides[side] = Boundary::dirichlet;
    if (sides[side] == Boundary::dirichlet && gauge.moves(side)) {
      sides[side] = Boundary::data;
      if (!guessed) moving.push_back(side_names[side]);
    }
    names.emplace_back(name_of(sides[side]));
  }
  const std::string flag = "--boundary " + join({names.begin(), names.end()}, ",");
  if (seam) {
    warnings.push_back("the field jumps between opposite edges, so it is probably not periodic; " +
                       (open ? "it is fitted with " + flag +
                                   ". If nothing crosses the walls, give --boundary neumann"
                             : "give --boundary dirichlet, neumann or data"));
  }
  if (!moving.empty()) {
    warnings.push_back(fmt::format(
        "the values move in time on the {}, which dirichlet would hold still; it follows the "
        "data instead, in predict too ({})",
        sides_text(moving), flag));
  }
  return sides == asked.sides(data.grid) ? asked : edges_from(sides, data.grid);
}

Dataset with_clean_edges(Dataset data, const Mesh& mesh, const Resolution& resolution) {
  const std::size_t points = data.grid.points(), width = data.width();
  const std::vector<std::size_t> held = mesh.points_on(Boundary::dirichlet),
                                 followed = mesh.points_on(Boundary::data);
  for (Trajectory& run : data.trajectories) {
    const auto set = [&](std::size_t cell, const std::vector<double>& values) {
      for (std::size_t row = 0; row < values.size(); ++row)
        run.states[row * width + cell] = values[row];
    };
    for (std::size_t first = 0; first < width; first += points) {
      for (const std::size_t point : held) {
        const Spread edge = spread_of_cell(run, first + point);
        if (edge.count > 0 && !std::ranges::binary_search(followed, point))
          set(first + point, std::vector(run.times.size(), edge.mean));
      }
      if (followed.empty() || !resolution.noisy() || run.times.size() < 8) continue;
      std::vector<Series> series;
      series.reserve(followed.size());
      for (const std::size_t point : followed)
        series.push_back({run.times, history_of(run, first + point)});
      const Smoothed smoothed =
          smooth(series, (run.times.back() - run.times.front()) / (run.times.size() - 1));
      // What it takes for noise may be an edge's steps, which must stay.
      if (smoothed.noise > 1.5 * resolution.deviations[first / points]) continue;
      for (std::size_t i = 0; i < followed.size(); ++i)
        set(first + followed[i], smoothed.values[i]);
    }
  }
  return data;
}

void check_edges(const Dataset& data, const Mesh& mesh, std::vector<std::string>& warnings) {
  const std::vector<Boundary> sides = mesh.boundary.sides(data.grid);
  std::optional<EdgeGauge> gauge;
  std::vector<std::string> moving, blank;
  for (std::size_t side = 0; side < sides.size(); ++side) {
    if (sides[side] == Boundary::dirichlet && !gauge) gauge.emplace(data, mesh.boundary);
    if (sides[side] == Boundary::dirichlet && gauge->moves(side))
      moving.push_back(side_names[side]);
    const auto unknown = [&](const Trajectory& run) {
      const auto seen_later = [&](std::size_t point) {
        return spread_of_cell(run, point).count > 1;
      };
      return run.times.size() > 1 &&
             std::ranges::none_of(points_on_side(data.grid, side), seen_later);
    };
    if (sides[side] == Boundary::data && std::ranges::any_of(data.trajectories, unknown))
      blank.push_back(side_names[side]);
  }
  if (!moving.empty()) {
    warnings.push_back(
        fmt::format("the data move on the {}, which the model holds still; --boundary data "
                    "would follow them",
                    sides_text(moving)));
  }
  if (!blank.empty()) {
    warnings.push_back(
        fmt::format("the model follows the data on the {}, but they have no later values "
                    "there, so it is held still",
                    sides_text(blank)));
  }
}

}  // namespace neupde
