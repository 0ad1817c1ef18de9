#include <fmt/core.h>

#include <numeric>

#include "core/rhs/functions.hpp"
#include "models/api/switching.hpp"
#include "models/ode/ode_field.hpp"
#include "models/pde/grid_domain.hpp"
#include "models/report/checks.hpp"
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
  bool written = false;  ///< Whether it comes from an equation file.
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

/// Windows that reach all of an equation file: its starts and per-group values, at the head of each
/// run; each of its jumps; and the rest of the data.
std::vector<Window> windows_through(const Dynamics& dynamics, const Samples& samples,
                                    std::size_t length, std::size_t most) {
  std::vector<Window> windows, rest;
  const auto add = [&](std::size_t run, std::size_t first) {
    windows.push_back({run, first, std::min(length, samples.runs[run].times.size() - 1 - first)});
  };
  const std::size_t runs = samples.runs.size(), heads = std::min(runs, (most + 1) / 2);
  for (std::size_t i = 0; i < heads; ++i) add(i * runs / heads, 0);
  for (int input = dynamics.inputs - dynamics.switches; input < dynamics.inputs; ++input) {
    const std::size_t before = windows.size();
    for (std::size_t run = 0; run < runs && windows.size() == before; ++run) {
      const Run& data = samples.runs[run];
      for (std::size_t row = length; row + 1 < data.times.size() && windows.size() == before;
           ++row) {
        if (data.inputs[row * dynamics.inputs + input] != 0) add(run, row - (length > 1 ? 1 : 0));
      }
    }
  }
  for (const Window& run : whole_runs(samples))
    rest.push_back({run.run, samples.lead, run.intervals - samples.lead});
  if (windows.size() < most) {
    for (const Window& window : spread_over(rest, length, length * (most - windows.size())))
      windows.push_back(window);
  }
  windows.resize(std::min(windows.size(), most));
  return windows;
}

/// The data say little of an equation file's hidden states, so its windows start on its solution.
Batch batch_for(const VerifyCase& subject, std::size_t length) {
  const Dynamics& dynamics = subject.dynamics;
  const Samples& samples = subject.samples;
  const std::size_t lanes = dynamics.field<double>()->lanes();
  if (!subject.written)
    return batch_of(samples, spread_over(whole_runs(samples), length, length * lanes));

  Batch batch = batch_of(samples, windows_through(dynamics, samples, length, lanes));
  const Rollouts paths = Objective(dynamics, samples)
                             .simulate(dynamics.weights, batch_of(samples, whole_runs(samples)));
  for (std::size_t i = 0; i < batch.windows.size(); ++i) {
    const double* state =
        &paths.states[batch.windows[i].run][batch.windows[i].first * samples.width];
    if (std::isfinite(std::accumulate(state, state + dynamics.width(), 0.0)))
      std::copy_n(state, dynamics.width(), &batch.starts[i * samples.width]);
  }
  return batch;
}

CheckedSubject verify_case(const VerifyCase& subject, std::size_t intervals,
                           const MethodChoice& choice, bool draw) {
  const Dynamics& dynamics = subject.dynamics;
  const auto field = dynamics.field<double>();
  Chunk<double> chunk(dynamics, subject.samples, subject.loss, *field);
  const Batch batch = batch_for(subject, intervals);
  chunk.gather(batch, 0);
  const Evaluation solved = Objective(dynamics, subject.samples).evaluate(dynamics.weights, batch);
  if (!solved.failure.empty()) throw NumericalError(solved.failure);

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
  problem.draw = draw;
  for (const Program::Call& call : dynamics.rhs.networks) {
    if (call.shape.hidden > 0 && call.shape.activation == Activation::elu)
      problem.highest_order = 2;
  }
  return check_subject(
      subject.title,
      fmt::format("windows: {} of up to {} intervals", chunk.windows(), chunk.course().intervals),
      problem, [&](Method method) { return dynamics.domain->objection_to(method); });
}

/// A net that was never fitted has a last layer of zeros, which would hide the layer before it, and
/// no range, so that large data would saturate that layer.
void wake_nets(Dynamics& dynamics, const Samples& samples) {
  double peak = 1;
  for (const Run& run : samples.runs) {
    for (const double value : run.complete()) peak = std::fmax(peak, std::abs(value));
  }
  Random random(9);
  for (const Program::Call& call : dynamics.rhs.networks) {
    double* weights = &dynamics.weights[call.first_weight];
    const Slice first = call.shape.a1(), last = call.shape.a2();
    for (int i = first.offset; i < first.end(); ++i) weights[i] /= peak * peak;
    for (int i = last.offset; i < last.end(); ++i) weights[i] = random.uniform(-0.01, 0.01);
  }
}

/// With the steps that `gradient` would take.
VerifyCase case_of(std::string title, const Model& model, const Dataset& data,
                   const GradientOptions& options, std::size_t window) {
  GradientProblem problem(model, data, options);
  Dynamics& dynamics = problem.model.dynamics;
  const auto& written = problem.model.written;
  const Samples& samples = problem.samples;
  const Batch batch =
      written ? batch_of(samples, whole_runs(samples)) : batch_for({"", dynamics, samples}, window);
  Objective objective(dynamics, samples);
  solve_or_switch(problem, equation_in(model), options.solver,
                  [&] { return objective.evaluate(dynamics.weights, batch); });
  if (written && !written->fitted() && !written->nets.empty()) {
    const std::vector<double> asleep = dynamics.weights;
    wake_nets(dynamics, samples);
    if (objective.evaluate(dynamics.weights, batch).failure.empty()) {
      title += ", with small random weights in its nets";
    } else {
      dynamics.weights = asleep;
    }
  }
  return {std::move(title), dynamics, samples, problem.loss, written.has_value()};
}

constexpr std::size_t built_in_window = 4;

/// Two runs of random measurements of y, on times that double. A column `dose` acts in two rows.
VerifyCase written_case(const std::string& title, const std::string& equations, bool dosed,
                        const SolverOptions& solver) {
  constexpr int rows = 7;
  Dataset data{.state_names = {"y"}};
  if (dosed) data.state_names.emplace_back("dose");
  Random random(10);
  for (const char* label : {"first", "second"}) {
    Trajectory& run = data.trajectories.emplace_back(Trajectory{.label = label});
    for (int row = 0; row < rows; ++row) {
      run.times.push_back(std::ldexp(random.uniform(0.03, 0.05), row));
      run.states.push_back(random.uniform(0, 1));
      if (dosed) run.states.push_back(row % 4 == 1 ? random.uniform(1, 2) : NAN);
    }
  }
  return case_of(title, read_equations(equations), data, {.solver = solver}, built_in_window);
}

constexpr const char* dosing_equations = R"(
param absorption = 1.5 in [0, inf] per group
param vmax = 4e-7 in [0, inf]
param half = 3e-7 in [0, inf]
param volume = 2e6 in [0, inf]
param reaches = 0.8 in [0, 1]
param baseline = 0
gut' = -absorption*gut
c' = absorption*gut/volume - vmax*c/(half + c) + net(gut)/volume
gut(0) = reaches
c(0) = 0
gut += reaches*dose
observe y = baseline + log(1 + 1e6*c)
)";

constexpr const char* stiff_equations = R"(
param slow = 0.04
param exchange = 1e4
param fast = 3e7
a' = -slow*a + exchange*b*c
b' = slow*a - exchange*b*c - fast*b^2
c' = fast*b^2
a(0) = 1
b(0) = 0
c(0) = 0
observe y = 2e4*b + c
)";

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
      rom_case("Reduced model on three modes"),
      ode_case("ODE with equal implicit steps", {Scheme::implicit, 1}, Activation::tanh,
               Hold::linear, Penalty::integral),
      written_case("Equation file with jumps, a net, per-group values and scales from 1e-7 to 1e6",
                   dosing_equations, true, {}),
      written_case("Stiff equation file: Robertson's reactions", stiff_equations, false,
                   {.scheme = Scheme::implicit})};
}

}  // namespace

Verification verify(const Model& model, const Dataset& data, const GradientOptions& options,
                    const std::string& out) {
  const ThreadLimit threads(options.threads);
  const int usual_window = equation_in(model).dynamics.domain->points() > 1 ? 2 : 10;
  const std::size_t window = options.window.value_or(usual_window);
  const VerifyCase subject = case_of("The model on its data", model, data, options, window);
  prepare_report_folder(out);
  return verification_of(
      {verify_case(subject, window, computation_of(options).method, !out.empty())}, out);
}

Verification verify(const std::string& out) {
  prepare_report_folder(out);
  std::vector<CheckedSubject> checked;
  for (const VerifyCase& subject : built_in_cases())
    checked.push_back(verify_case(subject, built_in_window, {.checkpoints = 3}, !out.empty()));
  return verification_of(checked, out);
}

}  // namespace neupde
