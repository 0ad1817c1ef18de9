#include "models/rom/delays.hpp"

#include <algorithm>

#include "models/rom/linear_model.hpp"
#include "models/rom/regressions.hpp"

namespace neupde {
namespace {

constexpr Eigen::Index most_delays = 12;
/// A component is kept if it is so many times the median one, and such a share of the amplitudes.
constexpr double above_noise = 4, faintest_delay = 2e-3;

/// The rows of each matrix in turn, from `first` and with `left_out` fewer.
Matrix stacked(const std::vector<Matrix>& runs, Eigen::Index first, Eigen::Index left_out) {
  Matrix all(0, runs[0].cols());
  for (const Matrix& run : runs) {
    const Eigen::Index count = run.rows() - left_out;
    if (count <= 0) continue;
    all.conservativeResize(all.rows() + count, Eigen::NoChange);
    all.bottomRows(count) = run.middleRows(first, count);
  }
  return all;
}

}  // namespace

Samples with_delays(const Dataset& encoded, std::optional<int> count) {
  const Samples samples = filled_in(make_samples(encoded));
  const Eigen::Index width = samples.width, inputs = std::ssize(encoded.input_names),
                     room = samples.longest() / 4, delays = std::min(most_delays, room);
  if (delays < 2 || count > delays * width) return make_samples(encoded);
  // Rows that hardly differ tell little, so the delays reach until the amplitudes have changed.
  const double size = size_of(state_spreads(samples)), interval = samples.typical_interval();
  const Eigen::Index lag = rows_to_change(samples, std::vector(width, width / (size * size)), 0.05,
                                          room / delays),
                     reach = lag * delays;

  std::vector<Matrix> amplitudes, drives;  // at even times, from the last to the first
  for (const Run& run : samples.runs) {
    std::vector<double> times = even_times(run, interval);
    std::ranges::reverse(times);
    amplitudes.push_back(matrix_of_rows(rows_at(times, run.times, run.complete()), width) / size);
    drives.emplace_back(times.size(), inputs);
    if (inputs > 0) drives.back() = matrix_of_rows(rows_at(times, run.times, run.inputs), inputs);
  }
  const Matrix present = stacked(amplitudes, 0, reach);
  const Eigen::Index rows = present.rows(), known = width + (reach + 1) * inputs;
  Matrix causes(rows, known), past(rows, delays * width);
  causes.leftCols(width) = present;
  for (Eigen::Index back = 0; inputs > 0 && back <= reach; ++back)
    causes.middleCols(width + back * inputs, inputs) = stacked(drives, back, reach);
  for (Eigen::Index k = 0; k < delays; ++k)
    past.middleCols(k * width, width) = stacked(amplitudes, (k + 1) * lag, reach);
  past -= causes * least_squares(causes, past);
  past /= std::sqrt(delays);

  Matrix gram = Matrix::Zero(past.cols(), past.cols());
  add_gram(past, gram);
  const Spectrum spectrum = spectrum_of(gram / rows);
  const double median = spectrum.values[past.cols() - 1 - std::min(past.cols(), rows) / 2];
  const double least =
      std::max(above_noise * above_noise * median, faintest_delay * faintest_delay);
  const Eigen::Index latent =
      count.value_or(std::min<Eigen::Index>((spectrum.values.array() > least).count(), width + 4));
  if (latent == 0) return make_samples(encoded);
  const Matrix components = past * spectrum.vectors.rightCols(latent).rowwise().reverse();

  // The first rows have no past, so there the components are carried back by a linear map.
  std::vector<Matrix> states;
  for (std::size_t i = 0, done = 0; i < amplitudes.size(); ++i) {
    const Eigen::Index own = std::max<Eigen::Index>(amplitudes[i].rows() - reach, 0);
    Matrix& state =
        states.emplace_back(Matrix::Zero(amplitudes[i].rows(), latent + width + inputs));
    state.topLeftCorner(own, latent) = components.middleRows(done, own);
    state.middleCols(latent, width) = amplitudes[i];
    state.rightCols(inputs) = drives[i];
    done += own;
  }
  const Matrix map =
      least_squares(stacked(states, 0, reach + 1), stacked(states, 1, reach + 1).leftCols(latent));
  Samples lifted = make_samples(encoded, std::vector<double>(width + latent));
  for (std::size_t i = 0; i < states.size(); ++i) {
    for (Eigen::Index k = std::max<Eigen::Index>(states[i].rows() - reach, 1); k < states[i].rows();
         ++k)
      states[i].row(k).head(latent) = states[i].row(k - 1) * map;
    const Matrix forward = size * states[i].leftCols(latent).colwise().reverse().transpose();
    Run& run = lifted.runs[i];
    const std::vector<double> guesses = rows_at(run.times, even_times(samples.runs[i], interval),
                                                {forward.data(), forward.data() + forward.size()});
    for (std::size_t row = 0; row < run.times.size(); ++row)
      std::copy_n(&guesses[row * latent], latent, &run.guesses[row * lifted.width + width]);
  }
  return lifted;
}

}  // namespace neupde
