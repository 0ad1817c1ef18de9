#include "tests/support/engine.hpp"

#include <numeric>

#include "models/ode/ode_field.hpp"

namespace neupde::test {

std::vector<double> plain_rates(const Architecture& network, std::span<const double> weights,
                                const double* variables) {
  std::vector<double> z, units, out;
  for (const Monomial& term : network.dictionary) {
    z.push_back(1);
    for (int v = 0; v < network.variables(); ++v)
      z.back() *= std::pow(
          2 * (variables[v] - network.low[v]) / (network.high[v] - network.low[v]) - 1, term[v]);
  }
  const auto row_times = [&](const Slice& matrix, int row, const std::vector<double>& values) {
    return std::inner_product(values.begin(), values.begin() + matrix.columns,
                              weights.begin() + matrix.at(row, 0), 0.0);
  };
  for (int h = 0; h < network.hidden; ++h) {
    const double sum = weights[network.b1().at(0, h)] + row_times(network.a1(), h, z);
    const double elu = sum >= 0 ? sum : std::expm1(sum);
    units.push_back(network.activation == Activation::tanh ? std::tanh(sum) : elu);
  }
  for (int i = 0; i < network.outputs(); ++i) {
    out.push_back(network.scale[i] *
                  (weights[network.b2().at(0, i)] + row_times(network.a2(), i, units) +
                   row_times(network.a0(), i, z)));
  }
  return out;
}

Dynamics driven_dynamics(const Stepping& stepping, Activation activation) {
  Dynamics dynamics{.domain = std::make_shared<PointDomain>(),
                    .rhs = Architecture{.dictionary = monomials_up_to(4, 2),
                                        .low = {-2, -3, -2, 0},
                                        .high = {3, 2, 2, 6},
                                        .scale = {1.5, 0.8},
                                        .hidden = 3,
                                        .skip_terms = 2,
                                        .activation = activation},
                    .stepping = stepping,
                    .inputs = 1,
                    .time_dependent = true};
  Random random(11);
  dynamics.weights.resize(dynamics.network().weight_count());
  for (double& weight : dynamics.weights) weight = random.uniform(-0.7, 0.7);
  return dynamics;
}

Dynamics polynomial_dynamics(int states, std::vector<Monomial> terms,
                             const std::vector<double>& coefficients, const Stepping& stepping) {
  const int variables = static_cast<int>(terms[0].size()), count = static_cast<int>(terms.size());
  Dynamics dynamics{.domain = std::make_shared<PointDomain>(),
                    .rhs = Architecture{.dictionary = std::move(terms),
                                        .low = std::vector<double>(variables, -1),
                                        .high = std::vector<double>(variables, 1),
                                        .scale = std::vector<double>(states, 1),
                                        .skip_terms = count},
                    .weights = std::vector<double>(states),
                    .stepping = stepping,
                    .inputs = variables - states};
  dynamics.weights.insert(dynamics.weights.end(), coefficients.begin(), coefficients.end());
  return dynamics;
}

Samples random_samples(const Dynamics& dynamics, const std::vector<int>& rows, double interval) {
  Random random(12);
  Samples samples{.width = dynamics.width()};
  for (const int count : rows) {
    Run& run = samples.runs.emplace_back();
    const double start = random.uniform();
    for (int row = 0; row < count; ++row) {
      run.times.push_back(start + interval * (row + random.uniform(0, 0.6)));
      for (std::size_t i = 0; i < samples.width; ++i) run.states.push_back(random.uniform(-1, 1));
      for (int i = 0; i < dynamics.inputs; ++i) run.inputs.push_back(random.uniform(-1, 1));
    }
  }
  return samples;
}

Samples single_run(std::vector<double> times, std::vector<double> states,
                   std::vector<double> inputs) {
  const std::size_t width = states.size() / times.size();
  return {width, {Run{{std::move(times), std::move(states), std::move(inputs)}}}};
}

Slopes slopes_of(const Dynamics& dynamics, const Samples& samples, const Batch& batch,
                 const Loss& loss, const Computation& computation) {
  std::vector<double> weights(dynamics.weights.size()), starts(batch.starts.size());
  Objective objective(dynamics, samples, loss, computation);
  const Evaluation evaluation = objective.evaluate(dynamics.weights, batch, weights, starts);
  return {evaluation, weights, starts};
}

std::vector<double> central_differences(
    const std::function<double(const std::vector<double>&)>& function,
    const std::vector<double>& point, double step) {
  std::vector<double> slopes, moved = point;
  for (std::size_t i = 0; i < point.size(); ++i) {
    const auto at = [&](double steps) {
      moved[i] = point[i] + steps * step;
      return function(moved);
    };
    slopes.push_back((8 * (at(1) - at(-1)) - (at(2) - at(-2))) / (12 * step));
    moved[i] = point[i];
  }
  return slopes;
}

Course<double> course_over(const std::vector<double>& times, int lanes, const Stepping& stepping,
                           bool timed) {
  Course<double> course{.stepping = stepping};
  course.reset(lanes, times.size() - 1, timed ? 1 : 0);
  for (std::size_t k = 0; k < course.intervals; ++k) {
    for (int lane = 0; lane < lanes; ++lane) {
      course.set_duration(k, lane, times[k + 1] - times[k]);
      if (timed) course.set_driver(k, lane, 0, times[k], 1);
    }
  }
  return course;
}

void LawField::forward(const Moment<double>& when, const double* x, double* rate, double* tape) {
  for (std::size_t i = 0; i < size(); ++i) {
    const double t = when.drivers[i % width] + when.elapsed[i % width];
    const Rate law = law_(static_cast<int>(i / width), t, x[i], theta_);
    rate[i] = law.value;
    tape[2 * i] = law.by_x;
    tape[2 * i + 1] = law.by_theta;
  }
}

void LawField::tangent(const Moment<double>& /*when*/, const double* tape,
                       const Direction<double>& direction, double* out) {
  REQUIRE_FALSE(direction.time);
  for (std::size_t i = 0; i < size(); ++i) {
    out[i] = (direction.state ? tape[2 * i] * direction.state[i] : 0) +
             (direction.weights ? tape[2 * i + 1] * direction.weights[0] : 0);
  }
}

void LawField::reverse(const Moment<double>& /*when*/, const double* tape, const double* w,
                       double* x_bar, double* sums) {
  for (std::size_t i = 0; i < size(); ++i) {
    x_bar[i] = tape[2 * i] * w[i];
    if (sums) sums[0] += tape[2 * i + 1] * w[i];
  }
}

}  // namespace neupde::test
