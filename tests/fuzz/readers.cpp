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

#include "core/io/hdf5.hpp"
#include "core/io/idx.hpp"
#include "core/io/mat.hpp"
#include "core/io/netcdf.hpp"
#include "core/io/zip.hpp"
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

/// Mutations would not get past an archive's checksums, so the input is put inside one.
std::string workbook_around(const std::string& xml) {
  return format_zip(
      {{"xl/workbook.xml", R"(<w><sheet name="a" id="1"/></w>)"},
       {"xl/_rels/workbook.xml.rels", R"(<r Id="1" Target="a.xml"/>)"},
       {"xl/styles.xml", R"(<s><cellXfs><xf/><xf numFmtId="22"/></cellXfs>)" + xml + "</s>"},
       {"xl/sharedStrings.xml", "<s><si><t>t</t></si>" + xml + "</s>"},
       {"xl/a.xml", xml}});
}

void require_round_trip(const Dataset& data) {
  if (data.options.kind != Kind::ode || data.trajectories.size() > 1) return;
  const std::vector<double>& t = data.trajectories[0].times;
  if (std::adjacent_find(t.begin(), t.end()) != t.end()) return;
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
  if (is_mat(bytes) || is_hdf5(bytes) || is_classic_netcdf(bytes)) return 0;  // not our parsers
  if (bytes.starts_with('<')) {
    if (const auto data = try_reading(workbook_around(bytes), {})) validate(*data, true);
    return 0;
  }
  try {
    parse_idx(bytes, "input");
  } catch (const InputError&) {
  }
  const DataOptions choices[] = {{},
                                 {.inputs = {"2"}, .dt = 0.5},
                                 {.group = "1", .rows = "1:"},
                                 {.pivot = "2"},
                                 {.kind = Kind::pde},
                                 {.kind = Kind::rom, .axes = "xt"}};
  for (const DataOptions& options : choices) {
    const std::optional<Dataset> data = try_reading(bytes, options);
    if (!data) continue;
    validate(*data, true);  // replicates repeat a time
    describe(*data);
    require_round_trip(*data);
  }
  return 0;
}
