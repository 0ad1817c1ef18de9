#include "models/rom/mode_domain.hpp"

#include <fmt/core.h>

#include "core/io/json.hpp"
#include "core/io/reject.hpp"
#include "core/optim/singular_values.hpp"
#include "models/training/samples.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

Eigen::Map<const Matrix> as_columns(const std::vector<double>& values, std::size_t rows) {
  return {values.data(), static_cast<Eigen::Index>(rows),
          static_cast<Eigen::Index>(values.size() / rows)};
}

/// Each snapshot as a column. Gaps are bridged in time, and a cell with no value in a run is zero.
Matrix snapshot_matrix(const Dataset& data) {
  const Samples samples = make_samples(data);
  Matrix snapshots(data.width(), samples.intervals() + samples.runs.size());
  double* next = snapshots.data();
  for (const Run& run : samples.runs)
    next = std::copy(run.complete().begin(), run.complete().end(), next);
  return snapshots;
}

/// Multiplies each channel of some snapshots by that power of its scale.
void rescale(const Modes& modes, int power, Eigen::Ref<Matrix> snapshots) {
  const std::size_t points = modes.grid.points();
  for (std::size_t channel = 0; channel < modes.scales.size(); ++channel)
    snapshots.middleRows(channel * points, points) *= std::pow(modes.scales[channel], power);
}

/// Enough to leave a ten-thousandth of the variation about the mean, unless the rest are as flat
/// as noise is.
Eigen::Index modes_worth_keeping(const Matrix& snapshots, const Vector& values, Eigen::Index most) {
  const double variation = (snapshots.colwise() - snapshots.rowwise().mean()).squaredNorm();
  const double rank = std::min(snapshots.rows(), snapshots.cols());
  const double aspect = rank / std::max(snapshots.rows(), snapshots.cols());
  double left = snapshots.squaredNorm();
  Eigen::Index count = 0;
  for (; count < std::min(most, values.size()) && (count == 0 || left > 1e-4 * variation);
       ++count) {
    const double noise_edge = left / (rank - count) * std::pow(1 + std::sqrt(aspect), 2);
    if (count > 0 && 2 * count + 8 < rank && values[count] * values[count] < 1.2 * noise_edge)
      break;
    left -= values[count] * values[count];
  }
  // A travelling wave is a pair of modes of like energy, and one of the pair cannot travel.
  const bool splits_a_pair = count > 1 && count < values.size() &&
                             values[count] > 0.85 * values[count - 1] &&
                             values[count - 1] < 0.85 * values[count - 2];
  return splits_a_pair ? count + 1 : count;
}

}  // namespace

std::vector<double> channel_variations(const Dataset& data) {
  constexpr double rounding = 1e-12;
  std::vector<Spread> cells(data.width());
  for (const Trajectory& run : data.trajectories) {
    for (std::size_t first = 0; first < run.states.size(); first += cells.size()) {
      for (std::size_t cell = 0; cell < cells.size(); ++cell)
        cells[cell].add(run.states[first + cell]);
    }
  }
  std::vector<double> variations;
  for (std::size_t first = 0; first < cells.size(); first += data.grid.points()) {
    double count = 0, changes = 0, squares = 0;
    for (const Spread& cell : std::span(cells).subspan(first, data.grid.points())) {
      count += cell.count;
      changes += cell.squares;
      squares += cell.squares + cell.count * cell.mean * cell.mean;
    }
    const bool steady = changes <= rounding * rounding * squares;
    variations.push_back(std::sqrt((steady ? squares : changes) / std::max(count, 1.0)));
  }
  return variations;
}

std::vector<double> channel_scales(const Dataset& data) {
  constexpr double like_sizes = 4;
  std::vector<double> scales = channel_variations(data);
  const double largest = std::ranges::max(scales);
  std::ranges::replace(scales, 0.0, largest);
  if (like_sizes * std::ranges::min(scales) >= largest) scales.clear();
  return scales;
}

Modes find_modes(const Dataset& data, std::optional<int> count, std::vector<double> scales) {
  constexpr int most_by_default = 12;
  Modes modes{.grid = data.grid, .channels = data.state_names.size(), .scales = std::move(scales)};
  Matrix snapshots = snapshot_matrix(data);
  rescale(modes, -1, snapshots);
  const auto [vectors, values] =
      leading_singular_vectors(snapshots, count.value_or(most_by_default + 1));
  if (values.size() == 0) reject("every snapshot is zero, so there is no mode to find");
  if (count > values.size()) {
    reject("--modes is {}, but {} snapshots of {} values span only {}; give at most that", *count,
           snapshots.cols(), snapshots.rows(), values.size());
  }
  const Eigen::Index kept =
      count ? *count : modes_worth_keeping(snapshots, values, most_by_default);
  modes.values.assign(vectors.data(), vectors.data() + kept * vectors.rows());
  const double total = snapshots.squaredNorm();
  for (const double value : values.head(kept)) modes.energy.push_back(value * value / total);
  modes.mask = cells_never_seen(data);
  return modes;
}

Dataset ModeDomain::encode(const Dataset& data) const {
  const Grid& grid = modes_.grid;
  if (data.width() != modes_.cells() || data.grid.nx != grid.nx || data.grid.ny != grid.ny) {
    reject(
        "the model's modes are {} x {} x {} (channels, y, x), and the data's snapshots are {} x {} "
        "x {}; check --axes",
        modes_.channels, grid.ny, grid.nx, data.state_names.size(), data.grid.ny, data.grid.nx);
  }
  Dataset encoded{
      .time_name = data.time_name, .input_names = data.input_names, .options = data.options};
  for (std::size_t mode = 1; mode <= modes_.count(); ++mode)
    encoded.state_names.push_back(fmt::format("a{}", mode));
  const Matrix basis = as_columns(modes_.values, modes_.cells());
  for (const Trajectory& run : data.trajectories) {
    Trajectory& reduced =
        encoded.trajectories.emplace_back(Trajectory{run.times, {}, run.inputs, run.label});
    for (Eigen::Index row = 0; row < std::ssize(run.times); ++row) {
      Vector snapshot = as_columns(run.states, modes_.cells()).col(row);
      rescale(modes_, -1, snapshot);
      for (const std::size_t cell : modes_.mask) snapshot[cell] = 0;
      Vector amplitudes = basis.transpose() * snapshot;
      if (snapshot.hasNaN()) {
        const Vector present = 1 - snapshot.array().isNaN().cast<double>();
        if (present.sum() >= modes_.mask.size() + 2 * modes_.count())
          amplitudes = least_squares(present.asDiagonal() * basis,
                                     snapshot.array().isNaN().select(0, snapshot));
      }
      reduced.states.insert(reduced.states.end(), amplitudes.begin(), amplitudes.end());
    }
  }
  return encoded;
}

std::vector<double> ModeDomain::decode(std::vector<double> states) const {
  const auto amplitudes = as_columns(states, modes_.count());
  std::vector<double> values(modes_.cells() * amplitudes.cols());
  Eigen::Map<Matrix> snapshots(values.data(), modes_.cells(), amplitudes.cols());
  snapshots.noalias() = as_columns(modes_.values, modes_.cells()) * amplitudes;
  rescale(modes_, 1, snapshots);
  for (const std::size_t cell : modes_.mask) snapshots.row(cell).setConstant(NAN);
  return values;
}

void ModeDomain::save(Json& file) const {
  file["grid"] = {{"channels", modes_.channels}, {"nx", modes_.grid.nx}, {"ny", modes_.grid.ny}};
  file["energy"] = modes_.energy;
  file["mask"] = modes_.mask;
  file["modes"] = json_rows(modes_.values, modes_.cells());
  if (!modes_.scales.empty()) file["channel_scales"] = modes_.scales;
}

std::shared_ptr<const Domain> ModeDomain::load(const JsonReader& file) {
  constexpr int most_cells = 1'000'000'000;
  const JsonReader shape = file.object("grid");
  Modes modes;
  modes.channels = shape.integer("channels", 1, most_cells);
  modes.grid.nx = shape.integer("nx", 1, static_cast<int>(most_cells / modes.cells()));
  modes.grid.ny = shape.integer("ny", 1, static_cast<int>(most_cells / modes.cells()));
  const int states = static_cast<int>(file.length("states")),
            latent = file.has("latent") ? file.integer("latent", 0, std::max(states - 1, 0)) : 0;
  modes.values = file.matrix("modes", states - latent, modes.cells());
  if (file.has("channel_scales") && file.number("version") > 1)
    modes.scales = file.numbers("channel_scales", modes.channels);
  for (const double scale : modes.scales) {
    if (!std::isnormal(scale) || scale < 0) file.refuse("channel_scales", "positive");
  }
  if (file.has("energy")) modes.energy = file.numbers("energy", modes.count());
  for (const double cell :
       file.has("mask") ? file.numbers("mask", file.length("mask")) : std::vector<double>()) {
    if (cell < 0 || cell >= modes.cells() || cell != std::floor(cell))
      file.refuse("mask", "a list of cells, numbered from 0");
    modes.mask.push_back(static_cast<std::size_t>(cell));
  }
  return std::make_shared<ModeDomain>(std::move(modes));
}

}  // namespace neupde
