// The part of the API that a command line or a binding is built on.
#include <cmath>

#include "models/training/team.hpp"
#include "neupde/flags.hpp"
#include "neupde/images.hpp"
#include "neupde/reading.hpp"
#include "neupde/simulation.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

Flag flag_named(const Flags& flags, const std::string& name) {
  return *std::find_if(flags.begin(), flags.end(),
                       [&](const Flag& flag) { return flag.name == name; });
}

}  // namespace

TEST_CASE("flags take plain values or text, give plain values back, and refuse unfit ones") {
  DataOptions reading;
  FitOptions options;
  const Flags flags = flags_of(reading) + flags_of(options);
  const auto after = [&](const std::string& name, const FlagValue& value) {
    flag_named(flags, name).set(value);
    return flag_named(flags, name).get();
  };
  CHECK((after("degree", {}) == FlagValue()));
  CHECK((after("degree", "3") == FlagValue(std::int64_t{3})));
  CHECK((after("degree", {}) == FlagValue(std::int64_t{3})));
  CHECK((after("lr", 0.1) == FlagValue(0.1)));
  CHECK((after("lr", 2) == FlagValue(2.0)));
  CHECK((after("seed", UINT64_MAX) == FlagValue(UINT64_MAX)));
  CHECK((after("mixed", "yes") == FlagValue(true)));
  CHECK((after("scheme", "rk38") == FlagValue("rk38")));
  after("states", std::vector<std::string>{"a,b", "c"});
  CHECK(reading.states.size() == 2);
  CHECK(options.gradient.solver.scheme == Scheme::rk38);

  CHECK(contains(input_error([&] { after("degree", 2.5); }), "whole number"));
  CHECK(contains(input_error([&] { after("lr", HUGE_VAL); }), "--lr is 'inf'"));
  CHECK(options.model.degree == 3);
  CHECK(nearest_flag(flags, "hiden") == "hidden");
}

TEST_CASE("a classifier is told from an equation, and refuses images that do not add up") {
  const std::string fixtures = NEUPDE_SOURCE_DIR "/tests/fixtures/";
  const Model model = Model::load(fixtures + "image-1.json"),
              equation = Model::load(fixtures + "ode-1.json");
  ImageSet images = read_images(fixtures + "image-1.idx");
  CHECK(is_classifier(model));
  CHECK(!is_classifier(equation));
  CHECK(contains(input_error([&] { classify(equation, images); }), "not an image classifier"));

  const std::vector<Classification> found = classify(model, images, {.threads = 1});
  REQUIRE(found.size() == images.count());
  CHECK(contains(input_error([&] { error_rate(found, {}); }), "a label for each"));
  for (const Classification& one : found) images.labels.push_back(one.label);
  images.labels[0] ^= 1;
  CHECK(error_rate(found, images.labels) == 1.0 / found.size());
  images.pixels.pop_back();
  CHECK(contains(input_error([&] { classify(model, images); }), "whole images"));
}

TEST_CASE("a table in memory is read as its file is, and each row knows where it came from") {
  const ScratchFolder folder;
  const std::string path = folder.write("a.csv", "run,t,x\nb,0,0.1\na,0,2\nb,1,NaN\na,2,4\n");
  const MemoryFile held{"frame",
                        {{.name = "run", .texts = {"b", "a", "b", "a"}},
                         {.name = "t", .values = {0, 0, 1, 2}},
                         {.name = "x", .values = {0.1, 2, NAN, 4}}}};
  const Dataset both = read_data({path, "frame"}, {.group = "run"}, {held});
  CHECK(to_csv(both) == to_csv(read_data({path, path}, {.group = "run"})));
  REQUIRE(both.origins.size() == 4);
  CHECK(both.origins[3].path == 1);
  CHECK((both.origins[3].rows == std::vector<std::size_t>{1, 3}));

  const MemoryFile field{"field", {{"u", {2, 3}, {1, 2, 3, 4, 5}}}, false};
  CHECK(contains(input_error([&] { read_data({"field"}, {.kind = Kind::rom}, {field}); }),
                 "a number for each place"));
}

TEST_CASE("a model has rates at any state, and a solution from any start") {
  const Model law = Model::from_json(to_json(read_equations("x' = push - 2*x + t\nx(0) = 9")));
  CHECK((variables_of(law).inputs == std::vector<std::string>{"push"}));
  std::vector<double> rate(1);
  Rates rates(law);
  rates(0.5, std::vector{3.0}, std::vector{10.0}, rate);
  CHECK(rate[0] == 4.5);
  CHECK(contains(input_error([&] { rates(0, rate, {}, rate); }), "1 input (push)"));

  // With push = 1/2, x = t/2 + C exp(-2 t).
  const auto end_from = [&](const std::vector<double>& times, const std::vector<double>& start) {
    return simulate(law, {times, start, {0.5, 0.5}}).data.trajectories[0].states.at(1);
  };
  CHECK(end_from({0, 1}, {}) == doctest::Approx(0.5 + 9 * std::exp(-2)).epsilon(1e-6));
  CHECK(end_from({-1, 0}, {2.5}) == doctest::Approx(3 * std::exp(-2)).epsilon(1e-6));
}

TEST_CASE("a heartbeat that throws leaves the remaining chunks undone") {
  const ThreadLimit one(1);
  int beats = 0, done = 0;
  const auto share = [&] {
    share_chunks(
        10, 1, [&](auto...) { ++done; }, [](auto...) {});
  };
  {
    const Heartbeat heartbeat([&] {
      if (++beats == 4) throw Interrupted("stop");
    });
    CHECK_THROWS_AS(share(), Interrupted);
  }
  CHECK(done == 3);
  share();
  CHECK((done == 13 && beats == 4));
}

}  // namespace neupde::test
