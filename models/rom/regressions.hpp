// Dynamics of mode amplitudes by linear least squares: the paper's starting point, and DMD.
#pragma once

#include "core/optim/linear_algebra.hpp"
#include "models/system/dynamics.hpp"
#include "models/training/samples.hpp"

namespace neupde {

/// The A of the best fit a' = A a, transposed.
Matrix linear_rates(const Samples& samples);

/// Makes the dynamics a' = rates^T (a, inputs): the skip term takes it, and the hidden units'
/// outputs are zero. The network needs a skip term.
void set_linear(Dynamics& dynamics, const Matrix& rates);

/// Values listed row by row.
Matrix matrix_of_rows(const std::vector<double>& values, Eigen::Index width);

/// Rows at other times, each from the polynomial through the nearest four.
std::vector<double> rows_at(const std::vector<double>& wanted, const std::vector<double>& times,
                            const std::vector<double>& rows);

/// From the run's first time to about its last.
std::vector<double> even_times(const Run& run, double interval);

/// Projected dynamic mode decomposition: the map a[k+1] = M a[k] + B u[k] + C u[k+1] that fits the
/// samples best, where u are any inputs. It needs even times, so uneven ones are interpolated to
/// the typical interval, and back.
class Dmd {
 public:
  explicit Dmd(const Samples& samples);

  /// The amplitudes at each of the run's times, from those at its first.
  std::vector<double> forecast(const Run& run) const;
  /// Of `forecast` along each run, as a share of the amplitudes' deviation.
  double rollout_error(const Samples& samples) const;
  /// For `set_linear`: the rates that have this map; those of the inputs only roughly.
  Matrix rates() const;
  /// The share of the change from one row to the next that the map misses, as a root mean square.
  double unexplained() const { return unexplained_; }

 private:
  Eigen::Index width_;
  double interval_, unexplained_;
  Matrix map_;  ///< [M B C]^T
};

}  // namespace neupde
