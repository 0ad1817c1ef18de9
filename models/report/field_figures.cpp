#include "models/report/field_figures.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/plot/page.hpp"
#include "models/report/report.hpp"
#include "models/rom/mode_domain.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

constexpr std::size_t most_mapped_channels = 3, most_drawn_modes = 8;

bool is_planar(const Grid& grid) {
  return grid.nx > 1 && grid.ny > 1;
}

HeatMap plane_of(const Grid& grid, const std::string& title) {
  return {.title = title,
          .x_label = "x",
          .y_label = "y",
          .columns = grid.nx,
          .rows = grid.ny,
          .x_low = grid.x0,
          .x_high = grid.x0 + grid.dx * (grid.nx - 1),
          .y_low = grid.y0,
          .y_high = grid.y0 + grid.dy * (grid.ny - 1),
          .to_scale = true};
}

/// The rows nearest to evenly spaced times.
std::vector<std::size_t> rows_to_draw(const std::vector<double>& times, std::size_t most) {
  std::vector<std::size_t> rows;
  const std::size_t count = std::min(most, times.size());
  for (std::size_t i = 0; i < count; ++i) {
    const double time = std::lerp(times.front(), times.back(), i / std::max(count - 1.0, 1.0));
    std::size_t row = std::lower_bound(times.begin(), times.end() - 1, time) - times.begin();
    if (row > 0 && time - times[row - 1] < times[row] - time) --row;
    rows.push_back(row);
  }
  return rows;
}

HeatMap map_of(const Dataset& data, std::size_t channel, const std::vector<std::size_t>& rows,
               const std::string& role) {
  const Grid& grid = data.grid;
  const Trajectory& run = data.trajectories[0];
  HeatMap map = plane_of(grid, data.state_names[channel] + ": " + role);
  if (!is_planar(grid)) {
    if (grid.nx == 1)
      std::tie(map.x_label, map.x_low, map.x_high) = std::tuple("y", map.y_low, map.y_high);
    map = {map.title, map.x_label, data.time_name, grid.points(),     rows.size(),
           {{}},      map.x_low,   map.x_high,     run.times.front(), run.times.back()};
  }
  for (const std::size_t row : rows) {
    if (is_planar(grid)) map.frames.emplace_back();
    const double* values = &run.states[row * data.width() + channel * grid.points()];
    map.frames.back().insert(map.frames.back().end(), values, values + grid.points());
  }
  return map;
}

void add_modes(Page& page, const Modes& modes, const Dataset& data) {
  const std::size_t points = data.grid.points();
  std::vector<HeatMap> maps;
  std::vector<Plot> plots;
  for (std::size_t mode = 0; mode < std::min(modes.count(), most_drawn_modes); ++mode) {
    const std::string title = fmt::format("Mode {}: {}", mode + 1, data.state_names[0]);
    std::vector<double> values(&modes.values[mode * modes.cells()],
                               &modes.values[mode * modes.cells()] + points);
    for (const std::size_t cell : modes.mask) {
      if (cell < points) values[cell] = NAN;
    }
    if (is_planar(data.grid)) {
      maps.push_back(plane_of(data.grid, title));
      maps.back().frames = {values};
      continue;
    }
    Curve curve{.y = values};
    for (std::size_t i = 0; i < points; ++i) curve.x.push_back(data.grid.x0 + data.grid.dx * i);
    plots.push_back({title, "x", "", {curve}});
  }
  maps.empty() ? page.plots(plots) : page.heat_maps(maps);
}

}  // namespace

void add_field_maps(Page& page, const Dataset& data, const Dataset& forecast) {
  const std::vector<double>& times = data.trajectories[0].times;
  const std::vector<std::size_t> rows = rows_to_draw(times, is_planar(data.grid) ? 16 : 400);
  std::vector<HeatMap> maps;
  for (std::size_t c = 0; c < std::min(data.state_names.size(), most_mapped_channels); ++c) {
    HeatMap truth = map_of(data, c, rows, "data"), model = map_of(forecast, c, rows, "model");
    HeatMap error = map_of(forecast, c, rows, "model - data");
    Spread values, errors;
    for (std::size_t frame = 0; frame < truth.frames.size(); ++frame) {
      for (std::size_t i = 0; i < truth.frames[frame].size(); ++i) {
        values.add(truth.frames[frame][i]);
        errors.add(std::abs(error.frames[frame][i] -= truth.frames[frame][i]));
      }
    }
    if (values.count > 0 && errors.count > 0) {  // a forecast that runs away must not set a scale
      truth.low = model.low = values.low;
      truth.high = model.high = values.high;
      error.high = std::min(errors.high, values.high - values.low);
      error.low = -error.high;
    }
    maps.insert(maps.end(), {truth, model, error});
  }
  std::vector<std::string> labels;
  for (std::size_t i = 0; is_planar(data.grid) && i < rows.size(); ++i)
    labels.push_back(fmt::format("{} = {:g}", data.time_name, times[rows[i]]));
  page.heat_maps(maps, labels);
  if (data.trajectories.size() > 1 || data.state_names.size() > most_mapped_channels)
    page.paragraph(fmt::format("The first trajectory is drawn, with at most {} channels.",
                               most_mapped_channels));
}

void add_mode_figures(Page& page, const Domain& domain, const Dataset& data,
                      const Dataset& forecast) {
  const Modes& modes = dynamic_cast<const ModeDomain&>(domain).modes();
  add_field_maps(page, data, forecast);
  page.heading("Modes");
  Curve energy{.y = modes.energy, .style = Curve::Style::line_and_points};
  for (std::size_t mode = 1; mode <= modes.count(); ++mode) energy.x.push_back(mode);
  page.plots({{.title = "Energy",
               .x_label = "mode",
               .y_label = "share of the sum of squares",
               .curves = {energy},
               .log_y = true}});
  add_modes(page, modes, data);
  page.heading("Amplitudes");
  add_trajectory_plots(page, domain.encode(data), domain.encode(forecast));
}

}  // namespace neupde
