// Learns the Lorenz system from noisy samples. It leaves them in FOLDER/lorenz.csv, for the
// tutorial.
#include <fmt/core.h>

#include <filesystem>

#include "core/io/file.hpp"
#include "experiments/systems.hpp"
#include "models/training/statistics.hpp"
#include "neupde/fit.hpp"

int main(int argc, char** argv) try {
  using namespace neupde;
  const std::string folder = argc > 1 ? argv[1] : "demo-run";
  prepare_folder(folder);
  Dataset samples = sample_system(lorenz_rates, lorenz_start(0), 0.01, 2501);
  add_noise(samples, {0.08, 0.09, 0.085}, 0);  // 1% of each deviation
  write_data(samples, folder + "/lorenz.csv");

  const Fit result = fit(read_data({folder + "/lorenz.csv"}), {.out = folder});
  const Dataset unseen = sample_system(lorenz_rates, lorenz_start(1), 0.01, 201);
  fmt::print("{}NRMSE over two time units from an unseen start: {:.3g}\nReport: {}\n",
             result.summary, nrmse(predict(result.model, unseen).data, unseen),
             std::filesystem::absolute(folder + "/report.html").string());
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
