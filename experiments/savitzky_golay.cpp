#include "experiments/savitzky_golay.hpp"

#include <algorithm>
#include <cmath>

namespace neupde {

SmoothedRows smooth_rows(const Trajectory& run, int half_width) {
  const int rows = static_cast<int>(run.times.size());
  const int width = static_cast<int>(run.states.size()) / rows;
  const int span = 2 * half_width + 1, degree = std::min(span - 1, 4);
  SmoothedRows smoothed{Matrix(rows, width), Matrix(rows, width), half_width > 2 ? 0 : HUGE_VAL};
  // The last column is 1 at the row itself; its fit there is the row's weight in its own value.
  Matrix powers(span, degree + 1), values(span, width + 1);
  for (int row = 0; row < rows; ++row) {
    const int first = std::clamp(row - half_width, 0, rows - span);
    const double reach = run.times[first + span - 1] - run.times[first];
    for (int k = 0; k < span; ++k) {
      const double offset = (run.times[first + k] - run.times[row]) / reach;
      for (int p = 0; p <= degree; ++p) powers(k, p) = p == 0 ? 1 : offset * powers(k, p - 1);
      for (int i = 0; i < width; ++i) values(k, i) = run.states[(first + k) * width + i];
      values(k, width) = first + k == row ? 1 : 0;
    }
    const Matrix fit = least_squares(powers, values);
    for (int i = 0; i < width; ++i) {
      smoothed.states(row, i) = fit(0, i);
      smoothed.rates(row, i) = fit(1, i) / reach;
      if (half_width <= 2) continue;
      const double miss = (values(row - first, i) - fit(0, i)) / (1 - fit(0, width));
      smoothed.leave_one_out_error += miss * miss / (rows * width);
    }
  }
  return smoothed;
}

}  // namespace neupde
