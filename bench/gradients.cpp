// Memory against compute for every gradient method: `gradients FOLDER` writes results.json and
// report.html there, and exits with 1 if a target is missed. Each trial is a process of its own,
// `gradients --trial JSON`, so that its peak memory is its own.
#include <fmt/core.h>
#include <unistd.h>

#include <cstdio>
#include <map>

#include "bench/gradient_report.hpp"
#include "bench/gradient_trial.hpp"
#include "core/io/file.hpp"

namespace neupde {
namespace {

/// Runs trials in child processes, and sets each gradient against the exact one for those steps.
class Sweep {
 public:
  Json run(const GradientTrial& trial) {
    Json row = in_a_child(trial);
    const GradientTrial exact{trial.subject, trial.steps, {Method::checkpoint, 30}};
    const auto [known, is_new] = exact_.try_emplace({trial.subject, trial.steps});
    if (is_new)
      known->second =
          (trial.discrete() ? row : in_a_child(exact))["gradient"].get<std::vector<double>>();
    double gap = 0, size = 0;
    for (std::size_t i = 0; i < known->second.size(); ++i) {
      const Json& entry = row["gradient"][i];
      gap = std::hypot(gap, (entry.is_number() ? entry.get<double>() : NAN) - known->second[i]);
      size = std::hypot(size, known->second[i]);
    }
    row.erase("gradient");
    row["error"] = gap / size;
    return row;
  }

 private:
  static Json in_a_child(const GradientTrial& trial) {
    const std::string request = trial.json().dump();
    fmt::print(stderr, "{}\n", request);
    const std::string command = fmt::format("/proc/{}/exe --trial '{}'", getpid(), request);
    std::FILE* pipe = popen(command.c_str(), "r");
    if (pipe == nullptr) throw std::runtime_error("cannot start a trial");
    Json row = Json::parse(pipe, nullptr, false);
    if (pclose(pipe) != 0 || row.is_discarded()) throw std::runtime_error("failed: " + request);
    return row;
  }

  std::map<std::pair<std::string, int>, std::vector<double>> exact_;
};

Json sweep_everything() {
  using enum Method;
  Sweep sweep;
  Json results;
  // Forward mode costs a column for each weight, so it stops early.
  const auto by_steps = [&](const std::string& subject, const std::vector<int>& counts,
                            int checkpoints, int most_forward, int most_backsolve) {
    for (const int steps : counts) {
      for (const Method method : {backprop, checkpoint, forward, adjoint, backsolve}) {
        if (method == forward && steps > most_forward) continue;
        if (method == backsolve && steps > most_backsolve) continue;
        results[subject].push_back(sweep.run({subject, steps, {method, checkpoints}}));
      }
    }
  };
  by_steps("lorenz", {10, 100, 1000, 10'000, 100'000}, 30, 10'000, 100'000);
  by_steps("dissipative", {100, 200, 400, 800}, 30, 0, 800);
  by_steps("burgers", {10, 30, 100}, 5, 0, 0);
  by_steps("image", {6, 12, 24, 48}, 3, 0, 48);

  for (const int checkpoints : {3, 5, 10, 30, 100, 300, 1000, 10'000}) {
    for (const Schedule schedule : {Schedule::binomial, Schedule::online, Schedule::uniform})
      results["frontier"].push_back(
          sweep.run({"lorenz", 10'000, {checkpoint, checkpoints, schedule}}));
  }
  results["frontier"].push_back(
      sweep.run({"lorenz", 10'000, {checkpoint, 30, Schedule::observation}}));
  for (const int steps : {1000, 1'000'000}) {
    for (const Method method : {checkpoint, adjoint})
      results["growth"].push_back(sweep.run({"one window", steps, {method, 30}}));
  }
  for (const int steps : {10, 100})
    results["batch"].push_back(sweep.run({"full tile", steps, {backprop}}));
  return results;
}

Json check_targets(const Json& results) {
  Json targets;
  const auto add = [&](const std::string& name, double measured, double limit) {
    targets.push_back(
        {{"name", name}, {"measured", measured}, {"limit", limit}, {"met", measured <= limit}});
  };
  for (int method = 0; method < 2; ++method) {
    const Json &few = results["growth"][method], &many = results["growth"][method + 2];
    add(fmt::format("{}: MB more at 1,000,000 steps than at 1,000, with 30 checkpoints",
                    few["method"].get<std::string>()),
        (many["process_bytes"].get<double>() - few["process_bytes"].get<double>()) / 1e6, 4);
  }
  for (const Json& row : {results["batch"][0], results["burgers"][0], results["image"][0]}) {
    add(fmt::format("backprop: forward solves in a gradient ({}, {} steps)",
                    row["subject"].get<std::string>(), row["steps"].get<int>()),
        row["solves"], 3.5);
  }
  return targets;
}

int run_benchmark(const std::string& folder) {
  prepare_folder(folder);
  Json results = sweep_everything();
  results["targets"] = check_targets(results);
  write_file(folder + "/results.json", json_text(results));
  write_file(folder + "/report.html", gradients_report(results));
  bool all_met = true;
  for (const Json& target : results["targets"]) {
    fmt::print("{}: {:.2f} (at most {}){}\n", target["name"].get<std::string>(),
               target["measured"].get<double>(), target["limit"].get<double>(),
               target["met"] ? "" : " MISSED");
    all_met = all_met && target["met"];
  }
  fmt::print("{}/report.html\n", folder);
  return all_met ? 0 : 1;
}

}  // namespace
}  // namespace neupde

int main(int argc, char** argv) try {
  using namespace neupde;
  if (argc == 2 && argv[1][0] != '-') return run_benchmark(argv[1]);
  if (argc != 3 || argv[1] != std::string("--trial")) throw InputError("usage: gradients FOLDER");
  fmt::print("{}\n", GradientTrial::from(Json::parse(argv[2])).run().dump());
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
