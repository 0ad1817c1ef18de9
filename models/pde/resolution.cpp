#include "models/pde/resolution.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

namespace neupde {
namespace {

/// Some of one channel's lines along an axis, end to end, in units of its deviation.
struct Lines {
  std::size_t length = 0;
  std::vector<double> values;
};

/// A sample of the lines of `length` values, `stride` apart, from a channel of each run.
Lines lines_of(const Samples& samples, std::size_t points, std::size_t channel, double unit,
               std::size_t length, std::size_t stride) {
  constexpr double most_values = 5e5;
  const std::size_t per_snapshot = points / length,
                    rows = samples.intervals() + samples.runs.size();
  const double wanted = std::clamp(most_values / length, 8.0, 2000.0);
  const double share = wanted / rows / per_snapshot;
  Lines lines{length};
  Random random(0);
  for (const Run& run : samples.runs) {
    for (std::size_t line = 0; line < run.times.size() * per_snapshot; ++line) {
      if (line > 0 && random.uniform() > share) continue;
      const std::size_t place = line % per_snapshot;
      const double* first = &run.complete()[line / per_snapshot * samples.width + channel * points +
                                            (stride == 1 ? place * length : place)];
      for (std::size_t i = 0; i < length; ++i) lines.values.push_back(first[i * stride] / unit);
    }
  }
  return lines;
}

/// Eighth differences leave little of a smooth signal, and multiply white noise by a known factor.
class NoiseGauge {
 public:
  void add(const double* values, std::size_t count, std::size_t stride) {
    constexpr double binomials[] = {1, -8, 28, -56, 70, -56, 28, -8, 1}, their_squares = 12870;
    for (std::size_t i = 0; i + 8 < count; ++i) {
      double difference = 0;
      for (std::size_t k = 0; k <= 8; ++k) difference += binomials[k] * values[(i + k) * stride];
      squares_.push_back(difference * difference / their_squares);
    }
  }
  /// At least the noise's variance; infinite if nothing was long enough to tell. A front makes a
  /// few differences far larger than noise would, and then the rest tell more than the mean does.
  double variance() {
    constexpr double share = 0.75, its_quantile = 1.323, far_larger = 2;  // of a normal's square
    if (squares_.empty()) return HUGE_VAL;
    const double mean = std::accumulate(squares_.begin(), squares_.end(), 0.0) / squares_.size();
    const auto usual = squares_.begin() + static_cast<std::ptrdiff_t>(share * squares_.size());
    std::nth_element(squares_.begin(), usual, squares_.end());
    return mean > far_larger * *usual / its_quantile ? *usual / its_quantile : mean;
  }

 private:
  std::vector<double> squares_;
};

double noise_along(const Lines& lines) {
  NoiseGauge gauge;
  for (std::size_t at = 0; at < lines.values.size(); at += lines.length)
    gauge.add(&lines.values[at], lines.length, 1);
  return gauge.variance();
}

double noise_in_time(const Samples& samples, std::size_t points, std::size_t channel) {
  NoiseGauge gauge;
  for (const Run& run : samples.runs) {
    for (std::size_t point = 0; point < points; point += 1 + points / 1000)
      gauge.add(&run.complete()[channel * points + point], run.times.size(), samples.width);
  }
  return gauge.variance();
}

struct Truncation {
  std::size_t waves = 0;
  double cost = 0;
  double mean_square_wavenumber = 0;  ///< Of the kept waves, with the axis as the unit of length.
};

/// A wave is kept while it holds clearly more than white noise would give it.
Truncation truncate(const Lines& lines, const GridAxis& axis, double noise) {
  constexpr double negligible = 3e-8;
  const std::vector<double> errors = truncation_errors(lines.values, axis);
  const double charge = (1.3 * noise + negligible) / lines.length;
  Truncation best{lines.length, charge * lines.length};
  for (std::size_t waves = 3; waves < errors.size(); ++waves) {
    if (const double cost = errors[waves] + charge * waves; cost < best.cost) best = {waves, cost};
  }
  // An axis that is held at both ends begins with two ramps where the others have a constant.
  const std::size_t first = std::max(axis.boundary.held(), 1);
  const std::size_t end = std::min(best.waves, errors.size() - 1);
  for (std::size_t k = first; k < end; ++k) {
    best.mean_square_wavenumber += (errors[k] - errors[k + 1]) / (errors[first] + 1e-300) *
                                   std::pow(std::numbers::pi * (k + 1 - first), 2);
  }
  return best;
}

/// The greatest mean square of a difference across the seam, over the greatest of any other, when
/// the lines have this period.
double seam_contrast(const Lines& lines, std::size_t period, const std::vector<double>& weights) {
  std::vector<double> squares(period);
  for (std::size_t first = 0; first < lines.values.size(); first += lines.length) {
    for (std::size_t i = 0; i < period; ++i) {
      double difference = 0;
      for (std::size_t k = 0; k < weights.size(); ++k)
        difference += weights[k] * lines.values[first + (i + k) % period];
      squares[i] += difference * difference;
    }
  }
  const auto seam = squares.end() - (std::ssize(weights) - 1);
  return *std::max_element(seam, squares.end()) / (*std::max_element(squares.begin(), seam) + 1e-7);
}

/// On a coarse grid a jump may be no larger than a slope, but its third difference stands out;
/// unless the last point only repeats the first.
bool jumps_at_the_seam(const Lines& lines) {
  const auto is_rough = [&](std::size_t period) {
    return seam_contrast(lines, period, {-1, 3, -3, 1}) > 100;
  };
  return seam_contrast(lines, lines.length, {-1, 1}) > 9 ||
         (lines.length > 12 && is_rough(lines.length) && is_rough(lines.length - 1));
}

Resolution resolve_as(const Samples& samples, const Mesh& mesh, const std::vector<Spread>& spreads,
                      double& cost) {
  const Grid& grid = mesh.grid;
  Resolution found{.cell_centred = mesh.cell_centred,
                   .length_x = grid.nx * grid.dx,
                   .length_y = grid.ny * grid.dy};
  for (std::size_t c = 0; c < spreads.size(); ++c) {
    const double unit = spreads[c].deviation();
    const Lines along_x = lines_of(samples, grid.points(), c, unit, grid.nx, 1);
    const Lines along_y = lines_of(samples, grid.points(), c, unit, grid.ny, grid.nx);
    double noise = std::min({noise_along(along_x), noise_along(along_y),
                             noise_in_time(samples, grid.points(), c) / (unit * unit)});
    if (!std::isfinite(noise)) noise = 0;
    found.noise += noise / spreads.size();
    found.deviations.push_back(unit * std::sqrt(noise));
    const auto measure = [&](const Lines& lines, const GridAxis& axis, std::size_t& waves,
                             double& length, bool& seam) {
      if (axis.points == 1) return;
      const Truncation kept = truncate(lines, axis, noise);
      waves = std::max(waves, kept.waves);
      length =
          std::min(length, axis.steps() * axis.spacing / std::sqrt(kept.mean_square_wavenumber));
      cost += std::log(kept.cost);
      seam |= axis.boundary.periodic() && jumps_at_the_seam(lines);
    };
    measure(along_x, mesh.x_axis(), found.signal.x, found.length_x, found.seam_x);
    measure(along_y, mesh.y_axis(), found.signal.y, found.length_y, found.seam_y);
  }
  return found;
}

}  // namespace

Resolution resolve(const Samples& samples, const Mesh& mesh, const std::vector<Spread>& spreads) {
  double cost = 0, other_cost = 0;
  Resolution found = resolve_as(samples, mesh, spreads, cost);
  if (mesh.boundary.x == Boundary::neumann || mesh.boundary.y == Boundary::neumann) {
    Mesh other = mesh;
    other.cell_centred = true;
    const Resolution centred = resolve_as(samples, other, spreads, other_cost);
    if (other_cost < cost) found = centred;
  }
  found.memory = rows_to_change(samples, inverse_variances(spreads), 0.5, samples.longest());
  return found;
}

}  // namespace neupde
