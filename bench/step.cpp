// Our half of bench/peers/speed.py: the product's own Adam step, timed on one case.
//
//   step '{"task": "time", "model": "lorenz", "precision": "f32", "batch": 64}'
//
// Tasks: `describe` the model and data, with a batch's loss and gradient for the peers to check;
// `time` a step; `train` until the forecast is good enough; measure the FMA `peak`.
#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <numeric>

#include "adjoint/cost/meter.hpp"
#include "bench/cases.hpp"
#include "bench/memory.hpp"
#include "bench/peak.hpp"
#include "bench/program.hpp"
#include "core/io/names.hpp"
#include "models/training/adam_training.hpp"
#include "models/training/team.hpp"

namespace neupde {
namespace {

using nlohmann::json;

const json usual_request{{"task", "time"},
                         {"model", "lorenz"},
                         {"rows", 2501},
                         {"dt", 0.01},
                         {"batch", 64},
                         {"window", 10},
                         {"scheme", "rk38"},
                         {"precision", "f64"},
                         {"method", "backprop"},
                         {"checkpoints", 30},
                         {"schedule", "binomial"},
                         {"threads", 1},
                         {"seconds", 0.2},
                         {"rate", 1e-3},
                         {"beta1", 1e-4},
                         {"beta2", 1e-5},
                         {"seed", 0},
                         {"iterations", 1'000'000'000},
                         {"horizon", 50},
                         {"goal", 0.1},
                         {"check_every", 100}};

BenchCase case_for(const json& request) {
  const std::size_t rows = request["rows"];
  const int model = position_among({"lorenz", "spiral", "reduced", "burgers"},
                                   request["model"].get<std::string>(), "model");
  BenchCase subject = model == 0   ? lorenz_case(rows, request["dt"])
                      : model == 1 ? spiral_case(rows)
                      : model == 2 ? reduced_case(rows)
                                   : burgers_case(rows);
  subject.dynamics.stepping = {choice_named<Scheme>(request["scheme"].get<std::string>(), "scheme"),
                               1};
  return subject;
}

class StepBench {
 public:
  explicit StepBench(const json& request)
      : request_(request),
        case_(case_for(request)),
        plan_{.window = request["window"],
              .batch = request["batch"],
              .iterations = request["iterations"],
              .rate = request["rate"],
              .seed = request["seed"]},
        objective_(
            case_.dynamics, case_.samples, {.beta1 = request["beta1"], .beta2 = request["beta2"]},
            {{choice<Method>("method"), request["checkpoints"], choice<Schedule>("schedule")},
             choice<Precision>("precision")}) {}

  json describe() {
    const Architecture& network = case_.dynamics.network();
    Batch batch;
    Random random(1);
    WindowSampler(case_.samples, plan_.window, true).draw(plan_.batch, random, batch);
    std::vector<double> gradient(network.weight_count());
    json out = request_;
    out["loss"] = objective_.evaluate(case_.dynamics.weights, batch, gradient).loss;
    out.update({{"gradient", gradient},
                {"weights", case_.dynamics.weights},
                {"exponents", network.dictionary},
                {"low", network.low},
                {"high", network.high},
                {"scale", network.scale},
                {"hidden", network.hidden},
                {"timed", case_.dynamics.time_dependent},
                {"times", case_.samples.runs[0].times}});
    for (const Run& run : case_.samples.runs) out["states"].push_back(run.states);
    for (const Window& window : batch.windows) out["windows"].push_back({window.run, window.first});
    if (request_["model"] == "lorenz") out["test"] = test_run().runs[0].states;
    return out;
  }

  json time() {
    const HeapGrowth heap;
    AdamTraining training(objective_, plan_, case_.dynamics.weights);
    training.advance();  // allocates
    const double step_bytes = heap.now();
    std::vector<double> seconds;
    for (double total = 0; total < request_["seconds"] || seconds.size() < 3;
         total += seconds.back()) {
      const double start = omp_get_wtime();
      training.advance();
      seconds.push_back(omp_get_wtime() - start);
    }
    if (training.back_offs() > 0)
      throw NumericalError("a batch blew up, so the time means nothing");
    std::sort(seconds.begin(), seconds.end());
    return {{"seconds", seconds[seconds.size() / 2]},
            {"least", seconds[0]},
            {"mean", std::reduce(seconds.begin(), seconds.end()) / seconds.size()},
            {"step_bytes", step_bytes},
            {"process_bytes", resident_bytes("VmHWM:")}};
  }

  /// The error is over forecasts of `horizon` intervals of another trajectory, as a root mean
  /// square in units of each state's deviation.
  json train() {
    const Samples test = test_run();
    const Batch forecasts = tile(test, request_["horizon"]);
    const std::vector<Spread> spreads = state_spreads(test);
    Loss standardised;
    for (const Spread& spread : spreads)
      standardised.weight.push_back(
          1 / (std::pow(spread.deviation(), 2) * test.width * test.intervals()));
    Objective judge(case_.dynamics, test, standardised);

    AdamTraining training(objective_, plan_, case_.dynamics.weights);
    const int check_every = request_["check_every"];
    int steps = 0;
    double error = HUGE_VAL;
    while (error > request_["goal"] && training.advance()) {
      if (++steps % check_every == 0)
        error = std::sqrt(judge.evaluate(training.weights(), forecasts).loss);
    }
    return {{"steps", steps}, {"error", error}};
  }

 private:
  template <class Choice>
  Choice choice(const char* key) const {
    return choice_named<Choice>(request_[key].get<std::string>(), key);
  }
  static Samples test_run() {
    return make_samples(sample_system(lorenz_rates, lorenz_start(2), 0.01, 2001), {0, 0, 0});
  }

  json request_;
  BenchCase case_;
  AdamPlan plan_;
  Objective objective_;
};

json answer(const json& given) {
  json request = usual_request;
  request.update(given);
  if (request.size() > usual_request.size())
    throw InputError("unknown key; the keys and their defaults are " + usual_request.dump());
  const ThreadLimit threads(request["threads"].get<int>());
  const int task = position_among({"peak", "describe", "time", "train"},
                                  request["task"].get<std::string>(), "task");
  if (task == 0)
    return {{"flops", request["precision"] == "f32" ? fma_peak<float>() : fma_peak<double>()}};
  StepBench bench(request);
  return task == 1 ? bench.describe() : task == 2 ? bench.time() : bench.train();
}

}  // namespace
}  // namespace neupde

int main(int count, char** words) {
  using namespace neupde;
  return run_program(count, words, 1, "step REQUEST_JSON", [](const auto& arguments) {
    fmt::print("{}\n", answer(json::parse(arguments[0])).dump());
    return 0;
  });
}
