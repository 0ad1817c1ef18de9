#include <fmt/core.h>

#include "core/io/json.hpp"
#include "tests/support/series.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

/// A scratch folder with data.csv, in which commands run.
struct Workspace : ScratchFolder {
  explicit Workspace(const Dataset& data = oscillator(false)) {
    write_data(data, path("data.csv"));
  }

  /// "{0}" in the script is the program.
  CommandResult shell(const std::string& script) const {
    return run_shell("cd " + path("") + " && " +
                     fmt::format(fmt::runtime(script), "'" NEUPDE_PROGRAM "'"));
  }
  CommandResult neupde(const std::string& arguments) const { return shell("{0} " + arguments); }

  std::string refusal(const std::string& arguments) const {
    const CommandResult result = neupde(arguments);
    CHECK(result.status == 2);
    CHECK(result.out.empty());
    return result.err;
  }
};

}  // namespace

TEST_CASE("a table goes from fit to forecast and equations with no flags") {
  const Workspace here;
  const CommandResult fitted = here.neupde("fit data.csv");
  REQUIRE(fitted.status == 0);
  CHECK(contains(fitted.out, "Held-out NRMSE"));
  CHECK(contains(here.read("run/report.html"), "<svg"));
  CHECK(Json::parse(here.read("run/summary.json"))["seed"] == 0);

  here.write("start.csv", "y,t,x\n0.5,0,1\n");  // the columns in another order
  REQUIRE(here.neupde("predict run/model.json start.csv --until 15 --out forecast.csv").status ==
          0);
  CHECK(nrmse(read_data({here.path("forecast.csv")}), oscillator(false)) < 1e-5);
  const Json terms = Json::parse(here.neupde("equations run/model.json --json").out);
  CHECK(terms["y"].size() == 2);
  CHECK(std::abs(terms["y"]["x"].get<double>() / -2 - 1) < 1e-5);
  CHECK(contains(here.neupde("export run/model.json --to python").out, "def rhs(t, x):"));
  CHECK(contains(here.neupde("verify run/model.json data.csv").out, "All checks passed"));
  CHECK(here.neupde("inspect data.csv --csv --rows 0:1").out == "t,x,y\n0,1,0.5\n");
}

TEST_CASE("an equation file goes through verify, benchmark and a memory limit") {
  const Workspace here(oscillator(false, {1, 0.5, 0}, 12));
  here.write("spring.eq", "param k = 1.7\nx' = y\ny' = -k*x");
  CHECK(here.neupde("verify spring.eq data.csv --out checks").status == 0);
  CHECK(contains(here.read("checks/report.html"), "<svg"));
  CHECK(contains(here.neupde("benchmark spring.eq data.csv --out costs").out, "backsolve"));
  CHECK(Json::parse(here.read("costs/results.json"))["rows"][0]["bytes"] > 0);
  const CommandResult limited = here.neupde("gradient spring.eq data.csv --memory 1GB");
  CHECK(limited.out == here.neupde("gradient spring.eq data.csv").out);
  CHECK(contains(limited.err, "--memory picks backprop"));
}

TEST_CASE("bad usage and bad input exit with 2 and name the cause") {
  const Workspace here;
  CHECK(contains(here.refusal(""), "give a command"));
  CHECK(contains(here.refusal("fti data.csv"), "'fti' is not a command"));
  CHECK(contains(here.refusal("fit"), "takes DATA"));
  CHECK(contains(here.refusal("fit absent.csv"), "absent.csv"));
  CHECK(contains(here.refusal("fit data.csv --hiden 3"), "did you mean --hidden"));
  CHECK(contains(here.refusal("fit data.csv --hidden 2.5"), "whole number"));
  CHECK(contains(here.refusal("fit data.csv --hidden"), "--hidden"));
  CHECK(contains(here.refusal("fit data.csv --scheme rk5"), "dopri5"));
  CHECK(contains(here.refusal("fit data.csv --rows 0:1"), "one row"));
  CHECK(contains(here.refusal("fit data.csv --out data.csv/run"), "cannot write"));
  CHECK(contains(here.refusal("equations data.csv"), "not valid JSON"));
  here.write("repeat.csv", "t,x\n0,1\n1,2\n1,3\n2,4\n");
  CHECK(contains(here.refusal("fit repeat.csv"), "repeat.csv"));
}

TEST_CASE("a configuration file sets flags, typed ones win, and a misspelt key is named") {
  const Workspace here;
  here.write(
      "flags.json",
      R"({"preset": "paper", "iterations": 2, "hidden": 9, "states": ["y", 2], "time_dependent": true, "out": "a"})");
  REQUIRE(here.neupde("fit data.csv --config flags.json --hidden 3").status == 0);
  const Json model = Json::parse(here.read("a/model.json"));
  CHECK(model["states"] == Json{"y", "x"});
  CHECK(model["time_dependent"] == true);
  CHECK(model["weights"]["b1"].size() == 3);
  here.write("flags.json", R"({"iteratoins": 2})");
  CHECK(contains(here.refusal("fit data.csv --config flags.json"), "did you mean 'iterations'"));
}

TEST_CASE("predict refuses to write over any of its inputs, however it is named") {
  const Workspace here;
  REQUIRE(here.neupde("fit data.csv --preset paper --iterations 1").status == 0);
  here.write("flags.json", "{}");
  REQUIRE(here.shell("ln -s data.csv soft && ln data.csv hard && cp data.csv other").status == 0);
  const std::string contents = "cat data.csv run/model.json flags.json other";
  const std::string before = here.shell(contents).out;
  for (const std::string rest :
       {"data.csv --out data.csv", "data.csv --out run/../data.csv", "data.csv --out soft",
        "soft --out hard", "other data.csv --out data.csv", "data.csv:x --out data.csv",
        "data.csv:x --out data.csv:x", "data.csv --out run/model.json",
        "data.csv --times other:t --out other", "data.csv --labels other --out other",
        "data.csv --config flags.json --out flags.json"}) {
    CHECK_MESSAGE(contains(here.refusal("predict run/model.json " + rest), "overwrite"), rest);
  }
  CHECK(here.shell(contents).out == before);
  CHECK(here.neupde("predict run/model.json data.csv --out other").status == 0);
}

TEST_CASE("fit and predict say how they read, forecast until a date, and write what a name says") {
  const Workspace here;
  here.write(
      "d.csv",
      "date,x,site\n2020-02-25,16,a\n2020-02-26,8,a\n2020-02-27,4,a\n2020-02-28,2,a\nTotal,30,\n");
  const std::string fit = "fit d.csv --preset paper --iterations 1",
                    predict = "predict run/model.json d.csv --out ";
  const std::string first = here.neupde(fit).err, second = here.neupde(fit).err;
  for (const char* part : {"Read 4 rows", "States: x", "(text): site", "line 6 'Total,30,'"})
    CHECK_MESSAGE(contains(first, part), first);
  CHECK((!contains(first, "replaces") && contains(second, "replaces")));
  CHECK(contains(here.neupde(predict + "f.tsv --until 2020-03-01").err, "site"));
  CHECK(contains(here.read("f.tsv"), "\n2020-03-01\t"));
  CHECK(contains(here.refusal(predict + "f.csv --until 01/03/2020"), "--until"));
  CHECK(contains(here.refusal(predict + "f.xlsx"), ".xlsx files are not written"));
}

TEST_CASE("a refused fit leaves the folder's earlier run alone") {
  const Workspace here;
  const std::string quick = "fit data.csv --preset paper --iterations 1";
  REQUIRE(here.neupde(quick).status == 0);
  const std::string before = here.shell("cat run/*").out;
  here.refusal("fit data.csv --degree 64 --latent 30");
  here.refusal("fit data.csv --hidden 9000000");
  here.refusal(quick + " --hidden 0 --skip none");
  REQUIRE(here.shell("chmod a-w run/report.html").status == 0);
  CHECK(contains(here.refusal(quick + " --seed 1"), "cannot write run/report.html"));
  CHECK((here.shell("cat run/*").out == before));
}

TEST_CASE("column names stay text in the report") {
  Dataset data = oscillator(false);
  data.state_names = {"<script>x", "a&b"};
  const Workspace here(data);
  REQUIRE(here.neupde("fit data.csv --degree 1 --hidden 0").status == 0);
  CHECK(!contains(here.read("run/report.html"), "<script>x"));
  CHECK(contains(here.read("run/report.html"), "&lt;script&gt;x"));
}

// The first line of progress shows that training has begun; the signal follows it.
TEST_CASE("after Ctrl-C or kill -9, --resume ends with the weights of an unbroken run") {
  const Workspace here;
  const std::string fit =
      "fit data.csv --preset paper --hidden 4 --batch 4 --window 4 --iterations 20000 --threads 1";
  REQUIRE(here.neupde(fit + " --out whole").status == 0);
  for (const auto& [signal, status] : {std::pair("INT", 130), {"KILL", 137}}) {
    const std::string run = fmt::format("{} --out {}", fit, signal);
    const std::string stopped = fmt::format(
        "rm -f said; mkfifo said; {{0}} {} 2>said & exec 3<said; grep -qm1 loss <&3; kill -{} $!; "
        "wait "
        "$!",
        run, signal);
    CHECK(here.shell(stopped).status == status);
    REQUIRE(here.neupde(run + " --resume").status == 0);
    CHECK(here.read(std::string(signal) + "/model.json") == here.read("whole/model.json"));
  }
}

#ifdef NEUPDE_MPI
TEST_CASE("two MPI ranks give a single process's weights, for an ODE and a PDE") {
  const Workspace here(oscillator(false, {1, 0.5, 0}, 401));
  const std::string field =
      NEUPDE_SOURCE_DIR "/tests/fixtures/pde-1.npy --kind pde --axes tx --dt 0.05 --dx 0.2";
  for (const std::string& fit : {std::string("data.csv --degree 2 --hidden 0"),
                                 std::string("data.csv --preset paper --iterations 20 --batch 70"),
                                 field + " --preset paper --iterations 5 --batch 5 --hidden 4"}) {
    REQUIRE(here.neupde("fit " + fit + " --out one").status == 0);
    const CommandResult two =
        here.shell("mpirun --allow-run-as-root --oversubscribe -n 2 {0} fit " + fit +
                   " --threads 1 --out two");
    INFO(two.err);
    REQUIRE(two.status == 0);
    CHECK(here.read("two/model.json") == here.read("one/model.json"));
    CHECK(two.out.find("Model:") == two.out.rfind("Model:"));
  }
}
#endif

}  // namespace neupde::test
