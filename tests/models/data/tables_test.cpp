#include <cmath>
#include <limits>

#include "models/data/validate.hpp"
#include "tests/models/data/reading.hpp"

namespace neupde::test {

TEST_CASE("the time is found by name, or else by its trend") {
  CHECK(read_bytes("T,x,Time (s)\n20,1,0\n21,2,5\n").time_name == "Time (s)");
  CHECK(read_bytes("a,b,c\n5,0.1,7\n4,0.2,8\n6,0.3,9\n").time_name == "b");
  CHECK(read_bytes("a,age (d)\n1,0.1\n2.1,0.2\n3.9,0.4\n").time_name == "age (d)");
  check_refusal(",pop,food\n1900,1,3\n1901,2.1,2\n1902,3.9,4\n", {},
                {"'pop' rises unevenly", "--time"});
  CHECK(read_bytes("index,s,x\n0,0.1,7\n1,0.2,6\n2,0.4,9\n").state_names ==
        std::vector<std::string>{"x"});
  CHECK(read_bytes("0,9\n1,5\n2,4\n").options.time == "1");
  CHECK(read_bytes("1,0.1,9\n2,0.2,5\n3,0.3,6\n").options.time == "2");
  check_refusal("1,0.1,9\n2,0.2,5\n3,0.7,6\n", {}, {"column 1 or column 2", "--time"});
  check_refusal("a,b\n9,1\n4,3\n2,2\n", {}, {"'a' falls", "--time", "--dt"});
  CHECK(parsed("s,b\n9,1\n7,3\n5,2\n") == "s,b\n5,2\n7,3\n9,1\n");
  check_refusal("a,b\n5,1\n4,3\n6,2\n", {}, {"--time", "--dt"});
}

TEST_CASE("columns that are not measurements are skipped with a note, and a constant is kept") {
  const Dataset data =
      read_bytes("t,site,x,c,Ts,void\n0,a,1,7,4,\n1,a,3,7,,\n2,b,2,7,,\n3,b,2,7,,\n");
  CHECK(data.state_names == std::vector<std::string>{"x", "c"});
  const std::string text = describe(data);
  for (const char* part : {"(text): site", "(nearly empty): Ts", "(empty): void", "c (constant)",
                           "evenly spaced 1 apart"}) {
    CHECK_MESSAGE(contains(text, part), text);
  }
}

TEST_CASE("repeated, unordered and missing times are refused by row") {
  check_refusal("t,x\n0,5\n1,6\n1,7\n2,8\n", {}, {"line 4 (row 2)", "repeated"});
  check_refusal("t,x\n0,5\n2,6\n1,7\n", {}, {"line 4", "out of order", "sort"});
  check_refusal("t,x\n0,5\nNaN,6\n1,7\n", {}, {"line 3", "missing"});
  check_refusal("t,x,run\n0,5,a\n1,6,a\n0,7,b\n1,8,b\n", {}, {"line 4", "--group 'run'"});
  check_refusal("t,x,run\n0,5,a\n1,6,b\n1,7,b\n", {.group = "run"}, {"line 4", "group 'b'"});
}

TEST_CASE("groups may interleave, and --rows counts in time order before grouping") {
  const Dataset data =
      read_bytes("g,t,x\nb,0,1\na,0,2\nb,1,3\na,2,4\nb,5,5\n", {.group = "g", .rows = "1:"});
  REQUIRE(data.trajectories.size() == 2);
  CHECK(data.trajectories[0].label == "a");
  CHECK(to_csv(data) == "t,x\n0,2\n2,4\n1,3\n5,5\n");
  CHECK(parsed("t,x\n3,1\n2,2\n1,3\n", {.rows = ":2"}) == "t,x\n1,3\n2,2\n");
}

TEST_CASE("with --dt a row's time is its place in the whole file") {
  CHECK(parsed("x\n5\n6\n7\n8\n", {.dt = 0.5, .rows = "2:9"}) == "t,x\n1,7\n1.5,8\n");
  CHECK(parsed("x,y\nNA,NA\n5,1\n,\n7,2\n,\n", {.dt = 2}) ==
        "t,x,y\n0,NaN,NaN\n2,5,1\n4,NaN,NaN\n6,7,2\n");
  CHECK(parsed("t,x\n7,5\n9,6\n", {.states = {"x"}, .dt = 1}) == "t,x\n0,5\n1,6\n");
}

TEST_CASE("missing inputs are interpolated in time, and missing states stay missing") {
  const DataOptions options{.states = {"x", "y"}, .inputs = {"u"}};
  const Dataset data = read_bytes("t,u,x,y\n0,,1,\n1,2,,\n2,,,\n5,6,,\n6,,,\n", options);
  CHECK(data.trajectories[0].inputs == std::vector<double>{2, 2, 3, 6, 6});
  CHECK(std::isnan(data.trajectories[0].states[1]));
  CHECK(contains(describe(data), "Filled 3 missing cells"));
  check_refusal("t,u,x,y\n0,,1,2\n", options, {"'u' has no value"});
}

TEST_CASE("options that mean nothing are refused by their flag") {
  const std::string text = "t,x\n0,1\n1,2\n";
  check_refusal(text, {.states = {"z"}}, {"'z'", "--states", "t, x"});
  check_refusal(text, {.time = "3"}, {"--time", "1 to 2"});
  check_refusal(text, {.states = {"x"}, .inputs = {"2"}}, {"twice"});
  check_refusal(text, {.time = "t", .dt = 1}, {"--dt", "--time"});
  check_refusal(text, {.dt = -1}, {"--dt"});
  check_refusal(text, {.separator = "colon"}, {"--separator", "semicolon"});
  check_refusal(text, {.axes = "tx"}, {"--kind"});
  for (const char* rows : {"1", "1:1", "-1:2", "a:b", "2:"})
    check_refusal(text, {.rows = rows}, {"--rows"});
}

TEST_CASE("several files agree on their columns, in any order") {
  const ScratchFolder folder;
  const std::string a = folder.write("a.csv", "t,x,y\n0,1,2\n");
  const Dataset data = read_data({a, folder.write("b.csv", "y;t;x\n4;0;3\n")});
  CHECK(to_csv(data) == "t,x,y\n0,1,2\n0,3,4\n");
  CHECK(data.trajectories[1].label == folder.path("b.csv"));
  for (const char* other : {"t,x,z\n0,1,2\n", "t,x,y,z\n0,1,2,3\n", "t,x,y\n2020-01-01,1,2\n"}) {
    CHECK(contains(input_error([&] {
                     read_data({a, folder.write("c.csv", other)});
                   }),
                   "c.csv has"));
  }
}

TEST_CASE("recorded options read another file with its columns moved") {
  const DataOptions options = read_bytes("t;x;u\n0;1,5;2\n1;2;3\n",
                                         {.inputs = {"3"}, .rows = "1:", .separator = "semicolon"})
                                  .options;
  CHECK(parsed("u,extra,x,t\n7,0,8.5,9\n", options) == "t,x,u\n9,8.5,7\n");
}

TEST_CASE("a written table reads back with the recorded options") {
  const ScratchFolder folder;
  const auto written = [&](const Dataset& data) {
    write_data(data, folder.path("out.csv"));
    const Dataset again = read_data({folder.path("out.csv")}, data.options);
    CHECK(to_csv(again) == to_csv(data));
    CHECK(again.trajectories.size() == data.trajectories.size());
    return folder.read("out.csv");
  };
  CHECK(written(read_bytes("9 8 0.1 7\n9 6 0.3 NA\n", {.time = "3", .states = {"4", "2"}})) ==
        "t,x4,x2\n0.1,7,8\n0.3,NaN,6\n");
  CHECK(written(read_bytes("date;=x\n13/01/2020;1\n")) == "date,'=x\n2020-01-13,1\n");
  CHECK(written(read_bytes("date,x\n2020-01-13 1:02:03.1,1\n")) ==
        "date,x\n2020-01-13T01:02:03.1,1\n");
  const std::string runs = "g,t,x\n\"a,1\",0,1\nb,0,2\n";
  CHECK(written(read_bytes(runs, {.group = "g"})) == "t,x,g\n0,1,\"a,1\"\n0,2,b\n");
  CHECK(written(read_bytes(runs, {.group = "g", .rows = "1:"})) == "t,x\n0,2\n");
  const std::string file = folder.write("a.csv", "t,x\n0,1\n");
  CHECK(written(read_data({file, file})) == "t,x,trajectory\n0,1,0\n0,1,1\n");
}

TEST_CASE("data built by a caller are checked by trajectory and row") {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  const auto fault = [](const Trajectory& second) {
    const Dataset data{
        .state_names = {"x"}, .input_names = {"u"}, .trajectories = {{{0}, {NAN}, {1}}, second}};
    return input_error([&] { validate(data); });
  };
  CHECK(contains(fault({{0, 0}, {1, 2}, {1, 2}, "b"}), "trajectory 1 (b), row 1"));
  CHECK(contains(fault({{0, NAN}, {1, 2}, {1, 2}}), "row 1: the time"));
  CHECK(contains(fault({{0, 1}, {1, infinity}, {1, 2}}), "row 1: the state 'x'"));
  CHECK(contains(fault({{0, 1}, {1, 2}, {NAN, 2}}), "row 0: the input 'u'"));
  CHECK(contains(fault({{0, 1}, {1}, {1, 2}}), "`states`"));
  CHECK(contains(fault({}), "no rows"));
  CHECK(contains(input_error([] { validate({}); }), "no trajectories"));
}

TEST_CASE("the public series are understood") {
  struct Case {
    const char* file;
    DataOptions options;
    std::size_t trajectories, rows;
    const char* start;
  };
  for (const Case& known : std::vector<Case>{
           {"real_pend_h_1.txt", {}, 1, 556, "t,o,v\n5,1.1383885512243586,"},
           {"real_double_linear_h_1.txt", {}, 1, 495, "t,x1,x2,v1,v2\n0.033,0,-143,"},
           {"hudson-bay-lynx-hare.csv", {}, 1, 21, "Year,Lynx,Hare\n1900,4,30\n"},
           {"dataBenchmark.csv", {.dt = 4}, 1, 1024, "t,uEst,uVal,yEst,yVal\n0,3.2567,"},
           {"SNLS80mV.csv", {.dt = 1}, 1, 131072, "t,V1,V2\n0,0.0057756,"},
           {"C1.csv",
            {.states = {"algae", "3"}},
            1,
            366,
            "time (days),algae (10^6 cells/ml),rotifers (animals/ml)\n0,1.5,NaN\n"},
           {"Theoph.csv", {.group = "Subject"}, 12, 11, "Time,Wt,Dose,conc\n0,79.6,4.02,0.74\n"},
           {"influenza_england_1978_school.csv", {}, 1, 14, "date,in_bed,convalescent\n2943,3,0\n"},
           {"vonKarman_a.dat", {}, 1, 3000, "t,x2,x3,x4,x5,x6,x7,x8,x9,x10\n0,-4.6e-05,"}}) {
    const auto path = public_data(std::string("series/") + known.file);
    if (!path) return;
    INFO(*path);
    const Dataset data = read_data({*path}, known.options);
    CHECK(data.trajectories.size() == known.trajectories);
    CHECK(data.trajectories[0].times.size() == known.rows);
    CHECK(to_csv(data).starts_with(known.start));
  }
}

}  // namespace neupde::test
