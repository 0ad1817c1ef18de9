#include "models/system/contents.hpp"
#include "tests/support/series.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

const std::vector<double>& weights_of(const Model& model) {
  return equation_in(model).dynamics.weights;
}

bool all_finite(const std::vector<double>& values) {
  return std::all_of(values.begin(), values.end(), [](double x) { return std::isfinite(x); });
}

}  // namespace

TEST_CASE("the paper's Lorenz model has 263 weights, one range for all states, and learns") {
  const Dataset data = sample_system(lorenz_rates, lorenz_start(0), 0.01, 301);
  const auto loss_after = [&](int iterations) {
    const Model model =
        fit(data, {.training = {.preset = Preset::paper, .batch = 16, .iterations = iterations}})
            .model;
    CHECK(model.weight_count() == 263);
    CHECK(equation_in(model).dynamics.network().low[0] ==
          equation_in(model).dynamics.network().low[2]);
    return gradient(model, data, {.window = 10}).loss;
  };
  CHECK(loss_after(300) < 0.05 * loss_after(0));
}

TEST_CASE("a seed gives the same weights on any number of threads, and another seed does not") {
  const Dataset data = oscillator(true, {1, 0.5, 0}, 401);
  for (FitOptions options : {by_paper(10), polynomial_of_degree(1)}) {
    if (options.training.batch) options.training.batch = 70;
    options.gradient.threads = 1;
    const Model alone = fit(data, options).model;
    options.gradient.threads = 3;
    CHECK(weights_of(fit(data, options).model) == weights_of(alone));
  }
  FitOptions reseeded = by_paper(1);
  reseeded.training.seed = 1;
  CHECK(weights_of(fit(data, reseeded).model) != weights_of(fit(data, by_paper(1)).model));
}

TEST_CASE("L-BFGS from a random start on a cubic dictionary lowers the loss, with no NaN") {
  const Dataset data = sample_system(lorenz_rates, lorenz_start(0), 0.02, 101);
  FitOptions options{
      .model = {.degree = 3, .hidden = 6, .activation = Activation::elu, .skip = Skip::full},
      .gradient = {.window = 5},
      .training = {.preset = Preset::paper, .optimizer = Optimizer::lbfgs, .iterations = 0}};
  const double before = gradient(fit(data, options).model, data, {.window = 5}).loss;
  options.training.iterations = 30;
  CHECK(gradient(fit(data, options).model, data, {.window = 5}).loss < 0.5 * before);
}

TEST_CASE("training that cannot go on stops with the last good model saved") {
  const ScratchFolder folder;
  FitOptions options = by_paper(100);
  options.gradient.solver = {.scheme = Scheme::dopri5, .rtol = 1e-15, .max_steps = 1};
  options.out = folder.path("run");
  CHECK_THROWS_WITH_AS(fit(oscillator(false), options), doctest::Contains("last good model"),
                       NumericalError);
  CHECK(all_finite(weights_of(Model::load(folder.path("run/model.json")))));
}

TEST_CASE("an interrupted fit resumes to the same weights, and refuses other data or settings") {
  const Dataset data = oscillator(false);
  for (FitOptions options : {by_paper(50), polynomial_of_degree(2)}) {
    const ScratchFolder folder;
    const Model unbroken = fit(data, options).model;
    options.out = folder.path("run");
    options.progress = [](const Progress&) { return false; };
    for (int stop = 0; stop < 12; ++stop) {  // each advances by one step
      CHECK_THROWS_AS(fit(data, options), Interrupted);
      options.resume = true;
    }
    options.progress = {};
    CHECK(contains(input_error([&] {
                     fit(oscillator(false, {2, 0, 0}), options);
                   }),
                   "data have changed"));
    FitOptions changed = options;
    changed.training.seed = 9;
    CHECK(contains(input_error([&] { fit(data, changed); }), "--seed was 0 and is now 9"));
    CHECK(weights_of(fit(data, options).model) == weights_of(unbroken));

    std::string state = folder.read("run/training.state");
    state.back() ^= 1;
    folder.write("run/training.state", state);
    CHECK(contains(input_error([&] { fit(data, options); }), "damaged"));
  }
}

TEST_CASE("resuming with more iterations lengthens a finished run, and fewer are refused") {
  const Dataset data = oscillator(false);
  for (FitOptions options : {by_paper(30), polynomial_of_degree(1)}) {
    const ScratchFolder folder;
    const int most = options.training.iterations ? 60 : 5;
    options.training.iterations = most;
    const Model unbroken = fit(data, options).model;
    options.out = folder.path("run");
    options.training.iterations = most / 3;
    fit(data, options);

    double first_report = 0;
    options.progress = [&](const Progress& progress) {
      if (first_report == 0) first_report = progress.fraction;
      return true;
    };
    options.resume = true;
    options.training.iterations = most;
    const Fit longer = fit(data, options);
    CHECK(weights_of(longer.model) == weights_of(unbroken));
    CHECK(longer.warnings.empty());
    if (most == 60) CHECK(first_report == 21.0 / 60);
    options.training.iterations = most - 1;
    CHECK(contains(input_error([&] { fit(data, options); }), "--iterations was"));
  }
}

TEST_CASE("a training state of format version 1 still resumes") {
  const ScratchFolder folder;
  std::filesystem::copy(NEUPDE_SOURCE_DIR "/tests/fixtures/state-1", folder.path("run"));
  const Dataset data = read_data({folder.path("run/data.csv")});
  std::vector<double> fractions;
  const FitOptions options{.model = {.hidden = 2},
                           .gradient = {.window = 2},
                           .training = {.preset = Preset::paper, .batch = 2, .iterations = 20'000},
                           .out = folder.path("run"),
                           .resume = true,
                           .progress = [&](const Progress& progress) {
                             fractions.push_back(progress.fraction);
                             return true;
                           }};
  CHECK(forecast_error(fit(data, options).model, data) < 0.3);
  CHECK(fractions.at(0) == 5949.0 / 20'000);  // it was saved after step 5948
}

TEST_CASE("options and data that make no sense are refused by name, before any work") {
  const Dataset data = oscillator(false);
  const auto refusal = [&](const FitOptions& options) {
    return input_error([&] { fit(data, options); });
  };
  CHECK(contains(refusal({.model = {.degree = 0}}), "--degree"));
  CHECK(contains(refusal({.training = {.lr = NAN}}), "--lr"));
  CHECK(contains(refusal({.model = {.hidden = 0, .skip = Skip::none}}), "--skip"));
  CHECK(contains(refusal({.model = {.hidden = 9'000'000}}), "limit"));
  CHECK(
      contains(refusal({.gradient = {.solver = {.scheme = Scheme::rk4, .rtol = 1e-6}}}), "dopri5"));
  CHECK(contains(refusal({.gradient = {.beta2 = 1}, .training = {.optimizer = Optimizer::lm}}),
                 "--beta2"));
  CHECK(contains(refusal({.out = "/proc/none/run"}), "cannot write"));
  CHECK(contains(input_error([] { fit(oscillator(false, {1, 0, 0}, 1)); }), "only one row"));

  const Dataset wide{.state_names = std::vector<std::string>(50, "x"),
                     .trajectories = {{{0, 1}, std::vector<double>(100, 1)}}};
  CHECK(contains(input_error([&] { fit(wide, {.model = {.degree = 40}}); }), "Lower --degree"));
}

}  // namespace neupde::test
