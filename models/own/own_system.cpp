#include "models/own/own_system.hpp"

#include "adjoint/sensitivity.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "core/optim/normal_equations.hpp"
#include "models/ode/ode_field.hpp"

namespace neupde {
namespace {

void check_quantities(const std::vector<Quantity>& quantities, std::string_view noun) {
  for (std::size_t i = 0; i < quantities.size(); ++i) {
    const Quantity& given = quantities[i];
    if (given.name.empty()) reject("{} number {} has no name; give it one", noun, i);
    if (std::isfinite(given.value) && given.low <= given.value && given.value <= given.high)
      continue;
    reject("the {} {} is {:g}; give a finite value in its bounds, [{:g}, {:g}]", noun,
           excerpt(given.name), given.value, given.low, given.high);
  }
}

void check_own_problem(const OwnProblem& problem) {
  const std::size_t states = problem.states.size();
  if (states == 0) reject("the problem has no states");
  check_quantities(problem.states, "state");
  check_quantities(problem.parameters, "parameter");
  const std::vector<double>& times = problem.times;
  if (times.size() < 2) reject("the problem needs at least two times: its start, and a later one");
  for (std::size_t k = 0; k < times.size(); ++k) {
    if (!std::isfinite(times[k]) || (k > 0 && times[k] < times[k - 1]))
      reject("times[{}] is {:g}; the times must be finite and in order", k, times[k]);
  }
  const Sparsity& sparsity = problem.field.sparsity;
  if (!sparsity.empty() && sparsity.size() != states)
    reject("the sparsity has {}; give one for each of the {} rates",
           counted(sparsity.size(), "row"), states);
  for (const std::vector<int>& row : sparsity) {
    for (const int state : row) {
      if (state < 0 || std::cmp_greater_equal(state, states))
        reject("the sparsity names state {}, and the states are 0 to {}", state, states - 1);
    }
  }
}

void check_own_options(const GradientOptions& options) {
  for (const auto& [name, given] : {std::pair("beta1", options.beta1.value_or(0) != 0),
                                    {"beta2", options.beta2.value_or(0) != 0},
                                    {"window", options.window.has_value()},
                                    {"memory", options.memory.has_value()},
                                    {"precision", options.precision != Precision::f64}}) {
    if (given)
      reject("the option {} is for a Model, and not for your own field; leave it out", name);
  }
}

/// As for an equation file, step control is nearly all relative.
Dynamics own_dynamics(const OwnProblem& problem, const SolverOptions& options) {
  constexpr double rtol = 1e-8, atol_share = 1e-4;
  Dynamics outline{.domain = std::make_shared<PointDomain>()};
  for (const std::vector<Quantity>* quantities : {&problem.parameters, &problem.states}) {
    for (const Quantity& given : *quantities) {
      outline.rhs.parameters.push_back({{static_cast<int>(outline.weights.size()), 1, 1},
                                        given.name,
                                        0,
                                        false,
                                        true,
                                        std::abs(given.value),
                                        given.low,
                                        given.high});
      outline.weights.push_back(given.value);
    }
  }
  double least = HUGE_VAL;
  for (const Quantity& state : problem.states) {
    if (state.value != 0) least = std::min(least, std::abs(state.value));
  }
  outline.stepping = {.scheme = Scheme::dopri5,
                      .rtol = rtol,
                      .atol = atol_share * rtol * (std::isfinite(least) ? least : 1)};
  outline.stepping = stepping_with(outline, options);
  return outline;
}

/// With each eigenvalue made positive, in units that give a diagonal of ones. A loss need not be
/// convex, and damping needs that.
Matrix made_positive(const Matrix& curvature) {
  if (!curvature.allFinite()) return Matrix::Zero(curvature.rows(), curvature.cols());
  const Vector roots = curvature.diagonal().cwiseAbs().cwiseSqrt();
  const Vector inverse = (roots.array() > 0).select(roots.cwiseInverse(), 0);
  const Spectrum spectrum = spectrum_of(inverse.asDiagonal() * curvature * inverse.asDiagonal());
  const Matrix factor =
      roots.asDiagonal() * spectrum.vectors * spectrum.values.cwiseAbs().cwiseSqrt().asDiagonal();
  return factor.lazyProduct(factor.transpose());
}

}  // namespace

OwnSystem::OwnSystem(const OwnProblem& problem, const GradientOptions& options, Needs needs)
    : problem_(problem),
      outline_((check_own_problem(problem), check_own_options(options),
                own_dynamics(problem, options.solver))),
      field_(problem),
      choice_(computation_of(options).method),
      method_(make_gradient_method<double>(choice_, field_)),
      course_{.stepping = outline_.stepping},
      start_(field_.size()),
      start_bar_(field_.size()) {
  const bool differentiates = needs != Needs::solution, everything = needs == Needs::everything;
  const bool forward = choice_.method == Method::forward;
  if (!problem.field.value) reject("the field has no value function");
  if (differentiates && !problem.loss) reject("the problem has no loss");
  if (!problem.field.reverse && (everything || (differentiates && !forward)))
    reject("the field has no reverse function, which all but forward mode need");
  if (!problem.field.tangent &&
      (everything || (differentiates && forward) || course_.stepping.scheme == Scheme::implicit))
    reject(
        "the field has no tangent function, which verify, fit, forward mode and the implicit "
        "scheme need");

  course_.stepping.detect_stiffness = !options.solver.scheme && course_.stepping.adaptive();
  const std::vector<double>& times = problem.times;
  course_.reset(1, times.size() - 1, 1);
  for (std::size_t k = 0; k < times.size(); ++k) {
    course_.set_driver(k, 0, 0, times[k], 1);
    if (k > 0) course_.set_duration(k - 1, 0, times[k] - times[k - 1]);
  }
}

void OwnSystem::gather(const double* states, std::vector<double>& into) const {
  into.clear();
  for (std::size_t k = 0; k <= course_.intervals; ++k, states += field_.size())
    into.insert(into.end(), states, states + field_.unknowns());
}

std::string OwnSystem::solve(std::span<const double> weights, bool differentiable) {
  field_.set_weights(weights);
  std::copy(weights.begin() + parameter_count(), weights.end(), start_.begin());
  solution_ = &method_->solve(course_, start_.data(), differentiable);
  if (solution_->failures[0].reason == Failure::Reason::stiff) {
    if (!problem_.field.tangent)
      reject("the system is stiff, and the implicit scheme needs the field's tangent function");
    course_.stepping.scheme = Scheme::implicit;
    switched_ = true;
    solution_ = &method_->solve(course_, start_.data(), differentiable);
  }
  gather(solution_->states.data(), states_);
  return failure();
}

std::string OwnSystem::failure() const {
  const Failure& failure = solution_->failures[0];
  if (!failure) return {};
  return failure_text(failure.reason, course_.stepping,
                      problem_.times[failure.interval] + failure.elapsed, solution_->drift);
}

double OwnSystem::loss_of(std::span<const double> arguments, std::vector<double>& slopes) const {
  const std::size_t cells = arguments.size() - parameter_count();
  slopes.assign(arguments.size(), 0);
  return problem_.loss(arguments.first(cells), arguments.subspan(cells), Out(slopes).first(cells),
                       Out(slopes).subspan(cells));
}

double OwnSystem::measure(const double* states) {
  gather(states, arguments_);
  arguments_.insert(arguments_.end(), field_.parameters().begin(), field_.parameters().end());
  const double loss = loss_of(arguments_, slopes_);
  seeds_.assign((course_.intervals + 1) * field_.size(), 0);
  for (std::size_t k = 0, width = field_.unknowns(); k <= course_.intervals; ++k)
    std::copy_n(&slopes_[k * width], width, &seeds_[k * field_.size()]);
  return loss;
}

Evaluation OwnSystem::evaluate(std::span<const double> weights, std::span<double> gradient) {
  Evaluation result;
  result.failure = solve(weights, !gradient.empty());
  if (result.failure.empty()) result.loss = measure(solution_->states.data());
  if (!std::isfinite(result.loss)) result.failure = "the loss is not finite";
  if (result.failure.empty() && !gradient.empty()) {
    const std::span by_parameter = gradient.first(parameter_count()),
                    by_start = gradient.subspan(parameter_count());
    std::copy(slopes_.end() - parameter_count(), slopes_.end(), by_parameter.begin());
    method_->pull_back(seeds_.data(), by_parameter, by_start.empty() ? nullptr : start_bar_.data());
    std::copy_n(start_bar_.begin(), by_start.size(), by_start.begin());
    result.drift = solution_->drift;
    result.failure = failure();
    const auto finite = [](double slope) { return std::isfinite(slope); };
    if (result.failure.empty() && !std::all_of(gradient.begin(), gradient.end(), finite))
      result.failure = "the gradient is not finite";
  }
  if (!result.failure.empty()) result.loss = HUGE_VAL;
  return result;
}

NormalEquations OwnSystem::linearize(std::span<const double> weights,
                                     const std::vector<int>& chosen) {
  const double loss = evaluate(weights).loss;
  const Eigen::Index count = std::ssize(chosen), cells = std::ssize(states_),
                     width = field_.unknowns();
  const int parameters = static_cast<int>(parameter_count());
  Columns<double> columns;
  Matrix jacobian = Matrix::Zero(cells + parameters, count);
  for (Eigen::Index c = 0; c < count; ++c) {
    chosen[c] < parameters ? columns.add_weight(chosen[c], field_)
                           : columns.add_start(chosen[c] - parameters, field_);
    if (chosen[c] < parameters) jacobian(cells + chosen[c], c) = 1;
  }
  Sensitivity<double>(field_).propagate(
      course_, start_.data(), columns,
      [&](std::size_t k, const double* /*x*/, const double* changes) {
        for (Eigen::Index c = 0; c < count; ++c)
          std::copy_n(changes + c * field_.size(), width, &jacobian(k * width, c));
      });

  // The states and the parameter move apart, each by a small share of its own size.
  constexpr double share = 1e-6;
  const Eigen::Map<const Vector> point(arguments_.data(), jacobian.rows()),
      slope(slopes_.data(), jacobian.rows());
  std::vector<double> turned;
  const auto turn = [&](const Vector& way, double step) -> Vector {
    const Vector moved = point + step * way;
    loss_of({moved.data(), arguments_.size()}, turned);
    return (Eigen::Map<const Vector>(turned.data(), way.size()) - slope) / step;
  };
  const std::vector<double> units = outline_.rhs.parameters.units({weights.begin(), weights.end()});
  Matrix turns = Matrix::Zero(jacobian.rows(), count);
  for (Eigen::Index c = 0; c < count; ++c) {
    Vector way = jacobian.col(c);
    way.tail(parameters).setZero();
    double step = HUGE_VAL;
    for (Eigen::Index state = 0; state < width; ++state) {
      const auto rows = Eigen::seqN(state, cells / width, width);
      const double peak = point(rows).cwiseAbs().maxCoeff();
      step = std::min(step, share * (peak > 0 ? peak : 1) / way(rows).cwiseAbs().maxCoeff());
    }
    if (std::isfinite(step)) turns.col(c) = turn(way, step);
    if (chosen[c] >= parameters) continue;
    step = share * units[chosen[c]];
    const bool room = weights[chosen[c]] + step <= problem_.parameters[chosen[c]].high;
    turns.col(c) += turn(jacobian.col(c) - way, room ? step : -step);
  }

  // Those are of a sum of squares, whose gradient is 2 J^T r and whose curvature is 2 J^T J.
  const Matrix curvature = jacobian.transpose().lazyProduct(turns);
  NormalEquations equations{Matrix::Zero(count + 1, count + 1), Matrix()};
  equations.shared.topLeftCorner(count, count) =
      made_positive((curvature + curvature.transpose()) / 4);
  equations.shared.row(count).head(count) = slope.transpose().lazyProduct(jacobian) / 2;
  equations.shared(count, count) = loss;
  return equations;
}

CheckProblem OwnSystem::check_problem() {
  constexpr std::size_t most_rows = 24;
  const std::size_t count = parameter_count();
  CheckProblem check{
      field_, course_, start_.data(), {field_.parameters().begin(), field_.parameters().end()}};
  check.course.stepping.detect_stiffness = false;
  check.blocks.assign(outline_.rhs.parameters.begin(), outline_.rhs.parameters.begin() + count);
  if (count > most_rows)
    check.blocks = {{{{0, 1, static_cast<int>(count)}, "parameters", 1, false, true}}};
  check.loss = [this](const double* states) {
    const double loss = measure(states);
    return std::pair<double, const double*>(loss, seeds_.data());
  };
  check.add_direct_slope = [this](std::span<double> gradient) {
    for (std::size_t i = 0; i < gradient.size(); ++i)
      gradient[i] += slopes_[slopes_.size() - gradient.size() + i];
  };
  check.highest_order = 1;  // nothing is known of the field's smoothness
  check.choice = choice_;
  return check;
}

}  // namespace neupde
