#include "core/space/waves.hpp"

#include <bit>
#include <complex>
#include <numbers>
#include <numeric>
#include <unsupported/Eigen/FFT>

namespace neupde {
namespace {

using Spectrum = std::vector<std::complex<double>>;

/// X[m] = sum over j of x[j] exp(-2 pi i m j / n), in time n log n. Eigen's transform is quadratic
/// in a prime factor of n, so with a large one it does Bluestein's convolution instead:
/// X = c ((c x) * conj(c)), where c[j] = exp(-pi i j^2 / n).
class Fourier {
 public:
  explicit Fourier(std::size_t n) {
    std::size_t rest = n;
    for (const std::size_t prime : {2, 3, 5, 7, 11, 13}) {
      while (rest % prime == 0) rest /= prime;
    }
    if (rest == 1) return;
    Spectrum wrapped(std::bit_ceil(2 * n - 1));
    for (std::size_t j = 0; j < n; ++j) {
      chirp_.push_back(std::polar(1.0, -std::numbers::pi * (j * j % (2 * n)) / n));
      wrapped[j] = wrapped[(wrapped.size() - j) % wrapped.size()] = std::conj(chirp_[j]);
    }
    fft_.fwd(kernel_, wrapped);
  }

  Spectrum operator()(Spectrum x) {
    if (x.size() == 1) return x;  // which Eigen cannot take
    const auto multiply = [](Spectrum& values, const Spectrum& by) {
      for (std::size_t j = 0; j < by.size(); ++j) values[j] *= by[j];
    };
    multiply(x, chirp_);
    x.resize(std::max(x.size(), kernel_.size()));
    Spectrum transformed;
    fft_.fwd(transformed, x);
    if (chirp_.empty()) return transformed;
    multiply(transformed, kernel_);
    fft_.inv(x, transformed);
    x.resize(chirp_.size());
    multiply(x, chirp_);
    return x;
  }

 private:
  Eigen::FFT<double> fft_;
  Spectrum chirp_, kernel_;
};

/// The first waves of an axis. With s from 0 to 1 between the walls, they are
///   periodic:  1, cos 2 pi s, sin 2 pi s, cos 4 pi s, ...
///   neumann:   1, cos pi s, cos 2 pi s, ...
///   held:      1 - s, s, sin pi s, sin 2 pi s, ...
///   held at 0: 1, sin pi s / 2, sin 3 pi s / 2, ...; and if held at 1 instead, cosines
/// They are orthogonal under the trapezoid rule, once a ramp for each held end is taken away. On an
/// uneven axis, s counts points.
class WaveBasis {
 public:
  WaveBasis(const GridAxis& axis, std::size_t count)
      : points_(axis.points),
        steps_(std::max<std::ptrdiff_t>(axis.steps(), 1)),
        period_(steps_ * (axis.boundary.periodic()    ? 1
                          : axis.boundary.held() == 1 ? 4
                                                      : 2)),
        ramps_(std::min<std::size_t>(count, axis.boundary.held())),
        first_is_held_(is_held(axis.boundary.low)),
        fourier_(period_) {
    const bool periodic = axis.boundary.periodic();
    for (std::size_t k = ramps_; k < count; ++k) {
      const std::size_t cycles = periodic ? (k + 1) / 2 : ramps_ == 1 ? 2 * k - 1 : k - ramps_ / 2;
      const bool sine = first_is_held_ || (periodic && k > 0 && k % 2 == 0);
      const double shift = axis.cell_centred ? static_cast<double>(cycles) / period_ : 0;
      waves_.push_back({cycles, std::polar(1.0, std::numbers::pi * ((sine ? 0.5 : 0) - shift)),
                        2 * cycles % period_ == 0 ? steps_ : steps_ / 2.0});
    }
  }

  std::vector<double> amplitudes(const double* line, std::size_t stride) {
    std::vector<double> found{line[0], line[(points_ - 1) * stride]};
    if (!first_is_held_) found[0] = found[1];
    found.resize(ramps_);
    Spectrum x(period_);
    for (std::size_t j = 0; j < points_; ++j) {
      const bool on_a_wall = steps_ < points_ && (j == 0 || j == steps_);
      x[j] = (line[j * stride] - ramps_at(found, j)) * (on_a_wall ? 0.5 : 1);
    }
    x = fourier_(std::move(x));
    for (const Wave& wave : waves_)
      found.push_back((wave.phase * x[wave.cycles]).real() / wave.norm);
    return found;
  }

  void sum(const std::vector<double>& amplitudes, double* line, std::size_t stride) {
    Spectrum x(period_);
    for (std::size_t k = 0; k < waves_.size(); ++k)
      x[waves_[k].cycles] += amplitudes[ramps_ + k] * waves_[k].phase;
    x = fourier_(std::move(x));
    for (std::size_t j = 0; j < points_; ++j)
      line[j * stride] = x[j].real() + ramps_at(amplitudes, j);
  }

  /// The sum of wave k's squares over the points. A cosine is 1 or -1 on each wall.
  double energy(std::size_t k) const {
    if (k < ramps_) return ramps_ == 1 ? points_ : points_ * (2.0 * steps_ + 1) / (6 * steps_);
    return waves_[k - ramps_].norm + (steps_ < points_ ? 1 - ramps_ / 2.0 : 0);
  }

 private:
  /// At point j it is Re(phase exp(-2 pi i cycles j / period)).
  struct Wave {
    std::size_t cycles;
    std::complex<double> phase;
    double norm;  ///< The sum of its squares by the trapezoid rule.
  };

  double ramps_at(const std::vector<double>& amplitudes, std::size_t j) const {
    if (ramps_ == 0) return 0;
    return std::lerp(amplitudes[0], amplitudes[ramps_ - 1], static_cast<double>(j) / steps_);
  }

  std::size_t points_, steps_, period_, ramps_;
  bool first_is_held_;
  Fourier fourier_;
  std::vector<Wave> waves_;
};

/// Along the middle axis of [outer][from.points][inner].
std::vector<double> resample_axis(std::vector<double> values, const GridAxis& from,
                                  const GridAxis& to, std::ptrdiff_t waves, std::size_t inner) {
  waves = std::min({waves, from.points, to.points});
  if (waves == from.points && waves == to.points) return values;
  WaveBasis source(from, waves), target(to, waves);
  const std::size_t lines = values.size() / from.points;
  std::vector<double> moved(lines * to.points);
  for (std::size_t line = 0; line < lines; ++line) {
    const std::size_t place = line % inner, before = line - place;
    target.sum(source.amplitudes(&values[before * from.points + place], inner),
               &moved[before * to.points + place], inner);
  }
  return moved;
}

}  // namespace

std::vector<double> resample(const std::vector<double>& values, const Mesh& from, const Mesh& to,
                             Bandwidth kept) {
  return resample_axis(resample_axis(values, from.x_axis(), to.x_axis(), kept.x, 1), from.y_axis(),
                       to.y_axis(), kept.y, to.grid.nx);
}

std::vector<double> truncation_errors(const std::vector<double>& lines, const GridAxis& axis) {
  WaveBasis basis(axis, axis.points);
  std::vector<double> errors(axis.points + 1);
  for (std::size_t first = 0; first < lines.size(); first += axis.points) {
    const std::vector<double> amplitudes = basis.amplitudes(&lines[first], 1);
    for (std::size_t k = 0; k < amplitudes.size(); ++k)
      errors[k] += amplitudes[k] * amplitudes[k] * basis.energy(k) / lines.size();
  }
  std::partial_sum(errors.rbegin(), errors.rend(), errors.rbegin());
  return errors;
}

}  // namespace neupde
