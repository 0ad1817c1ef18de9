#include "experiments/channel_lattice.hpp"

#include <cmath>
#include <numbers>
#include "core/simd/threads.hpp"

namespace neupde {
namespace {

constexpr int lattice_directions = 9;  // direction 8 - i is the opposite of direction i
constexpr std::array lattice_cx{-1, 0, 1, -1, 0, 1, -1, 0, 1};
constexpr std::array lattice_cy{-1, -1, -1, 0, 0, 0, 1, 1, 1};
constexpr std::array lattice_weight{1.F / 36, 1.F / 9,  1.F / 36, 1.F / 9, 4.F / 9,
                                    1.F / 9,  1.F / 36, 1.F / 9,  1.F / 36};

/// Sums of f weighted by 1, c and (c c - I / 3). The flow is taken as incompressible, so the
/// momentum is the velocity, and `density` is a departure from 1 that carries the pressure.
struct LatticeMoments {
  float density = 0, u = 0, v = 0, xx = 0, yy = 0, xy = 0;

  /// From the populations at `f + offsets[i]`.
  static LatticeMoments of(const float* f, const std::array<std::size_t, 9>& offsets) {
    const auto sum = [&](int a, int b, int c) {
      return f[offsets[a]] + f[offsets[b]] + f[offsets[c]];
    };
    const float west = sum(0, 3, 6), east = sum(2, 5, 8);
    const float south = sum(0, 1, 2), north = sum(6, 7, 8);
    const float total = south + sum(3, 4, 5) + north, third = total * (1.F / 3);
    return {total,
            east - west,
            north - south,
            east + west - third,
            north + south - third,
            f[offsets[0]] + f[offsets[8]] - f[offsets[2]] - f[offsets[6]]};
  }

  /// Relaxes the shear stress towards u u at this rate. The trace relaxes at once, damping sound.
  void collide(float rate) {
    const float stretch = xx - yy + rate * (u * u - v * v - (xx - yy));
    xx = (u * u + v * v + stretch) / 2;
    yy = xx - stretch;
    xy += rate * (u * v - xy);
  }

  /// The population with these moments and no higher ones, which keeps coarse lattices stable.
  float population(int i) const {
    const float cx = lattice_cx[i], cy = lattice_cy[i];
    const float stress = (cx * cx - 1.F / 3) * xx + (cy * cy - 1.F / 3) * yy + 2 * cx * cy * xy;
    return lattice_weight[i] * (density + 3 * (cx * u + cy * v) + 4.5F * stress);
  }
};

/// The moments of one cell, whose populations lie a `plane` apart.
LatticeMoments cell_moments(const float* first, std::size_t plane) {
  std::array<std::size_t, lattice_directions> offsets{};
  for (int i = 0; i < lattice_directions; ++i) offsets[i] = i * plane;
  return LatticeMoments::of(first, offsets);
}

}  // namespace

ChannelLattice::ChannelLattice(int cells_per_diameter, double speed)
    : diameter_(cells_per_diameter),
      nx_(22 * diameter_),
      ny_(41 * diameter_ / 10),
      speed_(speed),
      f_(index(lattice_directions, -1, -1)),
      next_(f_.size()) {
  constexpr double reynolds = 100;
  const double viscosity = speed * diameter_ / reynolds;
  relaxation_ = 1 / (3 * viscosity + 0.5);
  for (int y = 0; y < ny_; ++y) {
    LatticeMoments start{.u = static_cast<float>(inflow(y + 0.5))};
    start.collide(1);
    for (int x = 0; x < nx_; ++x) {
      for (int i = 0; i < lattice_directions; ++i) {
        f_[index(i, x, y)] = start.population(i);
        if (!is_solid(x, y)) add_bounce(i, x, y);
      }
    }
  }
}

void ChannelLattice::step() {
  fill_outlet();
  for (const Bounce& bounce : bounces_) {
    f_[bounce.to] =
        bounce.share * f_[bounce.outgoing] + (1 - bounce.share) * f_[bounce.other] + bounce.push;
  }
  constexpr int band = 8;  // rows
  share_jobs((ny_ + band - 1) / band, [&](std::size_t i, int) {
    const int first = static_cast<int>(i) * band;
    for (int y = first; y < std::min(first + band, ny_); ++y) stream_and_collide(y);
  });
  f_.swap(next_);
}

bool ChannelLattice::is_solid(int x, int y) const {
  const double dx = x + 0.5 - 2 * diameter_, dy = y + 0.5 - 2 * diameter_;
  return 4 * (dx * dx + dy * dy) < diameter_ * diameter_;
}

std::array<double, 2> ChannelLattice::velocity(int x, int y) const {
  const LatticeMoments moments = cell_moments(&f_[index(0, x, y)], index(1, -1, -1));
  return {moments.u / speed_, moments.v / speed_};
}

std::size_t ChannelLattice::index(int direction, int x, int y) const {
  return (static_cast<std::size_t>(direction) * (ny_ + 2) + (y + 1)) * (nx_ + 2) + (x + 1);
}

double ChannelLattice::inflow(double y) const {
  return 6 * speed_ * y * (ny_ - y) / (ny_ * ny_);
}

/// Adds a rule if the population that reaches cell (x, y) in `direction` comes off a boundary.
void ChannelLattice::add_bounce(int direction, int x, int y) {
  const int cx = lattice_cx[direction], cy = lattice_cy[direction], opposite = 8 - direction;
  const std::size_t to = index(direction, x - cx, y - cy), outgoing = index(opposite, x, y);
  if (y - cy < 0 || y - cy == ny_) {
    bounces_.push_back({to, outgoing, outgoing, 1, 0});
  } else if (x - cx < 0) {
    const float push = 6 * lattice_weight[direction] * inflow(y + 0.5 - cy / 2.0);
    bounces_.push_back({to, outgoing, outgoing, 1, push});
  } else if (is_solid(x - cx, y - cy)) {
    // The link meets the circle a share q of the way along: |p - q c| = radius. Interpolating to
    // that point (Bouzidi's rule) makes the cylinder round instead of stepped.
    const double px = x + 0.5 - 2 * diameter_, py = y + 0.5 - 2 * diameter_;
    const double along = px * cx + py * cy, length = cx * cx + cy * cy;
    const double outside = px * px + py * py - diameter_ * diameter_ / 4.0;
    const float q = (along - std::sqrt(along * along - length * outside)) / length;
    bounces_.push_back(q < 0.5 ? Bounce{to, outgoing, index(opposite, x + cx, y + cy), 2 * q, 0}
                               : Bounce{to, outgoing, index(direction, x, y), 1 / (2 * q), 0});
  }
}

/// The ghost column copies the last, at the density of a plane sound wave that carries the excess
/// flux. Sound then leaves the channel instead of ringing in it.
void ChannelLattice::fill_outlet() {
  double excess = 0;
  for (int y = 0; y < ny_; ++y) excess += speed_ * velocity(nx_ - 1, y)[0] - inflow(y + 0.5);
  const float density = std::numbers::sqrt3 * excess / ny_;
  for (int y = 0; y < ny_; ++y) {
    LatticeMoments ghost = cell_moments(&f_[index(0, nx_ - 1, y)], index(1, -1, -1));
    ghost.density = density;
    for (const int westward : {0, 3, 6}) f_[index(westward, nx_, y)] = ghost.population(westward);
  }
}

/// Solid cells are updated too, to keep branches out of the loop; the fluid never reads the result.
void ChannelLattice::stream_and_collide(int y) {
  std::array<std::size_t, lattice_directions> upstream{};
  for (int i = 0; i < lattice_directions; ++i) {
    upstream[i] = index(i, -lattice_cx[i], y - lattice_cy[i]);
  }
  const float* from = f_.data();
  float* to = &next_[index(0, 0, y)];
  const std::size_t plane = index(1, -1, -1), count = nx_;
  const float rate = relaxation_;
#if defined(__clang__)
#pragma clang loop vectorize(assume_safety)
#else
#pragma GCC ivdep
#endif
  for (std::size_t x = 0; x < count; ++x) {
    LatticeMoments moments = LatticeMoments::of(from + x, upstream);
    moments.collide(rate);
#pragma GCC unroll 9
    for (int i = 0; i < lattice_directions; ++i) to[i * plane + x] = moments.population(i);
  }
}

}  // namespace neupde
