// libFuzzer's entry to the readers; scripts/fuzz builds and runs it. Any input may be refused with
// an InputError. Whatever is accepted must be valid, and a table must read back as it was written.
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <optional>
#include <string>

#include "core/io/idx.hpp"
#include "core/io/mat.hpp"
#include "models/data/validate.hpp"
#include "neupde/data.hpp"
#include "neupde/error.hpp"

namespace {

using namespace neupde;

/// The path of a file in memory that holds these bytes.
std::string path_holding(const std::string& bytes) {
  static const int file = memfd_create("input", 0);
  if (ftruncate(file, 0) != 0 || write(file, bytes.data(), bytes.size()) < 0) std::abort();
  lseek(file, 0, SEEK_SET);
  return "/dev/fd/" + std::to_string(file);
}

std::optional<Dataset> try_reading(const std::string& bytes, const DataOptions& options) {
  try {
    return read_data({path_holding(bytes)}, options);
  } catch (const InputError&) {
    return {};
  }
}

void require_round_trip(const Dataset& data) {
  if (data.options.kind != Kind::ode || data.trajectories.size() > 1) return;
  DataOptions options{.time = "1", .separator = "comma", .decimal = "point", .header = "yes"};
  for (std::size_t j = 0; j < data.width(); ++j) options.states.push_back(std::to_string(j + 2));
  const Trajectory before = data.trajectories[0];
  const Trajectory after = read_data({path_holding(to_csv(data))}, options).trajectories[0];
  const auto same = [](double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); };
  if (before.times != after.times || !std::equal(before.states.begin(), before.states.end(),
                                                 after.states.begin(), after.states.end(), same))
    std::abort();
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* start, std::size_t size) {
  const std::string bytes(reinterpret_cast<const char*>(start), size);
  if (is_mat(bytes)) return 0;  // matio's parser, not ours
  try {
    parse_idx(bytes, "input");
  } catch (const InputError&) {
  }
  const DataOptions choices[] = {{},
                                 {.inputs = {"2"}, .dt = 0.5},
                                 {.group = "1", .rows = "1:"},
                                 {.kind = Kind::pde},
                                 {.kind = Kind::rom, .axes = "xt"}};
  for (const DataOptions& options : choices) {
    const std::optional<Dataset> data = try_reading(bytes, options);
    if (!data) continue;
    validate(*data);
    describe(*data);
    require_round_trip(*data);
  }
  return 0;
}
