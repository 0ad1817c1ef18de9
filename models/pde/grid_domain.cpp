#include "models/pde/grid_domain.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/io/json.hpp"
#include "core/io/names.hpp"
#include "core/io/reject.hpp"

namespace neupde {
namespace {

/// Fills the gaps in `count` values, `stride` apart, by straight lines. All NaN stays so.
void bridge_gaps(double* values, std::size_t count, std::size_t stride) {
  for (std::size_t gap = 0; gap < count; ++gap) {
    std::size_t after = gap;
    while (after < count && std::isnan(values[after * stride])) ++after;
    if (gap == 0 && after == count) return;
    const double left = values[(gap > 0 ? gap - 1 : after) * stride];
    const double right = after < count ? values[after * stride] : left;
    for (std::size_t i = gap; i < after; ++i)
      values[i * stride] = std::lerp(left, right, (i - gap + 1.0) / (after - gap + 1.0));
    gap = after;
  }
}

void bridge_gaps(std::span<double> snapshots, const Grid& grid) {
  for (std::size_t at = 0; at < snapshots.size(); at += grid.points()) {
    for (std::size_t y = 0; y < grid.ny; ++y) bridge_gaps(&snapshots[at + y * grid.nx], grid.nx, 1);
    for (std::size_t x = 0; x < grid.nx; ++x) bridge_gaps(&snapshots[at + x], grid.ny, grid.nx);
  }
}

Grid with_repeats(Grid grid, Repeats repeats) {
  grid.nx += repeats.x ? 1 : 0;
  grid.ny += repeats.y ? 1 : 0;
  return grid;
}

/// Snapshots cut down to another grid's size, or continued periodically up to it.
std::vector<double> wrapped(std::vector<double> values, const Grid& from, const Grid& to) {
  if (from.points() == to.points()) return values;
  std::vector<double> result;
  for (std::size_t at = 0; at < values.size(); at += from.points()) {
    for (std::size_t point = 0; point < to.points(); ++point)
      result.push_back(values[at + point / to.nx % from.ny * from.nx + point % to.nx % from.nx]);
  }
  return result;
}

/// The sum of squared third differences across the seam of lines of `count` values, `stride`
/// apart, when their period is `period`.
double seam_roughness(const Dataset& data, std::size_t count, std::size_t stride,
                      std::size_t period) {
  double sum = 0;
  for (const Trajectory& run : data.trajectories) {
    for (std::size_t line = 0; line < run.states.size() / count; ++line) {
      const double* u = &run.states[line / stride * stride * count + line % stride];
      const auto at = [&](std::size_t i) { return u[(period - 3 + i) % period * stride]; };
      for (std::size_t i = 0; i < 3; ++i) {
        const double difference = at(i + 3) - 3 * at(i + 2) + 3 * at(i + 1) - at(i);
        if (!std::isnan(difference)) sum += difference * difference;
      }
    }
  }
  return sum;
}

bool same_grid(const Grid& a, const Grid& b) {
  const auto close = [](double x, double y) { return std::abs(x - y) <= 1e-5 * x; };
  return a.nx == b.nx && a.ny == b.ny && (a.nx == 1 || close(a.dx, b.dx)) &&
         (a.ny == 1 || close(a.dy, b.dy));
}

std::vector<Derivative> read_derivatives(const JsonReader& file, const Grid& grid) {
  const std::vector<Derivative> possible = derivatives_up_to(highest_derivative, true, grid);
  const std::vector<double> orders = file.matrix("derivatives", file.length("derivatives"), 2);
  std::vector<Derivative> derivatives;
  for (std::size_t i = 0; i < orders.size(); i += 2) {
    const auto found = std::ranges::find_if(
        possible, [&](Derivative d) { return d.x == orders[i] && d.y == orders[i + 1]; });
    if (found == possible.end() || std::ranges::count(derivatives, *found) > 0)
      file.refuse("derivatives",
                  "distinct pairs [in x, in y] of order 1 to 4 along the grid's axes");
    derivatives.push_back(*found);
  }
  return derivatives;
}

}  // namespace

std::string describe(const Grid& grid) {
  if (grid.ny == 1) return fmt::format("{} points, {:g} apart", grid.nx, grid.dx);
  return fmt::format("{} x {} points, {:g} x {:g} apart", grid.nx, grid.ny, grid.dx, grid.dy);
}

Repeats repeats_in(const Dataset& data) {
  const auto along = [&](std::size_t count, std::size_t stride) {
    return count > 8 && seam_roughness(data, count, stride, count - 1) <
                            0.5 * seam_roughness(data, count, stride, count);
  };
  return {along(data.grid.nx, 1), along(data.grid.ny, data.grid.nx)};
}

Dataset without_repeats(const Dataset& data, Repeats repeats) {
  Dataset cut = data;
  cut.grid.nx -= repeats.x ? 1 : 0;
  cut.grid.ny -= repeats.y ? 1 : 0;
  for (Trajectory& run : cut.trajectories)
    run.states = wrapped(std::move(run.states), data.grid, cut.grid);
  return cut;
}

std::string GridDomain::objection_to(Method method) const {
  if (method != Method::backsolve) return {};
  return "backsolve integrates the state backward in time, which is ill-posed for a PDE: the short "
         "waves that diffusion damps then grow without bound; use --gradient adjoint, which "
         "replays the state from checkpoints";
}

Dataset GridDomain::encode(const Dataset& data) const {
  const Grid grid = with_repeats(stored_.grid, repeats_);
  if (!same_grid(grid, data.grid)) {
    reject("the model's grid has {}, and the data's has {}; check --axes, --dx and --dy",
           describe(grid), describe(data.grid));
  }
  return filtered(without_repeats(data, repeats_), {mesh_.grid.nx, mesh_.grid.ny});
}

Dataset GridDomain::filtered(const Dataset& data, Bandwidth kept) const {
  Dataset encoded = data;
  encoded.grid = mesh_.grid;
  const bool split = coarsened() || kept.x < data.grid.nx || kept.y < data.grid.ny;
  for (Trajectory& run : encoded.trajectories) {
    // A start must be whole, and so must any snapshot that is split into waves.
    bridge_gaps({run.states.data(), split ? run.states.size() : data.width()}, data.grid);
    if (split) run.states = resample(run.states, stored_, mesh_, kept);
  }
  return encoded;
}

std::vector<double> GridDomain::decode(std::vector<double> states) const {
  if (coarsened()) states = resample(states, mesh_, stored_, {mesh_.grid.nx, mesh_.grid.ny});
  return wrapped(std::move(states), stored_.grid, with_repeats(stored_.grid, repeats_));
}

void GridDomain::save(Json& file) const {
  const Grid& grid = stored_.grid;
  file["grid"] = {{"nx", grid.nx}, {"ny", grid.ny}, {"dx", grid.dx},
                  {"dy", grid.dy}, {"x0", grid.x0}, {"y0", grid.y0}};
  if (coarsened()) file["solver_grid"] = {{"nx", mesh_.grid.nx}, {"ny", mesh_.grid.ny}};
  file["boundary"] = name_of(mesh_.boundary);
  if (mesh_.boundary == Boundary::neumann) file["cell_centred"] = mesh_.cell_centred;
  if (repeats_.x || repeats_.y) file["repeats"] = {{"x", repeats_.x}, {"y", repeats_.y}};
  file["accuracy"] = mesh_.accuracy;
  file["derivatives"] = Json::array();
  for (const auto [x, y] : mesh_.derivatives) file["derivatives"].push_back({x, y});
  file["space_dependent"] = mesh_.space_dependent;
}

std::shared_ptr<const Domain> GridDomain::load(const JsonReader& file) {
  constexpr int most_points = 1'000'000'000;
  const JsonReader stored = file.object("grid");
  const int nx = stored.integer("nx", 1, most_points),
            ny = stored.integer("ny", 1, most_points / nx);
  Mesh mesh{
      .grid = {static_cast<std::size_t>(nx), static_cast<std::size_t>(ny), stored.positive("dx"),
               stored.positive("dy"), stored.number("x0"), stored.number("y0")},
      .boundary = choice_named<Boundary>(file.text("boundary"), file.where("boundary")),
      .accuracy = file.integer("accuracy", 2, 16),
      .space_dependent = file.has("space_dependent") && file.boolean("space_dependent")};
  if (mesh.accuracy % 2 == 1) file.refuse("accuracy", "even");
  mesh.cell_centred = mesh.boundary == Boundary::neumann && file.has("cell_centred") &&
                      file.boolean("cell_centred");
  mesh.derivatives = read_derivatives(file, mesh.grid);
  Repeats repeats;
  if (file.has("repeats"))
    repeats = {file.object("repeats").boolean("x"), file.object("repeats").boolean("y")};
  if (!file.has("solver_grid")) return std::make_shared<GridDomain>(mesh, nx, ny, repeats);
  const JsonReader solver = file.object("solver_grid");
  return std::make_shared<GridDomain>(mesh, solver.integer("nx", std::min(nx, 3), nx),
                                      solver.integer("ny", std::min(ny, 3), ny), repeats);
}

}  // namespace neupde
