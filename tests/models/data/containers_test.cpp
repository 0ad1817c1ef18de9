#include <cmath>

#include "core/io/file.hpp"
#include "core/io/inflate.hpp"
#include "core/io/npy.hpp"
#include "core/io/zip.hpp"
#include "neupde/reading.hpp"
#include "tests/models/data/reading.hpp"

namespace neupde::test {
namespace {

std::string container_fixture(const std::string& name) {
  return NEUPDE_SOURCE_DIR "/tests/core/io/arrays/" + name;
}

std::string npz_of(const std::vector<std::pair<std::string, NumericArray>>& arrays) {
  std::vector<std::pair<std::string, std::string>> members;
  members.reserve(arrays.size());
  for (const auto& [name, array] : arrays) members.emplace_back(name + ".npy", format_npy(array));
  return format_zip(members);
}

}  // namespace

TEST_CASE("a workbook's table is found under its title, on the first sheet that has one") {
  const std::string path = container_fixture("book.xlsx");
  const Dataset data = read_data({path});
  CHECK(to_csv(data) == "date,x\n18320,1.5\n18321,3\n18322,NaN\n18323,2\n");
  CHECK(contains(describe_omissions(data), "About, Clock"));
  CHECK(to_csv(read_data({path}, {.sheet = "clock"})) == "t,x\n3723,1\n3724,2\n");
  check_refusal(read_file(path), {.sheet = "z"}, {"About, Run, Clock"});
  check_refusal("t,x\n0,1\n", {.sheet = "z"}, {"not a workbook"});
}

TEST_CASE("a workbook cannot unpack without bound") {
  const auto book = [](const std::string& sheet) {
    return format_zip({{"xl/workbook.xml", R"(<w><sheet name="a" id="1"/></w>)"},
                       {"xl/_rels/workbook.xml.rels", R"(<r Id="1" Target="a.xml"/>)"},
                       {"xl/a.xml", sheet}});
  };
  const std::string first = "<row><c><v>0</v></c><c><v>5</v></c></row>";
  CHECK(parsed(book("<s>" + first + "</s>")) == "t,x2\n0,5\n");
  check_refusal(
      book("<s>" + first + R"(<row r="1000000"><c r="XFD1000000"><v>1</v></c></row></s>)"), {},
      {"past the limit"});
  check_refusal(book(R"(<!DOCTYPE s [<!ENTITY a "1">]><s>)" + first + "</s>"), {}, {"damaged"});
}

TEST_CASE("arrays are the columns of a table") {
  const NumericArray t{{3}, {0, 1, 3}}, y{{2, 3}, {5, 4, 6, 7, 9, 8}};
  const Dataset data = read_bytes(npz_of({{"y", y}, {"t", t}, {"k", {{1}, {2}}}}));
  CHECK(to_csv(data) == "t,y1,y2\n0,5,7\n1,4,9\n3,6,8\n");
  CHECK(contains(describe_omissions(data), ": k."));
  CHECK(parsed(format_npy({{3, 2}, {0, 5, 1, 4, 3, 6}})) == "t,x2\n0,5\n1,4\n3,6\n");
  CHECK(to_csv(read_data({container_fixture("struct.mat:log")})) == to_csv(data));
  CHECK(to_csv(read_data({container_fixture("records.npy")})) == "date,x\n1,5\n2,4\n");
}

TEST_CASE("one field is read from a struct, NetCDF and HDF5, also when gzipped") {
  const std::string snapshots = "u[0],u[1],u[2],u[3]\n0,-2,1,4,7\n1,-1,2,5,8\n3,0,3,6,9\n";
  for (const char* name : {"struct.mat:sol", "classic.nc", "packed.nc", "group.h5"}) {
    INFO(std::string(name));
    const Dataset data = read_data({container_fixture(name)}, {.kind = Kind::pde});
    CHECK(to_csv(data).ends_with(snapshots));
    CHECK(data.grid.dx == 0.5);
    CHECK(data.options.time_unit == (contains(name, ".nc") ? "day" : ""));
  }
  for (const char* name : {"plain.mat", "packed.nc"})
    CHECK(
        parsed(gzip(read_file(container_fixture(name))), {.kind = Kind::pde}).ends_with(snapshots));
  const Dataset holed =
      read_data({container_fixture("packed.nc:holed")}, {.kind = Kind::rom, .axes = "xt"});
  CHECK(std::isnan(holed.trajectories[0].states[0]));
  CHECK(contains(describe_omissions(holed), "1 cell"));
  for (const char* name : {"classic.nc", "packed.nc"}) {
    const std::string bytes = read_file(container_fixture(name));
    check_refusal(bytes.substr(0, bytes.size() - 9), {.kind = Kind::pde}, {"cut short"});
  }
}

TEST_CASE("uneven, falling, stacked and complex fields are written as they were stored") {
  const ScratchFolder folder;
  const NumericArray a{{2, 3}, {1, 2, 3, 4, 5, 6}}, t{{2}, {0, 2}},
      mesh{{2, 3}, {4, 1, 0, 4, 1, 0}};
  NumericArray z = a;
  z.imaginary = {6, 5, 4, 3, 2, 1};
  const std::string path = folder.write(
      "a.npz", npz_of({{"A", a}, {"B", {a.shape, z.imaginary}}, {"z", z}, {"X", mesh}, {"t", t}}));
  const Dataset stacked = read_data({path}, {.kind = Kind::pde, .states = {"A", "B"}});
  CHECK(stacked.grid.x == std::vector<double>{0, 1, 4});
  CHECK(stacked.trajectories[0].states == std::vector<double>{3, 2, 1, 4, 5, 6, 6, 5, 4, 1, 2, 3});
  write_data(stacked, folder.path("out.npz"));
  CHECK(to_csv(read_data({folder.path("out.npz")}, stacked.options)) == to_csv(stacked));
  const Dataset complex = read_data({path + ":z"}, {.kind = Kind::pde});
  CHECK(complex.trajectories[0].states == stacked.trajectories[0].states);
  write_data(complex, folder.path("out.npy"));
  CHECK(folder.read("out.npy") == format_npy(z));
  const std::string rounded = folder.write("x.txt", "0\n0.33\n0.67\n");
  CHECK(read_data({path + ":A"}, {.kind = Kind::pde, .x = rounded}).grid.x.empty());
}

TEST_CASE("a field's inputs are sampled at its times, which they must cover") {
  const ScratchFolder folder;
  const std::string field = "t,0,0.5\n1,1,2\n2,4,5\n";
  const Dataset data =
      read_bytes(field, {.kind = Kind::pde, .inputs = {folder.write("q.csv", "t,q\n0,0\n4,2\n")}});
  CHECK(data.input_names == std::vector<std::string>{"q"});
  CHECK(data.trajectories[0].inputs == std::vector{0.5, 1.0});
  CHECK(data.options.inputs.empty());
  check_refusal(field, {.kind = Kind::pde, .inputs = {folder.write("r.csv", "t,q\n0,0\n1.5,2\n")}},
                {"does not cover"});
}

TEST_CASE("an output is in the format that its name says") {
  const ScratchFolder folder;
  const Dataset data = read_bytes("t,\"a,b\"\n0,1\n1,3\n");
  for (const auto& [name, start] :
       {std::pair{"f.npz", "PK"}, {"f.csv.gz", "\x1f\x8b"}, {"f.tsv", "t\t"}}) {
    write_data(data, folder.path(name));
    CHECK(folder.read(name).starts_with(start));
    CHECK(to_csv(read_data({folder.path(name)})) == to_csv(data));
  }
  CHECK(contains(input_error([&] { write_data(data, folder.path("f.mat")); }), "not written"));
}

}  // namespace neupde::test
