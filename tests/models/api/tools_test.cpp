// verify, benchmark and --memory on a user's model.
#include "adjoint/cost/meter.hpp"
#include "core/io/json.hpp"
#include "core/io/names.hpp"
#include "neupde/flags.hpp"
#include "tests/support/engine.hpp"
#include "tests/support/heap.hpp"
#include "tests/support/series.hpp"

namespace neupde::test {
namespace {

constexpr const char* spring_equations = "param k = 1.7\nparam c = 0.4\nx' = y\ny' = -k*x - c*y";

/// 400 steps of RK4.
GradientOptions spring_steps() {
  return {.solver = {Scheme::rk4, 20}, .threads = 1};
}
Dataset spring_data() {
  return oscillator(false, {1, 0.5, 0}, 21);
}

const Benchmark::Row& row_of(const Benchmark& found, Method method,
                             std::optional<int> checkpoints = {}) {
  const auto row = std::ranges::find_if(found.rows, [&](const Benchmark::Row& one) {
    return one.method == method && one.checkpoints == checkpoints;
  });
  REQUIRE(row != found.rows.end());
  return *row;
}

}  // namespace

TEST_CASE("verify passes its built-in cases and draws them, which takes a few seconds") {
  const ScratchFolder folder;
  const Verification found = verify(folder.path("checks"));
  CHECK_MESSAGE(found.passed, found.table);
  CHECK(contains(found.table, "adaptive implicit"));
  CHECK(contains(found.table, "absorption"));
  CHECK_FALSE(contains(found.table, "too faint"));
  const std::string page = folder.read("checks/report.html");
  CHECK(contains(page, "Taylor test"));
  CHECK(contains(page, "mean step"));
}

TEST_CASE("verify says which parameter the data cannot check, and spares a fit's report") {
  const Model model =
      read_equations(std::string(spring_equations) + " - max(x - top, 0)\nparam top = 9");
  const Verification found = verify(model, spring_data());
  CHECK_MESSAGE(found.passed, found.table);
  CHECK(contains(found.table, "to confirm: top\n"));

  const ScratchFolder folder;
  folder.write("summary.json", "{}");
  folder.write("report.html", "a fit");
  CHECK(contains(input_error([&] { verify(model, spring_data(), {}, folder.path("")); }),
                 "holds a fit"));
  CHECK(folder.read("report.html") == "a fit");
}

TEST_CASE("the heap's growth agrees with a count of every allocation") {
  const HeapGrowth heap;
  const std::size_t before = heap_bytes_in_use();
  const std::vector<Buffer<double>> blocks(200, Buffer<double>(1000));
  CHECK(relative_gap(heap.now(), static_cast<double>(heap_bytes_in_use() - before)) < 0.02);
}

TEST_CASE("benchmark measures each method, and checkpoints meet the binomial bound") {
  const ScratchFolder folder;
  const Benchmark found =
      benchmark(read_equations(spring_equations), spring_data(), spring_steps(), folder.path(""));
  CHECK(row_of(found, Method::backprop).bytes > 400 * 4 * 2 * sizeof(double));
  CHECK(row_of(found, Method::backprop).bytes > 3 * row_of(found, Method::checkpoint, 5).bytes);
  CHECK(row_of(found, Method::checkpoint, 100).bytes > row_of(found, Method::checkpoint, 10).bytes);
  CHECK(row_of(found, Method::forward).error < 1e-12);
  CHECK(row_of(found, Method::backsolve).error > 0);
  CHECK(row_of(found, Method::adjoint, 30).error < 1e-7);

  const Json results = Json::parse(folder.read("results.json"));
  CHECK(results["steps"] == 400);
  REQUIRE(results["rows"].size() == found.rows.size());
  for (const Json& row : results["rows"]) {
    CHECK(row["seconds"] > 0);
    if (row["method"] != "checkpoint") continue;
    CHECK(row["error"] == 0);
    CHECK(relative_gap(row["repeats"].get<double>(), row["bound"].get<double>()) < 0.01);
  }
  CHECK(contains(folder.read("report.html"), "binomial bound"));
}

TEST_CASE("benchmark leaves out what cannot work or fit, with the reason") {
  GradientOptions options{.solver = {Scheme::implicit, 10}, .threads = 1, .memory = 200e3};
  const Benchmark found = benchmark(read_equations(spring_equations), spring_data(), options);
  CHECK(contains(found.table, "Left out backsolve: backsolve integrates the state backward"));
  CHECK(contains(found.table, "Left out backprop: it would take about"));
  for (const Benchmark::Row& row : found.rows) CHECK(row.bytes <= *options.memory);
  CHECK(contains(input_error([] { benchmark(read_equations("x' = -x"), spring_data()); }),
                 "no weights"));
}

TEST_CASE("a memory limit picks a method that fits it, and leaves the gradient as it was") {
  const Dynamics fixed = driven_dynamics({.substeps = 40}),
                 adaptive = driven_dynamics(adaptive_steps(1e-13));
  for (const Dynamics* dynamics : {&fixed, &adaptive}) {
    const Samples samples = random_samples(*dynamics, {13}, 1);
    const Batch batch = tile(samples, 4);
    const auto run = [&](const Computation& computation) {
      std::vector<double> slopes(dynamics->weights.size());
      const HeapGrowth heap;
      Objective objective(*dynamics, samples, {}, computation);
      objective.evaluate(dynamics->weights, batch, slopes);
      return std::tuple(heap.now(), slopes, objective.choice_text());
    };
    const auto stored = run({});
    for (const double share : {0.2, 0.5, 0.95, 1.2}) {
      const double memory = share * std::get<0>(stored);
      const auto limited = run({.memory = memory});
      INFO(share, " ", std::get<2>(limited));
      CHECK(std::get<0>(limited) <= memory);
      CHECK(std::get<1>(limited) == std::get<1>(stored));
      // Near the limit either may fit, as the allocator has it.
      if (share != 0.95)
        CHECK(std::get<2>(limited).starts_with(share > 1 ? "backprop" : "checkpoint"));
    }
    CHECK(contains(input_error([&] { run({.memory = 1000}); }), "too little"));
    const Computation insisting{.memory = std::get<0>(stored) / 2, .method_given = true};
    CHECK(contains(input_error([&] { run(insisting); }), "backprop needs"));
  }
}

TEST_CASE("a fit under a memory limit ends with the same weights") {
  FitOptions options = by_paper(5);
  options.gradient = spring_steps();
  const Dataset data = spring_data();
  const auto forecast = [&] {
    return predict(fit(data, options).model, data).data.trajectories[0].states;
  };
  const std::vector<double> unlimited = forecast();
  options.gradient.memory = 500e3;
  CHECK(forecast() == unlimited);
  options.gradient.memory = 100;
  CHECK(contains(input_error(forecast), "--memory 100 B is too little"));
}

TEST_CASE("a memory size is read with its unit") {
  GradientOptions options;
  const Flags flags = flags_of(options);
  const Flag& flag = *std::ranges::find(flags, "memory", &Flag::name);
  for (const auto& size :
       {std::pair("200MB", 2e8), {"1.5 GiB", 1.5 * (1 << 30)}, {"64k", 64e3}, {"1e6", 1e6}}) {
    flag.set(std::string(size.first));
    CHECK(options.memory == size.second);
  }
  for (const char* text : {"", "MB", "-1MB", "0", "3 apples", "2MBs", "inf", "nan"})
    CHECK(contains(input_error([&] { flag.set(std::string(text)); }), "such as 200MB"));
}

}  // namespace neupde::test
