// Random arrays, inner products and distances.
#pragma once

#include <cmath>
#include <numeric>
#include <span>

#include "core/optim/random.hpp"
#include "core/simd/lanes.hpp"

namespace neupde::test {

inline Buffer<double> normal_array(Random& random, std::size_t size) {
  Buffer<double> values(size);
  for (double& value : values) value = random.normal();
  return values;
}

inline double inner(std::span<const double> a, std::span<const double> b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// x + step direction.
inline Buffer<double> stepped(std::span<const double> x, double step,
                              std::span<const double> direction) {
  Buffer<double> moved(x.begin(), x.end());
  for (std::size_t i = 0; i < moved.size(); ++i) moved[i] += step * direction[i];
  return moved;
}

/// |value - reference| / |reference|, which is NaN or infinite for a zero reference.
inline double relative_gap(std::span<const double> value, std::span<const double> reference) {
  const Buffer<double> difference = stepped(value, -1, reference);
  return std::sqrt(inner(difference, difference) / inner(reference, reference));
}
inline double relative_gap(double value, double reference) {
  return std::abs((value - reference) / reference);
}

}  // namespace neupde::test
