// A vortex street from a small D2Q9 lattice-Boltzmann solver.
//
// The flow is case 2D-2 of Schäfer and Turek, "Benchmark Computations of Laminar Flow Around a
// Cylinder" (1996): a channel of 22 by 4.1 diameters with no-slip walls and a parabolic inflow, a
// cylinder centred at (2, 2), and Re = 100. Lengths are in diameters, speeds in mean inflow speeds.
#pragma once

#include <cstdint>

#include "neupde/data.hpp"

namespace neupde {

/// The benchmark's bounds on the Strouhal number. They hold for this very channel, so they already
/// allow for its blockage of 1 / 4.1. The geometry is as FeatFlow's page on "DFG benchmark 2D-2"
/// gives it, and the bounds as the Musubi solver's validation suite quotes them.
inline constexpr double benchmark_strouhal_low = 0.295, benchmark_strouhal_high = 0.305;

struct WakeSettings {
  int cells_per_diameter = 20;  ///< A multiple of 10, so that the channel is a whole number wide.
  double lattice_speed = 0.05;  ///< The mean inflow in cells per step.
  double spin_up = 60;          ///< The time before the first snapshot.
  int snapshots = 151;
  double spacing = 0.2;    ///< Between snapshots; rounded to whole steps. A period is about 3.3.
  double jitter = 0;       ///< Moves each later snapshot by up to this share (< 0.5) of `spacing`.
  std::uint64_t seed = 0;  ///< For the jitter; the flow itself is not random.
  int stride = 2;          ///< Snapshots keep every so-many cells each way.
};

struct Wake {
  Dataset data;     ///< Channels u and v, NaN inside the cylinder; times from 0.
  double strouhal;  ///< Over the snapshots' span; NaN if that holds no whole period.
};

/// The result does not depend on the thread count. Throws InputError or NumericalError.
Wake simulate_wake(const WakeSettings& settings = {});

}  // namespace neupde
