// Fitting equation files, against closed forms.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <numeric>

#include "core/io/json.hpp"
#include "core/optim/normal_equations.hpp"
#include "models/system/contents.hpp"
#include "models/training/refine.hpp"
#include "tests/support/engine.hpp"
#include "tests/support/series.hpp"

namespace neupde::test {
namespace {

/// One column x, at the times 0, h, 2h, ...
Dataset curve_of(const std::function<double(double)>& x, double noise, int rows = 40,
                 double h = 0.25, std::uint64_t seed = 1) {
  Random random(seed);
  Trajectory run;
  for (int row = 0; row < rows; ++row)
    run.states.push_back(x(run.times.emplace_back(row * h)) + noise * random.normal());
  return {.state_names = {"x"}, .trajectories = {run}};
}

Dataset decay_curve(double noise, std::uint64_t seed = 1) {
  return curve_of([](double t) { return 5 * std::exp(-0.4 * t); }, noise, 40, 0.25, seed);
}

Fit fit_written(const std::string& text, const Dataset& data, FitOptions options = {}) {
  options.model.equations = text;
  return fit(data, options);
}

bool warns_of(const std::vector<std::string>& warnings, const std::string& part) {
  return std::ranges::any_of(warnings,
                             [&](const std::string& warning) { return contains(warning, part); });
}

constexpr const char* decay_law = "param k = 3 in [0, inf]\nx' = -k*x";

}  // namespace

TEST_CASE("a straight line's errors and band are those of linear regression") {
  const Dataset data = curve_of([](double t) { return 1 + 2 * t; }, 0.3, 12);
  const Trajectory& run = data.trajectories[0];
  Spread times, values;
  for (std::size_t i = 0; i < 12; ++i) times.add(run.times[i]), values.add(run.states[i]);
  const double slope =
                   (inner(run.times, run.states) - 12 * times.mean * values.mean) / times.squares,
               squares = values.squares - slope * slope * times.squares,
               deviation = std::sqrt(squares / 10);
  constexpr double student = 2.2281388519650;

  for (const std::string start :
       {"", "\nparam c = 7\nx(0) = c"}) {  // a fitted start counts as a parameter does
    const Fit found = fit_written("param v = 0.1\nx' = v" + start, data);
    const Parameter& v = found.parameters[0];
    CHECK(relative_gap(v.value, slope) < 1e-8);
    CHECK(relative_gap(v.standard_error, deviation / std::sqrt(times.squares)) < 1e-7);
    CHECK(relative_gap(v.high - v.value, student * v.standard_error) < 1e-7);
    CHECK(relative_gap(found.sse, squares) < 1e-8);
    if (start.empty()) continue;
    const Dataset band = predict(found.model, data, {.band = true}).data;
    REQUIRE(band.state_names == std::vector<std::string>{"x", "x_low", "x_high"});
    const double* last = &band.trajectories[0].states[33];
    CHECK(relative_gap(last[2] - last[0],
                       student * deviation *
                           std::sqrt(1 / 12.0 +
                                     std::pow(times.high - times.mean, 2) / times.squares)) < 1e-6);
  }
}

TEST_CASE("a step whose gain was foretold is the last") {
  const Model line = read_equations("param v = 1.9\nx' = v");
  const Dynamics& dynamics = equation_in(line).dynamics;
  const Samples samples = make_samples(curve_of([](double t) { return 1 + 2 * t; }, 0.3));
  Objective objective(dynamics, samples);
  const auto costs_with = [&](double damping) {
    std::vector<double> weights = dynamics.weights;
    Batch batch = tile(samples, samples.longest());
    Monitor silent;
    return refine(objective, {.unknowns = {{0}, true}, .tolerance = 1e-9, .damping = damping},
                  weights, batch, silent);
  };
  const std::vector<double> direct = costs_with(0), damped = costs_with(1);
  CHECK(direct.size() == 2);
  CHECK(damped.size() > 2);
  CHECK(relative_gap(direct.back(), damped.back()) < 1e-9);
}

TEST_CASE("the normal equations of many sparse equations are those of differences") {
  constexpr int states = 37, rows = 4;
  std::string text;
  Dataset data{.trajectories = {{}}};
  for (int i = 0; i < states; ++i) {
    text += fmt::format("param k{0} = {1}\nx{0}' = k{0}*sin(x{2}) - x{0}*x{0}/(2 + k{3}*x{3})\n", i,
                        0.5 + 0.01 * i, (i + 1) % states, (7 * i + 3) % states);
    data.state_names.push_back(fmt::format("x{}", i));
  }
  Random random(3);
  for (int at = 0; at < 20 * rows * states; ++at) {
    if (at % states == 0) data.trajectories[0].times.push_back(0.1 * at / states);
    data.trajectories[0].states.push_back(random.uniform());
  }
  Dynamics dynamics = equation_in(read_equations(text)).dynamics;
  dynamics.stepping = {};
  const Samples samples = make_samples(data);
  Objective objective(dynamics, samples);
  Unknowns unknowns{std::vector<int>(states), true};
  std::iota(unknowns.weights.begin(), unknowns.weights.end(), 0);
  for (const std::size_t count : {1, 3, 19}) {  // one lane, a vector of them, and tiles
    std::vector<Window> windows = tile(samples, rows).windows;
    windows.resize(count);
    Batch batch = batch_of(samples, windows);
    const NormalEquations found = objective.linearize(dynamics.weights, batch, unknowns);
    const auto half_slope = [&](double& value) {
      const double held = std::exchange(value, value + 1e-5),
                   above = objective.evaluate(dynamics.weights, batch).loss;
      value = held - 1e-5;
      const double below = objective.evaluate(dynamics.weights, batch).loss;
      value = held;
      return (above - below) / 4e-5;
    };
    std::vector<double> exact, differenced;
    for (int i = 0; i < states; ++i) {
      exact.insert(exact.end(), {found.shared(states, i), found.own(i, 2 * states)});
      differenced.insert(differenced.end(),
                         {half_slope(dynamics.weights[i]), half_slope(batch.starts[i])});
    }
    CHECK(relative_gap(exact, differenced) < 1e-7);
  }
}

TEST_CASE("bounds, and combinations that the data cannot fix, are named") {
  const Fit bounded = fit_written("param k = 0.1 in [0, 0.3]\nx' = -k*x", decay_curve(0.05));
  CHECK(bounded.parameters[0].value == 0.3);
  CHECK(bounded.parameters[0].at_bound);
  CHECK(warns_of(bounded.warnings, "too narrow"));

  const Fit product = fit_written("param a = 1\nparam b = 2\nx' = -a*b*x", decay_curve(0.05));
  CHECK(relative_gap(product.parameters[0].value * product.parameters[1].value, 0.4) < 0.02);
  CHECK(warns_of(product.warnings, "only a combination of a, b"));
  CHECK(Json::parse(product.summary_json)["parameters"]["a"]["stderr"].is_null());
}

TEST_CASE("a guess that blows up, or a first value outside a domain, is only a setback") {
  const Dataset logistic = curve_of([](double t) { return 10 / (1 + 9 * std::exp(-t)); }, 0.02);
  CHECK(relative_gap(
            fit_written("param r = 5\nparam c = 2\nx' = r*x + c*x^2", logistic).parameters[1].value,
            -0.1) < 0.02);

  Dataset growth =
      curve_of([](double t) { return 100 * std::exp(-4.6 * std::exp(-0.4 * t)); }, 1, 40, 0.4);
  growth.trajectories[0].states[0] = -1.5;
  const Fit found = fit_written("param r = 0.4\nparam K = 100\nx' = r*x*log(K/x)", growth);
  CHECK(relative_gap(found.parameters[0].value, 0.4) < 0.05);
  CHECK(found.sse < 80);
}

TEST_CASE("a second-order equation is fitted from its position, with replicates") {
  const auto x = [](double t) { return std::exp(-0.1 * t) * std::cos(2 * t); };
  Dataset data = curve_of(x, 0.01, 120, 0.05);
  Trajectory& run = data.trajectories[0];
  for (std::size_t row = 1; row < run.times.size(); row += 2) {
    run.states[row] += x(run.times[row - 1]) - x(run.times[row]);
    run.times[row] = run.times[row - 1];
  }
  const Fit found = fit_written("param k = 12\nparam c = 1\nx'' = -k*x - c*x'", data);
  CHECK(relative_gap(found.parameters[0].value, 4.01) < 0.01);
  CHECK(relative_gap(found.parameters[1].value, 0.2) < 0.05);
}

TEST_CASE("doses jump just after their rows, and each group has its own rate") {
  Dataset data{.state_names = {"x", "dose"}};
  for (const double k : {0.3, 0.9}) {
    Trajectory& run =
        data.trajectories.emplace_back(Trajectory{.label = k < 0.5 ? "slow" : "fast"});
    for (int t = 0; t < 10; ++t) {
      run.times.push_back(t);
      run.states.insert(
          run.states.end(),
          {std::exp(-k * t) + (t > 4 ? 1.5 * std::exp(-k * (t - 4)) : 0), t == 4 ? 3 : NAN});
    }
  }
  const Fit found = fit_written("param k = 2 per group\nparam f = 1\nx' = -k*x\nx += f*dose", data);
  CHECK(found.parameters[1].name == "k[fast]");
  CHECK(relative_gap(std::vector{found.parameters[0].value, found.parameters[1].value,
                                 found.parameters[2].value},
                     std::vector{0.3, 0.9, 0.5}) < 1e-6);
}

TEST_CASE("a short pulse in t is not stepped over, and a tank may run dry") {
  const Dataset times{.trajectories = {{{0, 4, 12, 24}}}};
  const auto total = [&](const std::string& rate) {
    return predict(read_equations("x(0) = 0\nx' = " + rate), times).data.trajectories[0].states[3];
  };
  CHECK(relative_gap(total("5*(sign(t - 5) - sign(t - 5.1))"), 1) < 1e-6);
  CHECK(relative_gap(total("max(0, 1 - 2*abs(t - 7))"), 0.5) < 1e-6);

  const Dataset levels =
      curve_of([](double t) { return std::pow(std::max(2 - t / 4, 0.0), 2); }, 0.02, 48);
  CHECK(relative_gap(fit_written("param k = 1\nx' = -k*sqrt(x)", levels).parameters[0].value, 0.5) <
        0.01);
  CHECK(warns_of(fit_written("param when = 3\nx' = sign(t - when)", levels).warnings,
                 "switch of a sign"));
}

TEST_CASE("known, relative and outlying noise are weighed as they should be") {
  const Parameter estimated = fit_written(decay_law, decay_curve(0.05)).parameters[0];
  const Fit known = fit_written(decay_law + std::string("\nnoise x = 0.5"), decay_curve(0.05));
  CHECK(relative_gap(known.parameters[0].standard_error, 10 * estimated.standard_error) < 0.25);

  Dataset scaled = decay_curve(0), spoilt = decay_curve(0.05);
  Random random(2);
  for (double& x : scaled.trajectories[0].states) x *= 1 + 0.1 * random.normal();
  CHECK(
      relative_gap(
          fit_written(decay_law, scaled, {.training = {.noise = Noise::relative}}).noise[0].second,
          0.1) < 0.25);

  spoilt.trajectories[0].states[20] = 9;
  const auto miss = [&](const TrainingOptions& training) {
    return relative_gap(fit_written(decay_law, spoilt, {.training = training}).parameters[0].value,
                        0.4);
  };
  CHECK(miss({.keep_glitches = true}) > 0.1);
  CHECK(miss({.loss = LossShape::huber, .keep_glitches = true}) < 0.02);
  CHECK(miss({}) < 0.02);
}

TEST_CASE("an equation file's fit is the same by any optimiser, on any threads, and when resumed") {
  const Dataset data = decay_curve(0.05);
  const double k = fit_written(decay_law, data, {.gradient = {.threads = 1}}).parameters[0].value;
  CHECK(fit_written(decay_law, data, {.gradient = {.threads = 3}}).parameters[0].value == k);
  for (const Method method : every_method)
    CHECK(relative_gap(
              fit_written(decay_law, data, {.gradient = {.method = method}}).parameters[0].value,
              k) < 1e-5);

  const ScratchFolder folder;
  FitOptions options{.out = folder.path("run"), .progress = [](const Progress&) { return false; }};
  CHECK_THROWS_AS(fit_written(decay_law, data, options), Interrupted);
  options.progress = {};
  options.resume = true;
  CHECK(fit_written(decay_law, data, options).parameters[0].value == k);
}

TEST_CASE(
    "a net learns the missing term, and is saved, drawn and exported, which takes a few seconds") {
  const auto rates = [](double, const Point3& v) {
    return Point3{v[1], -2 * std::tanh(v[0]) - 0.2 * v[1], 0};
  };
  const auto from = [&](double x) {
    return with_states(sample_system(rates, {x, 0, 0}, 0.1, 150), {0, 1});
  };
  const ScratchFolder folder;
  const Fit found =
      fit_written("param c = 1\nx' = y\ny' = net(x) - c*y", from(3), {.out = folder.path("run")});
  CHECK(relative_gap(found.parameters[0].value, 0.2) < 0.01);
  CHECK(contains(folder.read("run/report.html"), "Nets"));
  CHECK(Json::parse(folder.read("run/model.json"))["version"] == 2);

  const Model loaded = Model::load(folder.path("run/model.json"));
  CHECK(forecast_error(loaded, from(-2)) < 0.01);
  CHECK(predict(loaded, from(-2)).data.trajectories[0].states ==
        predict(found.model, from(-2)).data.trajectories[0].states);
  folder.write("law.py",
               export_source(loaded, Language::python) + "\nprint(rhs(0, [1.0, 2.0])[1])\n");
  CHECK(relative_gap(std::stod(run_shell("python3 " + folder.path("law.py")).out),
                     -2 * std::tanh(1) - 0.4) < 0.01);
}

TEST_CASE(
    "stiff kinetics over nine decades give their rates from guesses ten times off, which takes a "
    "few "
    "seconds") {
  const auto text = [](double k1, double k2, double k3) {
    return fmt::format(
        "param k1 = {}\nparam k2 = {}\nparam k3 = {}\na' = k3*b*c - k1*a\nb' = k1*a - k3*b*c - "
        "k2*b^2\nc' = k2*b^2\n",
        k1, k2, k3);
  };
  Dataset times{.trajectories = {{}}};
  for (int row = 0; row <= 54; ++row)
    times.trajectories[0].times.push_back(std::pow(10, row / 6.0 - 5));
  const Dataset data =
      predict(read_equations(text(0.04, 3e7, 1e4) + "a(0) = 1\nb(0) = 0\nc(0) = 0"), times).data;
  const Fit found = fit_written(text(0.4, 3e6, 1e5), data);
  CHECK(warns_of(found.warnings, "stiff"));
  for (const auto& [place, rate] : {std::pair(0, 0.04), {1, 3e7}, {2, 1e4}})
    CHECK(relative_gap(found.parameters[place].value, rate) < 1e-4);
}

}  // namespace neupde::test
