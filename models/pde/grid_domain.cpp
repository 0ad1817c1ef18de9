#include "models/pde/grid_domain.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/io/json.hpp"
#include "core/io/names.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"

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
  if (!grid.x.empty()) grid.x.resize(grid.nx, grid.x0 + grid.dx * (grid.nx - 1));
  if (!grid.y.empty()) grid.y.resize(grid.ny, grid.y0 + grid.dy * (grid.ny - 1));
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

std::vector<Derivative> read_derivatives(const JsonReader& file, const std::string& key,
                                         const Grid& grid) {
  const std::vector<Derivative> possible = derivatives_up_to(highest_derivative, true, grid);
  const std::vector<double> orders = file.matrix(key, file.length(key), 2);
  std::vector<Derivative> derivatives;
  for (std::size_t i = 0; i < orders.size(); i += 2) {
    const auto found = std::ranges::find_if(
        possible, [&](Derivative d) { return d.x == orders[i] && d.y == orders[i + 1]; });
    if (found == possible.end() || (key != "fluxes" && std::ranges::count(derivatives, *found) > 0))
      file.refuse(key, "distinct pairs [in x, in y] of order 1 to 4 along the grid's axes");
    derivatives.push_back(*found);
  }
  return derivatives;
}

Json derivatives_json(const std::vector<Derivative>& derivatives) {
  Json pairs = Json::array();
  for (const auto [x, y] : derivatives) pairs.push_back({x, y});
  return pairs;
}

std::vector<double> read_nodes(const JsonReader& grid, const std::string& key, std::size_t count) {
  if (!grid.has(key)) return {};
  std::vector<double> nodes = grid.numbers(key, count);
  if (count < 2 || std::ranges::adjacent_find(nodes, std::greater_equal()) != nodes.end())
    grid.refuse(key, "rising coordinates");
  return nodes;
}

Edges read_edges(const JsonReader& file, const Grid& grid) {
  std::vector<Boundary> kinds;
  for (const std::string& name : file.value("boundary").is_array()
                                     ? file.texts("boundary")
                                     : std::vector{file.text("boundary")})
    kinds.push_back(choice_named<Boundary>(name, file.where("boundary")));
  return edges_from(kinds, grid);
}

const Names damping_names{"limited", "upwind", "none"};

}  // namespace

std::string describe(const Grid& grid) {
  const char* mean = grid.x.empty() && grid.y.empty() ? "" : " on average";
  if (grid.ny == 1) return fmt::format("{} points, {:g} apart{}", grid.nx, grid.dx, mean);
  return fmt::format("{} x {} points, {:g} x {:g} apart{}", grid.nx, grid.ny, grid.dx, grid.dy,
                     mean);
}

bool same_grid(const Grid& a, const Grid& b) {
  const auto alike = [](std::size_t count, double step, double other, const auto& nodes,
                        const auto& others) {
    const auto close = [&](double x, double y) { return std::abs(x - y) <= 1e-3 * step; };
    return count == 1 ||
           (std::abs(step - other) <= 1e-5 * step && std::ranges::equal(nodes, others, close));
  };
  return a.nx == b.nx && a.ny == b.ny && alike(a.nx, a.dx, b.dx, a.x, b.x) &&
         alike(a.ny, a.dy, b.dy, a.y, b.y);
}

Edges edges_from(const std::vector<Boundary>& kinds, const Grid& grid) {
  if (kinds.size() == 1) return kinds[0];
  const bool plane = grid.ny > 1;
  if (kinds.size() != (plane ? 4U : 2U)) {
    reject("--boundary names {}, and a field in {}; give one kind for all, or {}",
           counted(kinds.size(), "side"), plane ? "two dimensions has 4" : "one dimension has 2",
           plane ? "LEFT,RIGHT,BOTTOM,TOP" : "LEFT,RIGHT");
  }
  for (std::size_t side = 0; side < kinds.size(); side += 2) {
    if ((kinds[side] == Boundary::periodic) != (kinds[side + 1] == Boundary::periodic))
      reject(
          "--boundary makes one end of an axis periodic and not the other; give both, or neither");
  }
  return {{kinds[0], kinds[1]}, {kinds[kinds.size() - 2], kinds.back()}};
}

Repeats repeats_in(const Dataset& data, const Edges& edges, Repeats likely) {
  const auto along = [&](Ends ends, std::size_t count, std::size_t stride, bool expected) {
    return ends.periodic() && count > 8 &&
           seam_roughness(data, count, stride, count - 1) <
               (expected ? 2 : 0.5) * seam_roughness(data, count, stride, count);
  };
  return {along(edges.x, data.grid.nx, 1, likely.x),
          along(edges.y, data.grid.ny, data.grid.nx, likely.y)};
}

Dataset without_repeats(const Dataset& data, Repeats repeats) {
  Dataset cut = data;
  cut.grid.nx -= repeats.x ? 1 : 0;
  cut.grid.ny -= repeats.y ? 1 : 0;
  if (!cut.grid.x.empty()) cut.grid.x.resize(cut.grid.nx);
  if (!cut.grid.y.empty()) cut.grid.y.resize(cut.grid.ny);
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

Grid GridDomain::data_grid() const {
  return with_repeats(stored_.grid, repeats_);
}

std::string GridDomain::fitting_flags() const {
  std::vector<std::string> sides;
  for (const Boundary side : mesh_.boundary.sides(mesh_.grid)) sides.emplace_back(name_of(side));
  if (mesh_.boundary == mesh_.boundary.x.low) sides.resize(1);
  return "--kind pde --boundary " + join({sides.begin(), sides.end()}, ",");
}

int GridDomain::version() const {
  const Grid& grid = mesh_.grid;
  const Boundary first = mesh_.boundary.x.low;
  return grid.x.empty() && grid.y.empty() && mesh_.boundary == first && first != Boundary::data ? 1
                                                                                                : 2;
}

Dataset GridDomain::encode(const Dataset& data) const {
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
  if (!grid.x.empty()) file["grid"]["x"] = grid.x;
  if (!grid.y.empty()) file["grid"]["y"] = grid.y;
  const Edges& edges = mesh_.boundary;
  for (const Boundary side : edges.sides(grid)) file["boundary"].push_back(name_of(side));
  if (edges == edges.x.low) file["boundary"] = name_of(edges.x.low);
  if (edges.x == Boundary::neumann || edges.y == Boundary::neumann)
    file["cell_centred"] = mesh_.cell_centred;
  if (repeats_.x || repeats_.y) file["repeats"] = {{"x", repeats_.x}, {"y", repeats_.y}};
  file["accuracy"] = mesh_.accuracy;
  file["derivatives"] = derivatives_json(mesh_.derivatives);
  if (!mesh_.fluxes.empty()) {
    file["fluxes"] = derivatives_json(mesh_.fluxes);
    file["damping"] = damping_names[static_cast<std::size_t>(mesh_.damping)];
  }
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
      .accuracy = file.integer("accuracy", 2, 16),
      .space_dependent = file.has("space_dependent") && file.boolean("space_dependent")};
  if (mesh.accuracy % 2 == 1) file.refuse("accuracy", "even");
  mesh.grid.x = read_nodes(stored, "x", nx);
  mesh.grid.y = read_nodes(stored, "y", ny);
  mesh.boundary = read_edges(file, mesh.grid);
  mesh.cell_centred = file.has("cell_centred") && file.boolean("cell_centred");
  mesh.derivatives = read_derivatives(file, "derivatives", mesh.grid);
  if (file.has("fluxes")) {
    mesh.fluxes = read_derivatives(file, "fluxes", mesh.grid);
    mesh.damping = static_cast<Damping>(
        position_among(damping_names, file.text("damping"), file.where("damping")));
  }
  Repeats repeats;
  if (file.has("repeats"))
    repeats = {file.object("repeats").boolean("x"), file.object("repeats").boolean("y")};
  if (!file.has("solver_grid")) return std::make_shared<GridDomain>(mesh, nx, ny, repeats);
  const JsonReader solver = file.object("solver_grid");
  return std::make_shared<GridDomain>(
      mesh, solver.integer("nx", mesh.grid.x.empty() ? std::min(nx, 3) : nx, nx),
      solver.integer("ny", mesh.grid.y.empty() ? std::min(ny, 3) : ny, ny), repeats);
}

}  // namespace neupde
