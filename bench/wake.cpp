// Writes the vortex street of the experiments for bench/reduced.py: the snapshots, with the axes
// tcyx, and their times. A short spin-up gives a wake that is still growing.
#include <iostream>

#include "core/io/file.hpp"
#include "core/io/npy.hpp"
#include "experiments/lattice_boltzmann.hpp"

int main(int count, char** words) try {
  using namespace neupde;
  if (count != 6) {
    std::cerr << "usage: wake SNAPSHOTS.npy TIMES.npy SPIN_UP JITTER SEED\n";
    return 2;
  }
  const Wake wake = simulate_wake({.spin_up = std::stod(words[3]),
                                   .jitter = std::stod(words[4]),
                                   .seed = std::stoull(words[5])});
  const std::vector<double>& times = wake.data.trajectories[0].times;
  write_data(wake.data, words[1]);
  write_file(words[2], format_npy({{times.size()}, times}));
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
