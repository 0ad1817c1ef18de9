#include <numbers>

#include "core/io/json.hpp"
#include "models/rom/closure.hpp"
#include "models/rom/linear_model.hpp"
#include "models/rom/mode_domain.hpp"
#include "models/rom/proposals.hpp"
#include "models/rom/regressions.hpp"
#include "tests/support/engine.hpp"
#include "tests/support/fields.hpp"
#include "tests/support/support.hpp"

namespace neupde {
namespace {

/// Two damped travelling waves, around a solid block.
Dataset waves_past_a_block() {
  return test::sampled_field(
      Kind::rom, {20, 12, 0.3, 0.3}, 61, 0.1, [](double t, double x, double y) {
        if (x > 1 && x < 2 && y > 1 && y < 2) return std::nan("");
        return std::exp(-0.1 * t) * std::sin(x + y - 2 * t) + 0.4 * std::cos(2 * x - y - 3 * t);
      });
}

double figure_of(const Fit& result, const std::string& name) {
  return Json::parse(result.summary_json).at("errors").at(name);
}

TEST_CASE("a reduced model finds its own number of modes, and gives a mask back as NaN") {
  const Dataset data = waves_past_a_block();
  const test::ScratchFolder folder;
  const Fit result = fit(data, {.model = {.degree = 1, .hidden = 0}, .out = folder.path("fit")});
  CHECK(test::contains(result.summary, "on 4 modes"));
  CHECK(figure_of(result, "terminal_error_of_dmd") < 1e-9);
  CHECK(test::contains(folder.read("fit/report.html"), "Mode 4"));

  const Model loaded = Model::load(folder.path("fit/model.json"));
  CHECK(test::terminal_error(loaded, data) < 2e-3);
  const std::vector<double> found = predict(loaded, data).data.trajectories[0].states;
  std::size_t masked = 0, wrong = 0;
  for (std::size_t at = 0; at < found.size(); ++at) {
    masked += std::isnan(found[at]) ? 1 : 0;
    wrong += std::isnan(found[at]) != std::isnan(data.trajectories[0].states[at]) ? 1 : 0;
  }
  CHECK(masked == 9 * 61);
  CHECK(wrong == 0);
  CHECK(test::contains(test::input_error([&] { fit(data, {.model = {.modes = 5}}); }), "only 4"));
}

TEST_CASE("the paper's reduced model starts from the linear fit") {
  const Dataset data = waves_past_a_block();
  const FitOptions untrained{.training = {.preset = Preset::paper, .iterations = 0}};
  CHECK(test::terminal_error(fit(data, untrained).model, data) < 2e-3);
}

TEST_CASE("a snapshot with gaps has the amplitudes of the whole one") {
  Dataset data = waves_past_a_block();
  const ModeDomain domain(find_modes(data, 4));
  const std::vector<double> whole = domain.encode(data).trajectories[0].states;
  std::fill_n(data.trajectories[0].states.begin(), 70, NAN);
  const std::vector<double> gappy = domain.encode(data).trajectories[0].states;
  for (int mode = 0; mode < 4; ++mode)
    CHECK(gappy[mode] == doctest::Approx(whole[mode]).epsilon(1e-9));
}

TEST_CASE("DMD follows a rotation that is sampled at uneven times") {
  Run run;
  for (int k = 0; k < 100; ++k) {
    const double t = run.times.emplace_back(0.1 * k + 0.03 * std::sin(k));
    run.states.insert(run.states.end(), {std::cos(t), std::sin(t)});
  }
  const std::vector<double> found = Dmd({2, {run}}).forecast(run);
  CHECK(std::hypot(found[198] - run.states[198], found[199] - run.states[199]) < 1e-3);
}

TEST_CASE("a closure recovers a quadratic, and a strong ridge leaves its guide, damped") {
  Dataset data{.state_names = {"a"}, .trajectories = {{}}};  // of a' = a - a^2
  Trajectory& run = data.trajectories[0];
  for (int k = 0; k < 80; ++k)
    run.states.push_back(1 /
                         (1 + std::exp(4 - run.times.emplace_back(0.1 * k + 0.03 * std::sin(k)))));
  const Samples samples = make_samples(data);
  Dynamics guide = blank_on_modes(data, samples, std::make_shared<PointDomain>(), {}).dynamics;
  set_linear(guide, Matrix{{0.2}});
  const Closure closure(guide, largest_products(guide.network(), samples, {}), {0}, samples);
  const auto rate = [&](const Prior& prior, double a) {
    const Dynamics found = closure.fitted(prior);
    return test::plain_rates(found.network(), found.weights, &a)[0];
  };
  CHECK(std::abs(rate({}, 0.3) / 0.21 - 1) < 1e-6);
  const double usual = guide.network().scale[0] * guide.network().gain(0);
  CHECK(rate({1e9, 0.5}, 1) - rate({1e9, 0.5}, 0) == doctest::Approx(0.2 - 0.5 * usual));
}

TEST_CASE("DMD's rates are those of a rotation that turns in under three rows") {
  Run run;
  for (int k = 0; k < 30; ++k) {
    const double t = run.times.emplace_back(k), size = std::exp(-0.05 * t);
    run.states.insert(run.states.end(), {size * std::cos(2.4 * t), size * std::sin(2.4 * t)});
  }
  const Matrix truth{{-0.05, 2.4}, {-2.4, -0.05}};
  CHECK((Dmd({2, {run}}).rates() - truth).norm() < 1e-10);
}

TEST_CASE("a reduced model is charged for blowing up soon after the data") {
  Run run;
  for (int k = 0; k < 100; ++k) {
    const double t = run.times.emplace_back(0.1 * k);
    run.states.insert(run.states.end(), {std::cos(t), std::sin(t)});
  }
  const auto blows_up = blow_up_test({2, {run}});
  const auto growing_at = [](double rate) {
    return test::polynomial_dynamics(2, {{1, 0}, {0, 1}}, {rate, -1, 1, rate}, {});
  };
  CHECK_FALSE(blows_up(growing_at(0.01)));
  CHECK(blows_up(growing_at(0.12)));  // only after the data end
}

using Formula = std::function<double(double t, double x)>;

/// A channel for each formula. Each time but the first moves by up to `jitter` of the spacing.
Dataset snapshots_of(const std::vector<Formula>& channels, int rows, double dt, double jitter = 0) {
  Dataset data{.state_names = {"u", "v"},
               .grid = {.nx = 24, .dx = std::numbers::pi / 12},
               .trajectories = {{}},
               .options = {.kind = Kind::rom}};
  data.state_names.resize(channels.size());
  Random random(1);
  Trajectory& run = data.trajectories[0];
  for (int row = 0; row < rows; ++row) {
    const double t =
        run.times.emplace_back(dt * (row + (row > 0 ? jitter * random.uniform(-1, 1) : 0)));
    for (const Formula& channel : channels) {
      for (std::size_t x = 0; x < data.grid.nx; ++x)
        run.states.push_back(channel(t, x * data.grid.dx));
    }
  }
  return data;
}

Dataset snapshots_between(Dataset data, std::size_t first, std::size_t end) {
  data.trajectories[0] = rows_of({data.trajectories[0]}, first, end);
  return data;
}

/// Fitted on the first two thirds, and run from the first snapshot to the last.
double error_beyond(const Dataset& data, const FitOptions& options = {}) {
  const std::size_t seen = 2 * data.trajectories[0].times.size() / 3;
  return test::terminal_error(fit(snapshots_between(data, 0, seen), options).model, data);
}

TEST_CASE("modes that turn in a few snapshots are followed, at even and uneven times") {
  // At uneven times the last of these is above the Nyquist frequency; at even ones, pi is on it.
  for (const auto& spacing : {std::pair(2.6, 0.0), {std::numbers::pi, 0}, {2.6, 0.4}, {4, 0.4}}) {
    const double turn = spacing.first, jitter = spacing.second;
    CAPTURE(turn);
    CAPTURE(jitter);
    const auto waves = [turn](double t, double x) {
      return std::sin(x - 1.3 * t) + 0.5 * std::sin(2 * x - turn * t);
    };
    CHECK(error_beyond(snapshots_of({waves}, 90, 1, jitter)) < 2e-3);
  }
}

TEST_CASE("rollouts remove the damping that noise gives DMD") {
  Random random(2);
  const auto wave = [](double t, double x) { return std::sin(x - t); };
  const auto noisy = [&](double t, double x) { return wave(t, x) + 0.3 * random.uniform(-1, 1); };
  const Dataset data = snapshots_of({noisy}, 400, 0.3), clean = snapshots_of({wave}, 400, 0.3);
  const Fit result = fit(data, {.model = {.degree = 1, .modes = 2}});
  CHECK(test::contains(result.summary, "refined on rollouts"));
  CHECK(figure_of(result, "terminal_error_of_dmd") > 0.5);
  CHECK(test::terminal_error(result.model, clean) < 0.2);
}

TEST_CASE("a closure carries a growing wave onto its limit cycle, and a linear wave gets none") {
  // A Stuart-Landau oscillator, with a change of the mean and two harmonics that follow it.
  const auto growing = [](double t, double x) {
    const double r = 1 / std::sqrt(1 + 400 * std::exp(-0.25 * t)), phase = x - t;
    return 1 + r * std::sin(phase) + r * r * (0.3 * std::sin(2 * phase) + 0.2 * std::cos(5 * x)) +
           0.1 * r * r * r * std::sin(3 * phase);
  };
  const Dataset data = snapshots_of({growing}, 151, 0.35);
  CHECK(error_beyond(data, {.model = {.modes = 8}}) < 0.02);
  CHECK(error_beyond(data, {.model = {.degree = 1, .modes = 8}}) > 0.1);
  CHECK(test::contains(fit(waves_past_a_block()).summary, "Model: DMD"));
}

TEST_CASE("a channel in a far smaller unit is kept, saved and reported") {
  const Dataset data =
      snapshots_of({[](double t, double x) { return 1e5 + 2e3 * std::sin(x - t); },
                    [](double t, double x) { return 0.01 * std::cos(2 * x - 2.7 * t); }},
                   60, 0.1);
  const test::ScratchFolder folder;
  const Fit result = fit(data, {.out = folder.path("fit")});
  CHECK(figure_of(result, "error_of_channel_u") < 1e-3);
  CHECK(figure_of(result, "error_of_channel_v") < 1e-3);
  CHECK(nrmse(predict(Model::load(folder.path("fit/model.json")), data).data, data) < 1e-3);

  Json file = Json::parse(folder.read("fit/model.json"));
  CHECK(file["version"] == 2);
  file["channel_scales"][1] = 0;
  const std::string broken = folder.write("broken.json", file.dump());
  CHECK(test::contains(test::input_error([&] { Model::load(broken); }), "channel_scales"));

  const Fit unscaled = fit(data, {.training = {.preset = Preset::paper, .iterations = 0}});
  CHECK(figure_of(unscaled, "error_of_channel_v") > 0.9);
  CHECK(test::contains(unscaled.warnings.at(0), "channel v"));
}

TEST_CASE("a reduced model with scaled channels and a latent state gives its recorded forecast") {
  const std::string stem = NEUPDE_SOURCE_DIR "/tests/fixtures/rom-2";
  const Model model = Model::load(stem + ".json");
  const Dataset then = read_data({stem + ".npy"}, model.data_options());
  CHECK(nrmse(predict(model, then).data, then) < 1e-9);
}

TEST_CASE("a reduced model follows inputs that it has not seen, however they are held") {
  // a' = -0.5 a + q and b' = a - b, for a staircase or a broken line q, in small exact enough
  // steps.
  for (const Hold hold : {Hold::previous, Hold::linear}) {
    const auto driven = [hold](std::uint64_t seed) {
      Dataset data = snapshots_of({[](double, double) { return 0.0; }}, 80, 0.5, 0.3);
      data.input_names = {"q"};
      Trajectory& run = data.trajectories[0];
      Random random(seed);
      for (int row = 0; row < 80; ++row) run.inputs.push_back(1e3 * random.uniform(-1, 1));
      double a = 0, b = 0;
      for (std::size_t row = 1; row < 80; ++row) {
        const double h = (run.times[row] - run.times[row - 1]) / 2000;
        for (int step = 0; step < 2000; ++step) {
          const double share = hold == Hold::linear ? (step + 0.5) / 2000 : 0;
          b += h * (a - b);
          a += h * (1e-3 * std::lerp(run.inputs[row - 1], run.inputs[row], share) - 0.5 * a);
        }
        for (int x = 0; x < 24; ++x) run.states[row * 24 + x] = a * std::sin(x) + b * std::cos(x);
      }
      return data;
    };
    const Model model = fit(driven(1), {.model = {.input_hold = hold}}).model;
    CHECK(nrmse(predict(model, driven(2)).data, driven(2)) < 1e-3);
  }
}

TEST_CASE("standing waves get latent states, which a warm-up finds from another start") {
  const auto standing = [](double t, double x) {
    return std::sin(x) * std::cos(2 * t + 1) + 0.4 * std::sin(2 * x) * std::sin(4.3 * t);
  };
  for (const double jitter : {0.0, 0.4}) {
    CAPTURE(jitter);
    const Dataset data = snapshots_of({standing}, 120, 0.1, jitter),
                  seen = snapshots_between(data, 0, 80), later = snapshots_between(data, 85, 120);
    const Fit result = fit(seen);
    CHECK(test::contains(result.summary, "on 2 modes and 2 latent states"));
    const test::ScratchFolder folder;
    result.model.save(folder.path("model.json"));
    CHECK(nrmse(predict(Model::load(folder.path("model.json")), data).data, data) < 0.01);
    CHECK(nrmse(predict(result.model, later, {.warmup = 8}).data, later) < 0.01);
  }
  const Dataset data = snapshots_of({standing}, 80, 0.1);
  CHECK(nrmse(predict(fit(data, {.model = {.latent = 2}}).model, data).data, data) < 0.01);
  CHECK_FALSE(
      test::contains(fit(data, {.model = {.degree = 1, .seek_latent = false}}).summary, "latent"));
  const auto too_short = [&] { fit(snapshots_between(data, 0, 5), {.model = {.latent = 2}}); };
  CHECK(test::contains(test::input_error(too_short), "too short for --latent 2"));
}

TEST_CASE("missing snapshots, many runs, and very few or steady snapshots all give a model") {
  const auto wave = [](double t, double x) { return std::exp(-0.02 * t) * std::sin(x - 2 * t); };
  const Dataset whole = snapshots_of({wave}, 60, 0.5);
  Dataset gappy = whole, runs = whole;
  for (const int row : {7, 8, 30, 47})
    std::fill_n(&gappy.trajectories[0].states[row * 24], 24, NAN);
  runs.trajectories.clear();
  for (int first = 0; first < 60; first += 10)
    runs.trajectories.push_back(snapshots_between(whole, first, first + 10).trajectories[0]);
  for (const Dataset& data : {gappy, runs, snapshots_between(whole, 0, 4)})
    CHECK(test::terminal_error(fit(data, {.model = {.modes = 2}}).model, whole) < 0.01);
  const Dataset steady = snapshots_of({[](double, double x) { return std::sin(x); }}, 20, 1);
  CHECK(test::terminal_error(fit(steady).model, steady) < 1e-9);
}

TEST_CASE(
    "the transient of a cylinder wake grows onto its limit cycle, which takes a few seconds") {
  const auto path = test::public_data("series/vonKarman_a.dat");
  if (!path) return;
  const Dataset data = read_data({*path}, {.kind = Kind::rom, .time = "1"});
  const auto final_amplitude = [](const Dataset& wake) {
    const std::vector<double>& cells = wake.trajectories[0].states;
    double largest = 0;
    for (std::size_t at = cells.size() - 600 * wake.width(); at < cells.size(); at += wake.width())
      largest = std::max(largest, cells[at]);
    return largest;
  };
  const double found = final_amplitude(predict(fit(data).model, data).data);
  CHECK(std::abs(found / final_amplitude(data) - 1) < 0.02);
}

TEST_CASE("on the cylinder wake eight modes forecast better than DMD, which takes a few seconds") {
  const auto path = test::public_data("fields/cylinder_uv.npy");
  if (!path) return;
  const Dataset all = read_data({*path}, {.kind = Kind::rom, .dt = 0.1, .axes = "tx"});
  const Dataset first =
      read_data({*path}, {.kind = Kind::rom, .dt = 0.1, .rows = "0:100", .axes = "tx"});
  const ModeDomain domain(find_modes(first, 8));
  const auto amplitudes = [&](const Dataset& data) {
    return make_samples(domain.encode(data), std::vector<double>(8));
  };
  const std::vector<double> linear =
      domain.decode(Dmd(amplitudes(first)).forecast(amplitudes(all).runs[0]));
  const std::vector<double>& truth = all.trajectories[0].states;
  double error = 0, size = 0;
  for (std::size_t at = truth.size() - all.width(); at < truth.size(); ++at)
    error += std::pow(linear[at] - truth[at], 2), size += truth[at] * truth[at];
  CHECK(test::terminal_error(fit(first, {.model = {.modes = 8}}).model, all) <
        0.8 * std::sqrt(error / size));
}

}  // namespace
}  // namespace neupde
