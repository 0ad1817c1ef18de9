#include "models/report/roughness.hpp"

#include <cmath>
#include <numbers>

namespace neupde {

Trace::Trace(const double* cells, std::size_t count, std::size_t stride, const double* at) {
  for (std::size_t row = 0; row < count; ++row) {
    if (std::isnan(cells[row * stride])) continue;
    places.push_back(at ? at[row] : static_cast<double>(row));
    values.push_back(cells[row * stride]);
    rows.push_back(row);
  }
}

void add_differences(const Trace& trace, std::size_t order, std::vector<double>& differences) {
  const std::vector<double>&t = trace.places, &y = trace.values;
  for (std::size_t i = 1; order == 0 && i < trace.size(); ++i) {
    if (t[i] == t[i - 1]) differences.push_back((y[i] - y[i - 1]) / std::numbers::sqrt2);
  }
  for (std::size_t first = 0; order > 0 && first + order < trace.size(); ++first) {
    const double span = t[first + order] - t[first];
    double sum = 0, squares = 0;
    for (std::size_t i = first; i <= first + order; ++i) {
      double product = 1;
      for (std::size_t j = first; j <= first + order; ++j)
        product *= i == j ? 1 : (t[i] - t[j]) / span;
      sum += (y[i] - y[first]) / product;
      squares += 1 / (product * product);
    }
    if (std::isfinite(sum + squares)) differences.push_back(sum / std::sqrt(squares));
  }
}

double quantum_of(const Trace& trace) {
  constexpr std::size_t fewest_steps = 4;
  double least = HUGE_VAL;
  std::size_t ties = 0, least_steps = 0;
  for (std::size_t i = 1; i < trace.size(); ++i) {
    const double step = std::abs(trace.values[i] - trace.values[i - 1]);
    if (step == 0) {
      ++ties;
    } else if (step < 1.2 * least) {
      least_steps = step < 0.8 * least ? 1 : least_steps + 1;
      least = std::fmin(least, step);
    }
  }
  return 20 * ties > trace.size() && least_steps >= fewest_steps ? least : 0;
}

}  // namespace neupde
