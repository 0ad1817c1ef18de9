#include <fmt/core.h>

#include "adjoint/checker.hpp"
#include "core/io/names.hpp"
#include "core/rhs/functions.hpp"
#include "models/api/problem.hpp"
#include "models/ode/ode_field.hpp"
#include "models/pde/grid_domain.hpp"
#include "models/rom/mode_domain.hpp"
#include "models/training/chunk.hpp"
#include "models/training/objective.hpp"
#include "models/training/team.hpp"
#include "neupde/model.hpp"

namespace neupde {
namespace {

struct VerifyCase {
  std::string title;
  Dynamics dynamics;
  Samples samples;
  Loss loss;
};

/// Seeded weights, and data on uneven times, for any dynamics with a domain and a network.
VerifyCase random_case(std::string title, Dynamics dynamics, Loss loss, double interval) {
  constexpr int rows = 13;
  Random random(7);
  dynamics.weights.resize(dynamics.rhs.parameters.weight_count());
  for (double& weight : dynamics.weights) weight = random.uniform(-0.6, 0.6);
  Samples samples{dynamics.width(), {Run{}}};
  Run& run = samples.runs[0];
  for (int row = 0; row < rows; ++row) {
    run.times.push_back(interval * (row + random.uniform(0, 0.6)));
    for (std::size_t i = 0; i < samples.width; ++i) run.states.push_back(random.uniform(-1, 1));
    for (int i = 0; i < dynamics.inputs; ++i) run.inputs.push_back(random.uniform(-1, 1));
  }
  return {std::move(title), std::move(dynamics), std::move(samples), std::move(loss)};
}

Verification verify_case(const VerifyCase& subject, std::size_t intervals,
                         const MethodChoice& choice) {
  const auto& [title, dynamics, samples, loss] = subject;
  const auto field = dynamics.field<double>();
  Chunk<double> chunk(dynamics, samples, loss, *field);
  chunk.gather(
      batch_of(samples, spread_over(whole_runs(samples), intervals, intervals * field->lanes())),
      0);

  CheckProblem problem{*field, chunk.course(), chunk.start(), dynamics.weights,
                       dynamics.rhs.parameters};
  problem.loss = [&](const double* states) {
    const double value = chunk.measure(states);
    return std::pair(value, chunk.seeds());
  };
  problem.add_direct_slope = [&](std::span<double> gradient) { chunk.add_direct_slope(gradient); };
  for (const Instruction& instruction : dynamics.rhs.instructions) {
    for (const char* corner : {"abs", "sign", "min", "max"}) {
      if (instruction.function == function_named(corner)) problem.highest_order = 1;
    }
  }
  problem.choice = choice;
  for (const Program::Call& call : dynamics.rhs.networks) {
    if (call.shape.hidden > 0 && call.shape.activation == Activation::elu)
      problem.highest_order = 2;
  }
  std::string notes;
  for (const Method method : {Method::backprop, Method::checkpoint, Method::forward,
                              Method::adjoint, Method::backsolve}) {
    const std::string objection = dynamics.domain->objection_to(method);
    objection.empty() ? problem.methods.push_back(method)
                      : void(notes += "  not run: " + objection + "\n");
  }
  const CheckReport report = check_gradients(problem);
  return {report.passed(),
          fmt::format(
              "{} ({}; windows: {} of up to {} intervals)\n{}{}", title,
              (dynamics.stepping.adaptive() ? "adaptive " : "") + name_of(dynamics.stepping.scheme),
              chunk.windows(), chunk.course().intervals, report.table(), notes)};
}

VerifyCase ode_case(const std::string& title, const Stepping& stepping, Activation activation,
                    Hold hold, Penalty penalty) {
  constexpr int states = 2, variables = states + 2;
  Dynamics dynamics{.domain = std::make_shared<PointDomain>(),
                    .rhs = Architecture{monomials_up_to(variables, 2),
                                        {-2, -3, -2, 0},
                                        {3, 2, 2, 4},
                                        {1.5, 0.8},
                                        5,
                                        states,
                                        activation},
                    .stepping = stepping,
                    .inputs = 1,
                    .time_dependent = true,
                    .hold = hold};
  return random_case(title, dynamics, {.beta2 = 0.1, .penalty = penalty}, 0.2);
}

/// Each derivative's range is that of the random states, so that the network is not saturated.
VerifyCase pde_case(const std::string& title, Mesh mesh, int channels, int order, Penalty penalty) {
  mesh.derivatives = derivatives_up_to(order, true, mesh.grid);
  const int variables =
      static_cast<int>(mesh.variable_names(std::vector<std::string>(channels)).size()) + 1;
  Architecture network{.dictionary = monomials_up_to(variables, variables > 7 ? 1 : 2),
                       .scale = std::vector<double>(channels, 0.7),
                       .hidden = 3,
                       .skip_terms = channels};
  for (int v = 0; v < variables; ++v) {
    const bool feature = v < mesh.features(channels);
    network.high.push_back(feature ? mesh.amplification(mesh.derivative_of(v, channels)) : 5);
    network.low.push_back(-0.8 * network.high.back());
  }
  return random_case(title,
                     {.domain = std::make_shared<GridDomain>(mesh),
                      .rhs = network,
                      .stepping = {.substeps = 2},
                      .time_dependent = true},
                     {.beta2 = 0.1, .penalty = penalty}, 0.2);
}

/// The amplitudes are those of random snapshots, on the snapshots' own modes.
VerifyCase rom_case(const std::string& title) {
  constexpr int modes = 3;
  Dynamics dynamics{
      .domain = std::make_shared<PointDomain>(),
      .rhs =
          Architecture{monomials_up_to(modes, 2), {-3, -3, -2}, {3, 2, 2}, {1.5, 0.8, 1}, 4, modes},
      .stepping = {.substeps = 2}};
  VerifyCase subject = random_case(title, dynamics, {.beta2 = 0.1}, 0.2);
  Dataset data{
      .state_names = {"u"}, .grid = {.nx = 8}, .trajectories = {{subject.samples.runs[0].times}}};
  Random random(8);
  data.trajectories[0].states.resize(data.trajectories[0].times.size() * data.width());
  for (double& value : data.trajectories[0].states) value = random.uniform(-1, 1);
  subject.dynamics.domain = std::make_shared<ModeDomain>(find_modes(data, modes));
  subject.samples = make_samples(subject.dynamics.domain->encode(data));
  return subject;
}

std::vector<VerifyCase> built_in_cases() {
  return {
      ode_case("ODE with t, an input and the difference penalty", {.substeps = 2}, Activation::tanh,
               Hold::linear, Penalty::difference),
      ode_case("ODE with t, a held input and the integral penalty", {.substeps = 2},
               Activation::tanh, Hold::previous, Penalty::integral),
      ode_case("ODE with ELU and the integral penalty", {Scheme::heun, 2}, Activation::elu,
               Hold::linear, Penalty::integral),
      ode_case("ODE with adaptive steps", {.scheme = Scheme::dopri5, .rtol = 1e-6, .atol = 1e-8},
               Activation::tanh, Hold::linear, Penalty::integral),
      pde_case("Periodic 2-D PDE with two channels and mixed derivatives",
               {.grid = {7, 5, 0.5, 0.8}}, 2, 2, Penalty::difference),
      pde_case("Dirichlet 1-D PDE with x, and four derivatives of fourth-order accuracy",
               {.grid = {15, 1, 0.3},
                .boundary = Boundary::dirichlet,
                .accuracy = 4,
                .space_dependent = true},
               1, 4, Penalty::integral),
      pde_case("Neumann 2-D PDE with x, y and three derivatives",
               {.grid = {6, 9, 0.7, 0.4}, .boundary = Boundary::neumann, .space_dependent = true},
               1, 3, Penalty::integral),
      rom_case("Reduced model on three modes")};
}

}  // namespace

Verification verify(const Model& model, const Dataset& data, const GradientOptions& options) {
  const GradientProblem problem(model, data, options);
  const Dynamics& dynamics = problem.model.dynamics;
  const ThreadLimit threads(options.threads);
  const int usual_window = dynamics.domain->points() > 1 ? 2 : 10;
  return verify_case({"The model on its data", dynamics, problem.samples, problem.loss},
                     options.window.value_or(usual_window), computation_of(options).method);
}

Verification verify() {
  Verification all{.passed = true};
  for (const VerifyCase& subject : built_in_cases()) {
    const Verification one = verify_case(subject, 4, {.checkpoints = 3});
    all.passed = all.passed && one.passed;
    all.table += (all.table.empty() ? "" : "\n") + one.table;
  }
  return all;
}

}  // namespace neupde
