#include "core/optim/covariance.hpp"

#include <boost/math/distributions/students_t.hpp>

namespace neupde {

Covariance covariance_from(const Matrix& curvature, const Vector& sizes) {
  // Sums of squares keep about 14 digits, and a free direction is 0 to that; a share of 1e-3 in one
  // is more than its rounding.
  constexpr double flat = 1e-10, involved = 1e-6;
  const Vector unit = (sizes.array() > 0).select(sizes.cwiseSqrt().cwiseInverse(), 0);
  const Spectrum spectrum = spectrum_of(unit.asDiagonal() * curvature * unit.asDiagonal());
  const Eigen::Index count = sizes.size(), free = (spectrum.values.array() < flat).count();
  const Matrix fixed = unit.asDiagonal() * spectrum.vectors.rightCols(count - free) *
                       spectrum.values.tail(count - free).cwiseSqrt().cwiseInverse().asDiagonal();
  Covariance found{fixed * Matrix(fixed.transpose()), count - free};

  const Matrix null = spectrum.vectors.leftCols(free), linked = null * Matrix(null.transpose());
  std::vector<bool> placed(count);
  for (int first = 0; first < count; ++first) {
    if (placed[first] || linked(first, first) < involved) continue;
    std::vector<int> set{first};
    for (std::size_t k = 0; k < set.size(); ++k) {
      for (int other = first + 1; other < count; ++other) {
        if (placed[other] || linked(other, other) < involved ||
            std::abs(linked(set[k], other)) < involved)
          continue;
        placed[other] = true;
        set.push_back(other);
      }
    }
    std::sort(set.begin(), set.end());
    found.free_sets.push_back(set);
  }
  return found;
}

double interval_quantile(double freedom) {
  return quantile(boost::math::students_t(std::min(freedom, 1e12)), 0.975);
}

}  // namespace neupde
