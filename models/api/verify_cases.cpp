#include "models/api/verify_cases.hpp"

#include <numbers>

#include "core/optim/random.hpp"
#include "models/ode/ode_field.hpp"
#include "models/pde/grid_domain.hpp"
#include "models/rom/mode_domain.hpp"

namespace neupde {
namespace {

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

/// Two random waves on an uneven line, whose left edge moves and whose right is a wall.
VerifyCase written_field_case(const std::string& title, const std::string& equations) {
  constexpr std::size_t points = 14, rows = 6;
  Dataset data{.state_names = {"u"},
               .input_names = {"heat"},
               .grid = {points, 1, 0.25},
               .trajectories = {{}},
               .options = {.kind = Kind::pde}};
  for (std::size_t i = 0; i < points; ++i)
    data.grid.x.push_back(data.grid.dx * (i + std::sin(std::numbers::pi * i / (points - 1))));
  Random random(11);
  Trajectory& run = data.trajectories[0];
  for (std::size_t row = 0; row < rows; ++row) {
    const double t = run.times.emplace_back(0.03 * (row + random.uniform(0, 0.6)));
    run.inputs.push_back(random.uniform(-1, 1));
    for (const double x : data.grid.x)
      run.states.push_back(1 + std::sin(x - 4 * t) / 2 + std::cos(2 * x + t) / 4);
  }
  return case_of(title, read_equations(equations), data,
                 {.solver = {.substeps = 2, .boundary = {Boundary::data, Boundary::neumann}}},
                 built_in_window);
}

constexpr const char* flux_equations = R"(
param speed = 0.7
param spread = 0.05
param gain = 0.4
u' = -dx(speed*u^2) + dx(spread*exp(u)*u_x) + gain*heat*sin(x*u)
)";

}  // namespace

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
                   {.scheme = Scheme::implicit}),
      written_field_case("PDE with fluxes and an input, on an uneven grid with a moving edge",
                         flux_equations)};
}

}  // namespace neupde
