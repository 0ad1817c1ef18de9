// The part of the API that a command line or a binding is built on.
#include "neupde/flags.hpp"
#include "neupde/images.hpp"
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

}  // namespace neupde::test
