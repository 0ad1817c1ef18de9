// How noisy a series is, told without any model from how far it is from a low polynomial nearby.
#pragma once

#include <span>
#include <vector>

namespace neupde {

/// The values that a series has, and where.
struct Trace {
  std::vector<double> places, values;
  std::vector<std::size_t> rows;

  /// Of `cells[0]`, `cells[stride]` and so on, at these places; or at 0, 1, ... if there are none.
  Trace(const double* cells, std::size_t count, std::size_t stride, const double* at = nullptr);
  std::size_t size() const { return values.size(); }
};

/// Appends the divided differences of this order, each scaled so that white noise keeps its
/// deviation (Gasser, Sroka and Jennen-Steinmetz, 1986). Order 0 takes the pairs at one place.
void add_differences(const Trace& trace, std::size_t order, std::vector<double>& differences);

/// The step to which the values seem to be rounded, if that often makes neighbours equal; else 0.
double quantum_of(const Trace& trace);

}  // namespace neupde
