// Our half of bench/peers/stiff.py: the solve of an equation file, or its gradient, timed.
//
//   stiff '{"equations": "param k = 1e4\nx\' = -k*x", "start": [1], "times": [0, 1], "weight": [1],
//           "rtol": 1e-6, "atol": 1e-9, "method": "backprop", "seconds": 0.2}'
//
// The loss is the sum over times and states of weight x^2. Without a method, it only solves.
#include <fmt/core.h>

#include <ctime>
#include <nlohmann/json.hpp>

#include "bench/program.hpp"
#include "core/io/names.hpp"
#include "models/system/contents.hpp"
#include "models/training/objective.hpp"
#include "models/training/team.hpp"

namespace neupde {
namespace {

using nlohmann::json;

/// The least CPU time of a call, among those that fit in `seconds`.
double least_seconds(const auto& call, double seconds) {
  const auto now = [] {
    timespec time{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
  };
  double least = HUGE_VAL;
  const double end = now() + seconds;
  do {
    const double began = now();
    call();
    least = std::min(least, now() - began);
  } while (now() < end);
  return least;
}

json answer(const json& request) {
  const ThreadLimit threads(1);
  Dynamics dynamics = equation_in(read_equations(request.at("equations"))).dynamics;
  dynamics.stepping = {
      .scheme = Scheme::implicit, .rtol = request.at("rtol"), .atol = request.at("atol")};
  const std::vector<double> times = request.at("times");
  const std::size_t width = dynamics.width();
  const Samples samples{width, {Run{{times, std::vector<double>(times.size() * width)}}}};
  const Batch batch{whole_runs(samples), request.at("start")};
  const bool differentiates = request.contains("method");
  const Method method = choice_named<Method>(request.value("method", "backprop"), "method");
  Objective objective(dynamics, samples, {request.at("weight")}, {{method}});

  std::vector<double> values(dynamics.weights.size());
  const auto call = [&] {
    if (differentiates) {
      if (!objective.evaluate(dynamics.weights, batch, values).failure.empty()) values[0] = NAN;
    } else {
      values = objective.simulate(dynamics.weights, batch).states[0];
    }
  };
  const double seconds = least_seconds(call, request.at("seconds"));
  return {{"values", values}, {"seconds", seconds}};
}

}  // namespace
}  // namespace neupde

int main(int count, char** words) {
  using namespace neupde;
  return run_program(count, words, 1, "stiff REQUEST_JSON", [](const auto& arguments) {
    fmt::print("{}\n", answer(json::parse(arguments[0])).dump());
    return 0;
  });
}
