#include <fmt/core.h>

#include <cmath>

#include "neupde/reading.hpp"
#include "tests/models/data/reading.hpp"

namespace neupde::test {
namespace {

/// The times that are read from a column of this name.
std::vector<double> times_under(const std::string& name, const std::vector<std::string>& cells,
                                const DataOptions& options = {}) {
  std::string text = name + ",x\n";
  for (const std::string& cell : cells) text += cell + ",1.5\n";
  return read_bytes(text, options).trajectories[0].times;
}

}  // namespace

TEST_CASE("every row and column that is left out is named") {
  struct Case {
    const char *text, *table, *named;
    DataOptions options = {};
  };
  const char* table = "t,x\n0,1\n1,3\n2,2\n";
  for (const Case& known :
       std::vector<Case>{{"t,x\n0,1\n1,3\n2,2\n\nMean,2\n", table, "line 6 'Mean,2'"},
                         {"t,x\n0,1\n#0.5,9\n1,3\n2,2\n", table, "line 3 '0.5,9'"},
                         {"t,x\ns,1\n0,1\n1,3\n2,2\n", table, "line 2"},
                         {"t,x,note\n0,1,start\n1,3\n2,2\n", table, "note"},
                         {"t,x,note\n0,1,\n1,3,5 ml\n2,2,\n", table, "note"},
                         {"t,x,note\n0,1,dry\n1,3,\"\n2,2,\"\n", table, "note"},
                         {"id,t,x\n#1,0,1\n#2,1,3\n#3,2,2\n", table, "id"},
                         {"t,RECORD,x\n0,7,1\n1,8,3\n2,10,2\n", table, "RECORD"},
                         {"t,x,y\n0,1,5\n1,3,5\n2,2,4\n", table, "y", {.states = {"x"}}},
                         {"s,x\na,1\nb,3\nc,2\nTotal,6\n", table, "Total", {.dt = 1}},
                         {"g,t,x\na,0,1\na,1,3\na,Total,4\nb,2,2\nGrand total,3,6\n",
                          table,
                          "line 6",
                          {.group = "g"}}}) {
    INFO(known.text);
    const Dataset data = read_bytes(known.text, known.options);
    CHECK(to_csv(data) == known.table);
    CHECK(contains(describe_omissions(data), known.named));
  }
  CHECK(read_bytes(table).omissions.empty());
  CHECK(read_bytes("g,t,x\na,0,1\nmax,0,1\nmax,1,2\n", {.group = "g"}).trajectories.size() == 2);
}

TEST_CASE("a flawed row or column is reported, and not dropped") {
  check_refusal("t,x,y\n0,ND,ND\n1,5,7\n2,9,3\n", {}, {"line 2", "ND"});
  check_refusal("t,c,y\n0,<0.1,5\n1,<0.1,4\n2,0.4,3\n", {}, {"line 2", "<0.1"});
  check_refusal("date,x\n2020-02-01,1\n#######,2\n2020-02-03,1\n", {}, {"line 3", "#######"});
  check_refusal("t\tx\n1900\t30.000\n1901\t970\n", {}, {"--decimal"});
  CHECK(parsed("x\n1\n\n4\n5\n", {.dt = 1}) == "t,x\n0,1\n1,NaN\n2,4\n3,5\n");
  CHECK(parsed("x\n\n1\n\n4\n\n5\n", {.dt = 1}) == "t,x\n0,1\n1,4\n2,5\n");
}

TEST_CASE("the header is found among settings and units, and variables may lie in rows") {
  CHECK(parsed("Elapsed,P,P\ns,bar,psi\n0,1,2\n") == "Elapsed,P,P_2\n0,1,2\n");
  CHECK(parsed("Record Length,Analog:3\nSource,CH1\nSecond,Volt\n0,1\n") == "Second,Volt\n0,1\n");
  CHECK(parsed("3,2\nt,x\n0,1\n", {.skip_lines = 1}) == "t,x\n0,1\n");
  check_refusal("3,2\nt,x\n0,1\n1,oops\n2,1\n", {.skip_lines = 1}, {"line 4"});
  CHECK(parsed("t,0,0.5,1\nx,1,2,1\n") == "t,x\n0,1\n0.5,2\n1,1\n");
}

TEST_CASE("instruments' exports are timed by their settings") {
  const std::string segment =
      "Channels\t1\t\nX0\t2,0E+0\t\nDelta_X\t0,500000\t\n***End_of_Header***\t\nX_"
      "Value\tV\tComment\n";
  const std::string labview =
      "LabVIEW Measurement\t\nDecimal_Separator\t,\n***End_of_Header***\n\n" + segment +
      "\t1,500\thi\n\t3,000\n\n" + segment + "\t1,000\n";
  for (const std::string& text : std::vector<std::string>{
           labview, "X,V,Start,Increment,\nSequence,Volt,2,5e-01\n0,1.5,\n1,3,\n2,1,\n",
           "V,t0 = 2s, tInc = 0.5,\n1.5,,\n3,,\n1,,\n",
           "Record Length,3,,2,1.5,\nSource,V,,2.5,3,\n,,,3,1,\n",
           "Sample Rate,0.002 kHz\nX0,2\n\nTIME,V\n,1.5\n,3\n,1\n",
           "# dt = 500 ms\n# t0 = 2\nV\n1.5\n3\n1\n"}) {
    INFO(text);
    CHECK(parsed(text).ends_with(",V\n2,1.5\n2.5,3\n3,1\n"));
  }
}

TEST_CASE("times are read in their own spelling") {
  using Times = std::vector<double>;
  CHECK(times_under("time", {"19700131", "19700201"}) == Times{30, 31});
  CHECK(times_under("time", {"19700101005900", "19700101010000"}) == Times{3540, 3600});
  CHECK(times_under("date", {"197012", "197101"}) == Times{334, 365});
  CHECK(times_under("time", {"105800", "105900", "110000"}) == Times{39480, 39540, 39600});
  CHECK(times_under("time", {"0", "30", "100", "130"}) == Times{0, 30, 100, 130});
  CHECK(times_under("time (mm:ss)", {"00:30", "01:00"}) == Times{30, 60});
  CHECK(times_under("time", {"59:30", "1:00:00", "1:00:30"}) == Times{3570, 3600, 3630});
  CHECK(times_under("time", {"23:58:00", "23:59:00", "00:00:00"}) == Times{86280, 86340, 86400});
  CHECK(times_under("time", {"0 days 00:00:01", "1 days 00:00:00"}) == Times{1, 86400});
  CHECK(times_under("elapsed", {"30 min", "2h"}) == Times{1800, 7200});
  CHECK(times_under("date", {"01.02.1970", "01.03.1970"}, {.date_order = "mdy"}) == Times{1, 2});
  CHECK(times_under("date", {"70/01/13", "70/01/14"}) == Times{12, 13});
  CHECK(times_under("date", {"13/01/24", "14/01/24"}) == Times{19735, 19736});
  check_refusal("date,x\n24/01/13,1\n24/01/14,2\n", {}, {"--date-order ymd"});
  CHECK(parsed("Year,Month,x\n1970,Dec,1\n1971,Jan,2\n") == "Year,x\n334,1\n365,2\n");
  CHECK(parsed("day,month,year,x\n2,1,1970,1\n3,1,1970,5\n").ends_with(",x\n1,1\n2,5\n"));
}

TEST_CASE("a long table is pivoted when that is plain, and else the flag is suggested") {
  const Dataset data = read_bytes("t,species,value\n0,a,1\n0,b,5\n2,a,2\n1,b,6\n");
  CHECK(to_csv(data) == "t,a,b\n0,1,5\n1,NaN,6\n2,2,NaN\n");
  CHECK(parsed("t,b,a\n0,5,1\n", data.options) == "t,a,b\n0,1,5\n");
  const std::string runs = "g,t,k,n\np,0,a,1\np,0,b,5\nq,0,a,2\nq,0,b,6\n";
  CHECK(parsed(runs, {.inputs = {"b"}, .group = "g", .pivot = "k"}) == "t,a,b\n0,1,5\n0,2,6\n");
  check_refusal(runs, {.pivot = "k"}, {"--group 'g'"});
  check_refusal("t,k,n\n0,a,1\n0,b,5\n1,a,2\n1,b,6\n", {}, {"--pivot 'k'", "--group 'k'"});
  std::string staggered = "t,k,n\n";
  for (int row = 0; row < 8; ++row)
    staggered += fmt::format("{},{},{}\n", row, "ab"[row % 2], row + 50 * (row % 2));
  check_refusal(staggered, {}, {"take turns", "--pivot 'k'"});
}

TEST_CASE("replicates are kept, and unmarked series are not taken for them") {
  const auto table = [](double gap, double noise) {
    std::string text = "t,c\n";
    for (int row = 0; row < 16; ++row)
      text +=
          fmt::format("{},{}\n", row / 2,
                      8 - std::floor(row / 2.0) + gap * (row % 2) + noise * std::sin(row * row));
    return text;
  };
  const Trajectory kept = read_bytes(table(0, 0.1)).trajectories[0];
  CHECK(kept.times.size() == 16);
  CHECK(kept.states[1] == 8 + 0.1 * std::sin(1));
  check_refusal(table(1, 0.1), {}, {"repeated"});
  check_refusal(table(0, 0), {}, {"repeated"});
}

TEST_CASE("a large table is refused from a part of it") {
  std::string row(400, ','), text;
  for (std::size_t at = 0; at < row.size(); at += 2) row[at] = '1';
  row.back() = '\n';
  for (int k = 0; k < 51000; ++k) text += row;
  CHECK(contains(input_error([&] { read_bytes(text); }), "rows of 200 columns, past the limit"));
}

}  // namespace neupde::test
