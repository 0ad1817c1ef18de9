#include "core/io/json.hpp"
#include "models/system/contents.hpp"
#include "tests/support/series.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

/// x' = x^power, with only the keys that a file must have.
Json power_law(int power) {
  return {{"format", "neupde-model"},
          {"version", 1},
          {"kind", "ode"},
          {"states", {"x"}},
          {"low", {-1}},
          {"high", {1}},
          {"exponents", {{power}}},
          {"scale", {1}},
          {"weights", {{"b2", {0}}, {"A0", {{1}}}}},
          {"solver", {{"scheme", "euler"}, {"max_step", 0.1}}}};
}

Model model_from(const Json& file) {
  const ScratchFolder folder;
  return Model::load(folder.write("model.json", file.dump()));
}

Dataset single_state(const std::vector<double>& times, const std::vector<double>& states) {
  return {.state_names = {"x"}, .trajectories = {{times, states}}};
}

}  // namespace

TEST_CASE("a saved model loads with the same bits, and saves as the same text") {
  const ScratchFolder folder;
  FitOptions options = by_paper(3);
  options.model = {.hidden = 3,
                   .time_dependent = true,
                   .skip = Skip::linear,
                   .latent = 1,
                   .input_hold = Hold::previous};
  options.gradient.solver.scheme = Scheme::dopri5;
  const Dataset data = oscillator(true);
  const Model model = fit(data, options).model;
  model.save(folder.path("a.json"));
  const Model loaded = Model::load(folder.path("a.json"));
  loaded.save(folder.path("b.json"));
  CHECK(folder.read("a.json") == folder.read("b.json"));
  CHECK(predict(loaded, data).data.trajectories[0].states ==
        predict(model, data).data.trajectories[0].states);
}

TEST_CASE("a model of each kind from format version 1 gives the forecast that it gave then") {
  const std::string fixtures = NEUPDE_SOURCE_DIR "/tests/fixtures/";
  for (const auto& [kind, extension] :
       {std::pair("ode", ".csv"), {"pde", ".npy"}, {"rom", ".npy"}}) {
    const Model model = Model::load(fixtures + kind + "-1.json");
    const Dataset then = read_data({fixtures + kind + "-1" + extension}, model.data_options());
    CHECK(forecast_error(model, then) < 1e-9);
    CHECK(!state_spreads(make_samples(then, std::vector<double>(then.width())))[0].constant());
  }
}

TEST_CASE("a forcing in t is never read as a state that merely follows it") {
  // x' = tanh(8 t), and on the support x happens to be tanh(8 t) as well.
  Json file = power_law(1);
  file.update({{"time_dependent", true},
               {"low", {-1, -1}},
               {"high", {1, 1}},
               {"activation", "tanh"},
               {"exponents", {{1, 0}, {0, 1}}},
               {"weights", {{"A1", {{0, 8}}}, {"b1", {0}}, {"A2", {{1}}}, {"b2", {0}}}}});
  for (int i = -50; i <= 50; ++i) file["support"].push_back({std::tanh(8 * i / 50.0), i / 50.0});
  const auto terms = equations(model_from(file)).terms.at(0).second;
  REQUIRE(!terms.empty());
  for (const auto& term : terms) CHECK(!contains(term.first, "x"));
}

TEST_CASE("a model that was saved again as UTF-16 is the same model") {
  std::string wide = "\xFF\xFE";
  for (const char c : power_law(2).dump()) wide += {c, '\0'};
  const ScratchFolder folder;
  CHECK(equations(Model::load(folder.write("wide.json", wide))).text ==
        equations(model_from(power_law(2))).text);
}

TEST_CASE("a damaged model is refused with the key at fault, and a newer one by its version") {
  const auto refusal = [](const std::string& pointer, const Json& value) {
    Json file = power_law(1);
    file[Json::json_pointer(pointer)] = value;
    return input_error([&] { model_from(file); });
  };
  CHECK(contains(refusal("/version", 3), "version 3"));
  CHECK(contains(refusal("/format", "other"), "neupde-model"));
  CHECK(contains(refusal("/kind", "sde"), "'kind'"));
  CHECK(contains(refusal("/high", {-1}), "'high'"));
  CHECK(contains(refusal("/scale", {1, 2}), "'scale'"));
  CHECK(contains(refusal("/exponents", {{1}, {1}}), "repeats"));
  CHECK(contains(refusal("/exponents", {{1.5}}), "'exponents'"));
  CHECK(contains(refusal("/weights/b2", {nullptr}), "'b2'"));
  CHECK(contains(refusal("/weights/A0", {{1, 2}}), "'A0'"));
  CHECK(contains(refusal("/solver/max_step", 0), "'max_step'"));
  CHECK(contains(refusal("/solver/scheme", "rk5"), "rk4"));

  const ScratchFolder folder;
  CHECK(contains(input_error([&] {
                   Model::load(folder.write("cut.json", power_law(1).dump().substr(0, 90)));
                 }),
                 "not valid JSON"));
  CHECK(contains(
      input_error([&] { Model::load(folder.write("deep.json", std::string(100'000, '['))); }),
      "nested"));
}

TEST_CASE(
    "predict takes ceil(dt / max_step) steps, ignoring rounding, and never reads later states") {
  const Forecast forecast =
      predict(model_from(power_law(1)), single_state({0.1, 0.4, 0.65}, {0.5, NAN, 99}));
  const std::vector<double>& x = forecast.data.trajectories[0].states;
  CHECK(std::abs(x[1] / (0.5 * std::pow(1.1, 3)) - 1) < 1e-14);
  CHECK(std::abs(x[2] / (x[1] * std::pow(1 + 0.25 / 3, 3)) - 1) < 1e-14);
  CHECK(forecast.warnings.empty());
}

TEST_CASE("predict goes on past the data, and warns when the state leaves the training range") {
  const Forecast forecast =
      predict(model_from(power_law(1)), single_state({0, 0.5}, {0.5, 0}), {.until = 1.7});
  CHECK(forecast.data.trajectories[0].times == std::vector{0.0, 0.5, 1.0, 1.5, 1.7});
  CHECK(contains(forecast.warnings.at(0), "outside the range"));
  CHECK(contains(input_error([] {
                   predict(model_from(power_law(1)), single_state({0, 1}, {1, 1}), {.until = 1e15});
                 }),
                 "limit"));
  CHECK(contains(input_error([] {
                   predict(model_from(power_law(1)), single_state({0, 1e15}, {1, 1}));
                 }),
                 "model's unit"));
}

TEST_CASE("a forecast that blows up keeps the rows before, and says where") {
  const Forecast forecast = predict(model_from(power_law(2)), single_state({0, 0.5, 2}, {1, 0, 0}),
                                    {.solver = {.scheme = Scheme::dopri5}});
  CHECK(std::abs(forecast.data.trajectories[0].states[1] / 2 - 1) < 1e-6);
  CHECK(std::isnan(forecast.data.trajectories[0].states[2]));
  CHECK(contains(forecast.failure, "t = 1"));
}

}  // namespace neupde::test
