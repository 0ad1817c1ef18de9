// Writes the vortex street of the experiments for bench/reduced.py: the snapshots, with the axes
// tcyx, and their times. A short spin-up gives a wake that is still growing.
#include "bench/program.hpp"
#include "core/io/file.hpp"
#include "core/io/npy.hpp"
#include "experiments/lattice_boltzmann.hpp"

int main(int count, char** words) {
  using namespace neupde;
  return run_program(count, words, 5, "wake SNAPSHOTS.npy TIMES.npy SPIN_UP JITTER SEED",
                     [](const auto& arguments) {
                       const Wake wake = simulate_wake({.spin_up = std::stod(arguments[2]),
                                                        .jitter = std::stod(arguments[3]),
                                                        .seed = std::stoull(arguments[4])});
                       const std::vector<double>& times = wake.data.trajectories[0].times;
                       write_data(wake.data, arguments[0]);
                       write_file(arguments[1], format_npy({{times.size()}, times}));
                       return 0;
                     });
}
