#include <cmath>
#include <numeric>

#include "core/io/file.hpp"
#include "core/io/npy.hpp"
#include "neupde/reading.hpp"
#include "tests/models/data/reading.hpp"

namespace neupde::test {
namespace {

std::string field_fixture(const std::string& name) {
  return NEUPDE_SOURCE_DIR "/tests/core/io/arrays/" + name;
}

/// An array whose values count up in stored order.
NumericArray counting_array(const std::vector<std::size_t>& shape) {
  NumericArray array{shape};
  array.values.resize(array.strides()[0] * shape[0]);
  std::iota(array.values.begin(), array.values.end(), 0);
  return array;
}

}  // namespace

TEST_CASE("a container's coordinates settle the axes, the grid and the times") {
  for (const char* name : {"stored.npz", "deflated.npz:u", "plain.mat:u", "compressed.mat"}) {
    const Dataset data = read_data({field_fixture(name)}, {.kind = Kind::pde, .rows = "1:"});
    CHECK(to_csv(data) == "t,u[0],u[1],u[2],u[3]\n1,-1,2,5,8\n3,0,3,6,9\n");
    CHECK(data.options.axes == "xt");
    CHECK(data.grid.x0 == -1);
    CHECK(data.grid.dx == 0.5);
    CHECK((!data.options.dx && !data.options.dt));  // or they would override another file's own
  }
}

TEST_CASE("flags win over coordinates for spacing, but swapped axes are refused") {
  const std::string bytes = read_file(field_fixture("stored.npz"));
  const Dataset data = read_bytes(bytes, {.kind = Kind::pde, .dt = 2, .dx = 3});
  CHECK(data.trajectories[0].times == std::vector<double>{0, 2, 4});
  CHECK(data.grid.dx == 3);
  CHECK(data.options.dx == 3.0);
  const auto warns_of_step = [](const Dataset& read) {
    return contains(describe_omissions(read), "the file's step is 0.5");
  };
  CHECK(warns_of_step(data));
  CHECK_FALSE(warns_of_step(read_bytes(bytes, {.kind = Kind::pde, .dx = 0.5})));
  check_refusal(bytes, {.kind = Kind::pde, .dt = 1, .axes = "tx", .dx = 1}, {"give --axes xt"});
}

TEST_CASE("what a field's file leaves open is asked for by its flag") {
  const std::string bytes = format_npy(counting_array({3, 4}));
  check_refusal(format_npy(counting_array({3, 4, 5})), {}, {"--kind"});
  check_refusal(read_file(field_fixture("stored.npz")), {}, {"--kind"});
  check_refusal(bytes, {.kind = Kind::rom}, {"3 x 4", "ambiguous", "--axes tx"});
  check_refusal(bytes, {.kind = Kind::rom, .axes = "tyx"}, {"2 letters"});
  check_refusal(bytes, {.kind = Kind::rom, .axes = "tt"}, {"--axes"});
  check_refusal(bytes, {.kind = Kind::pde, .dt = 1, .axes = "tx"}, {"--dx"});
  check_refusal(bytes, {.kind = Kind::pde, .axes = "tx", .dx = 1}, {"--dt"});
  check_refusal(format_npy(counting_array({3, 4, 5})),
                {.kind = Kind::pde, .dt = 1, .axes = "tyx", .dx = 1}, {"--dy"});
  check_refusal(format_npy({{0, 4}}), {.kind = Kind::rom, .axes = "tx"}, {"empty"});
  const std::string message =
      input_error([] { read_data({field_fixture("plain.mat:w")}, {.kind = Kind::pde}); });
  CHECK(contains(message, "u (4 x 3)"));
}

TEST_CASE("coordinates of equal length do not settle the axes") {
  const ScratchFolder folder;
  const std::string times = folder.write("times.txt", "0\n1\n3\n");
  CHECK(read_bytes(format_npy(counting_array({4, 3})), {.kind = Kind::rom, .times = times})
            .options.axes == "xt");
  check_refusal(format_npy(counting_array({3, 3})), {.kind = Kind::rom, .times = times},
                {"ambiguous"});
}

TEST_CASE("every order of axes is transposed on reading and restored on writing") {
  const ScratchFolder folder;
  const NumericArray stored = counting_array({2, 3, 4, 5, 6});
  const std::string path = folder.write("in.npy", format_npy(stored));
  for (const std::string axes : {"ntcyx", "xyctn", "cxnty", "tnyxc"}) {
    const Dataset data = read_data({path}, {.kind = Kind::rom, .axes = axes});
    const auto stride = [&](char letter) {
      return static_cast<double>(stored.strides()[axes.find(letter)]);
    };
    const std::vector<double>& u = data.trajectories[1].states;
    CHECK(u[0] == stride('n'));
    CHECK(u[data.width()] - u[0] == stride('t'));
    CHECK(u[data.grid.points()] - u[0] == stride('c'));
    CHECK(u[data.grid.nx] - u[0] == stride('y'));
    CHECK(u[1] - u[0] == stride('x'));
    write_data(data, folder.path("out.npy"));
    CHECK(folder.read("out.npy") == folder.read("in.npy"));
  }
}

TEST_CASE("several files of a field share a grid, and are written along a new first axis") {
  const ScratchFolder folder;
  const DataOptions options{.kind = Kind::rom, .axes = "xt"};
  const std::string a = folder.write("a.npy", format_npy(counting_array({4, 3})));
  write_data(read_data({a, a}, options), folder.path("out.npy"));
  CHECK(parse_npy(folder.read("out.npy"), "out").shape == std::vector<std::size_t>{2, 4, 3});
  const std::string b = folder.write("b.npy", format_npy(counting_array({5, 3})));
  CHECK(contains(input_error([&] { read_data({a, b}, options); }), "one grid"));
}

TEST_CASE("a file named .npy is an array and one named .csv a table, whatever the data's kind") {
  const ScratchFolder folder;
  write_data(read_bytes("t,a,b\n0,1,2\n1,3,4\n2,5,6\n"), folder.path("table.npy"));
  const NumericArray array = parse_npy(folder.read("table.npy"), "table");
  CHECK(array.shape == std::vector<std::size_t>{3, 2});
  CHECK(array.values == std::vector<double>{1, 2, 3, 4, 5, 6});

  const Dataset field = read_bytes(format_npy(array), {.kind = Kind::rom, .dt = 1, .axes = "tx"});
  write_data(field, folder.path("field.CSV"));
  CHECK(folder.read("field.CSV") == "t,u[0],u[1]\n0,1,2\n1,3,4\n2,5,6\n");
}

TEST_CASE("--times gives uneven snapshot times from text or an array") {
  const ScratchFolder folder;
  const std::string bytes = format_npy(counting_array({3, 4}));
  const auto timed_by = [](const std::string& times) {
    return DataOptions{.kind = Kind::rom, .axes = "tx", .times = times};
  };
  for (const std::string& times :
       {folder.write("column", "0\n1\n3\n"), folder.write("row", "0 1 3"),
        folder.write("log", "a,b\n7,0\n7,1\n7,3\n") + ":b",
        folder.write("t.npy", format_npy({{3}, {0, 1, 3}})), field_fixture("plain.mat")}) {
    const Dataset data = read_bytes(bytes, timed_by(times));
    CHECK(data.trajectories[0].times == std::vector<double>{0, 1, 3});
    CHECK(data.options.times.empty());
  }
  check_refusal(bytes, timed_by(folder.write("short", "0\n1\n")), {"2 values"});
  check_refusal(bytes, timed_by(folder.write("repeated", "0\n1\n1\n")), {"snapshot 2"});
}

TEST_CASE("a snapshot table keeps its masked columns, and may carry times and places") {
  const Dataset masked =
      read_bytes("5,NaN,1,NaN\n4,NaN,2,NaN\n6,NaN,NaN,NaN\n", {.kind = Kind::rom});
  CHECK(masked.grid.nx == 4);
  CHECK(contains(describe(masked), "covers 2 of 4 cells"));
  const Dataset placed = read_bytes("t,0.5,0.75,1\n0,1,2,3\n2,4,5,6\n", {.kind = Kind::pde});
  CHECK(to_csv(placed) == "t,u[0],u[1],u[2]\n0,1,2,3\n2,4,5,6\n");
  CHECK(placed.grid.dx == 0.25);
  check_refusal("t,0.5,2,0.75\n0,1,2,3\n2,4,5,6\n", {.kind = Kind::pde}, {"one way"});
  for (const char* text : {",0.5,0.75,1\n0,1,2,3\n2,4,5,6\n",
                           "t,x,u\n0,0.75,2\n0,0.5,1\n0,1,3\n2,0.5,4\n2,0.75,5\n2,1,6\n"}) {
    const Dataset same = read_bytes(text, {.kind = Kind::pde, .pivot = text[0] == 't' ? "x" : ""});
    CHECK(to_csv(same) == to_csv(placed));
    CHECK(same.grid.x0 == 0.5);
  }
  check_refusal("0,5,6\n0.5,4,7\n1,6,5\n", {.kind = Kind::rom}, {"--time 1", "--dt"});
}

TEST_CASE("an infinite value in a field is refused by snapshot") {
  NumericArray array = counting_array({3, 4});
  array.values[9] = INFINITY;
  check_refusal(format_npy(array), {.kind = Kind::rom, .rows = "1:", .axes = "tx"}, {"snapshot 2"});
}

TEST_CASE("the public fields are understood") {
  struct Case {
    const char* file;
    std::size_t points, snapshots;
    double dx, first_value;
  };
  for (const Case& known : {Case{"burgers.mat", 256, 101, 0.0625, 2.22044605e-16},
                            Case{"kdv.mat", 512, 201, 60.0 / 512, 9.07916333e-05},
                            Case{"kuramoto_sivishinky.mat", 1024, 251, 0.0981747704, 1.00611694}}) {
    const auto path = public_data(std::string("fields/") + known.file);
    if (!path) return;
    const Dataset data = read_data({*path}, {.kind = Kind::pde});
    CHECK(data.grid.nx == known.points);
    CHECK(data.trajectories[0].times.size() == known.snapshots);
    CHECK(data.grid.dx / known.dx == doctest::Approx(1).epsilon(1e-8));
    CHECK(data.trajectories[0].states[0] / known.first_value == doctest::Approx(1).epsilon(1e-8));
  }
}

}  // namespace neupde::test
