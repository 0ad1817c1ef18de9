#include "models/ode/written_steps.hpp"

#include <cmath>

#include "core/rhs/evaluator.hpp"
#include "core/rhs/functions.hpp"
#include "models/training/blueprint.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

/// Whether each slot feeds a sign.
std::vector<bool> slots_that_switch(const Program& program) {
  std::vector<int> arguments;
  for (const Instruction& now : program.instructions) {
    if (now.function == function_named("sign")) arguments.push_back(now.a);
  }
  return program.needed_by(arguments);
}

/// The longest step at which every rate, with the state held still, shows nearly all of its rises
/// and falls in t, wherever the steps happen to fall.
double step_that_sees_pulses(const Dynamics& dynamics, const Samples& samples) {
  constexpr std::size_t count = 8192;
  constexpr double nearly_all = 0.9;
  Spread times;
  for (const Run& run : samples.runs) times.add(run.times.front()), times.add(run.times.back());
  if (!dynamics.time_dependent || times.constant()) return HUGE_VAL;
  const double spacing = (times.high - times.low) / (count - 1);
  const Run& run = samples.runs[0];
  std::vector<double> point, points;
  append_variables(dynamics, run, samples.lead, samples.lead, point);
  for (int state = 0; state < dynamics.states(); ++state)
    point[state] += dynamics.unit(state) / (2 + state);  // not 0
  for (std::size_t k = 0; k < count; ++k) {
    point.back() = times.low + spacing * static_cast<double>(k);
    points.insert(points.end(), point.begin(), point.end());
  }
  const std::vector<double> rates =
      Evaluator(dynamics.rhs, dynamics.weights).outputs(points_in(points, dynamics.variables()));

  const auto variation = [&](std::size_t first, std::size_t shift, std::size_t stride) {
    double sum = 0, last = rates[first];
    for (std::size_t k = shift; k < count + stride; k += stride) {
      const double now = rates[first + std::min(k, count - 1)];
      sum += std::abs(now - std::exchange(last, now));
    }
    return sum;
  };
  for (std::size_t stride = 2; stride < count; stride *= 2) {
    for (std::size_t first = 0; first < rates.size(); first += count) {
      const double whole = variation(first, 0, 1), rounding = 1e-9 * std::abs(rates[first]);
      for (const std::size_t third : {0, 1, 2}) {
        if (variation(first, third * stride / 3, stride) < nearly_all * whole - rounding)
          return spacing * static_cast<double>(stride) / 2;
      }
    }
  }
  return HUGE_VAL;
}

}  // namespace

void suit_solver(EquationModel& model, const Samples& samples, double rtol) {
  // A state may start at 0 and stay far below the others, so control is nearly all relative.
  constexpr double atol_share = 1e-4, steps_across_a_switch = 16;
  Dynamics& dynamics = model.dynamics;
  const std::vector<Spread> spreads = state_spreads(samples);
  const std::vector<bool> switching = slots_that_switch(dynamics.rhs);
  double narrowest = HUGE_VAL;
  bool may_stick = false;  // at the switch of a sign, where adaptive steps would shrink without end
  for (int state = 0; state < dynamics.states(); ++state) {
    const Spread& spread = spreads[state];
    const double unit = spread.constant() ? spread.stand_in() : (spread.high - spread.low) / 2;
    narrowest =
        std::min(narrowest, dynamics.rhs.variables[state].unit = std::clamp(unit, 1e-100, 1e100));
    may_stick = may_stick || switching[dynamics.rhs.variables[state].slot];
  }
  model.interval = samples.typical_interval();
  const double interval = model.interval > 0 ? model.interval : HUGE_VAL,
               longest = step_that_sees_pulses(dynamics, samples);
  // A rate that jumps while its state is 0 can be crossed only to an absolute tolerance.
  const double share = std::ranges::count(switching, true) > 0 ? 1 : atol_share;
  dynamics.stepping =
      may_stick && model.interval > 0
          ? Stepping{.max_step = std::min(interval, longest) / (steps_across_a_switch - 0.01),
                     .longest_step = longest}
          : Stepping{.scheme = Scheme::dopri5,
                     .max_step = std::min(1.01 * interval, longest),
                     .rtol = rtol,
                     .atol = share * rtol * narrowest,
                     .budget = step_budget_for(samples),
                     .longest_step = longest};
}

Stepping loosened(Stepping stepping, double rtol) {
  if (stepping.adaptive() && stepping.rtol < rtol)
    stepping.atol *= rtol / std::exchange(stepping.rtol, rtol);
  return stepping;
}

int step_budget_for(const Samples& samples) {
  constexpr std::size_t for_each_interval = 200, most = 1'000'000'000;
  return static_cast<int>(
      std::clamp<std::size_t>(for_each_interval * samples.longest(), Stepping().budget, most));
}

std::vector<std::string> switching_parameters(const Dynamics& dynamics) {
  const Program& program = dynamics.rhs;
  const std::vector<bool> switching = slots_that_switch(program);
  std::vector<std::string> names;
  for (const auto& [slot, number] : program.weights) {
    if (switching[slot]) names.push_back(program.parameters.block_of(number).name);
  }
  for (const Instruction& now : program.instructions) {
    if (now.function == Instruction::own_weight && switching[now.out])
      names.push_back(program.parameters.block_of(now.b).name);
  }
  return names;
}

}  // namespace neupde
