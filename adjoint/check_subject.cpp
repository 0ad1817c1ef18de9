#include "adjoint/check_subject.hpp"

#include "core/optim/random.hpp"
#include "core/solver/counted_field.hpp"
#include "core/solver/tableau.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

/// Forward mode takes a column for each entry of the start, which a grid cannot afford.
constexpr std::size_t most_start_entries = 64;

/// The same equation in reversed time.
class Reversed final : public CountedField<double> {
 public:
  using CountedField::CountedField;

  /// One interval of a course, from its end to its start.
  const Course<double>& course_back_over(const Course<double>& course, std::size_t interval) {
    const int lanes = course.lanes;
    back_ = {.stepping = course.stepping};
    back_.reset(lanes, 1, course.driver_count);
    for (int lane = 0; lane < lanes; ++lane) {
      back_.durations[lane] = course.durations[interval * lanes + lane];
      back_.steps[lane] = course.steps[interval * lanes + lane];
      for (int k = 0; k < course.driver_count; ++k) {
        const double* line = course.drivers_in(interval) + 2 * k * lanes + lane;
        back_.set_driver(0, lane, k, line[0] + line[lanes] * back_.durations[lane], -line[lanes]);
      }
    }
    return back_;
  }

  void forward(const Moment<double>& when, const double* x, double* rate, double* tape) override {
    CountedField::forward(when, x, rate, tape);
    std::transform(rate, rate + size(), rate, std::negate<>());
  }

 private:
  Course<double> back_;
};

}  // namespace

CheckSubject::CheckSubject(CheckProblem problem)
    : problem_(std::move(problem)),
      given_(problem_.course),
      blocks_(problem_.blocks),
      point_(problem_.weights),
      plain_(make_gradient_method({}, problem_.field)) {
  if (const std::size_t entries = problem_.field.unknowns(); entries <= most_start_entries) {
    blocks_.push_back({{blocks_.weight_count(), 1, static_cast<int>(entries)}, "(start)"});
    point_.resize(blocks_.weight_count());
  }
  units_ = blocks_.units(point_);
  if (!gradient_by(Method::backprop, 1))
    throw NumericalError(
        "the solution blows up, so it has no gradient; try a shorter --window, or more "
        "--substeps");
  if (given_.stepping.adaptive()) freeze_steps();
  tilt_if_flat();
  measure_centre();
}

void CheckSubject::prepare(int refinement) {
  problem_.field.set_weights(problem_.weights);
  problem_.course = given_;
  if (!given_.stepping.adaptive()) {
    for (int& steps : problem_.course.steps) steps *= refinement;
    return;
  }
  constexpr double tightest = 1e-13;
  Stepping& stepping = problem_.course.stepping;
  const double factor = std::max(std::pow(refinement, -tableau_of(stepping.scheme).order),
                                 std::min(1.0, tightest / stepping.rtol));
  stepping.rtol *= factor;
  stepping.atol *= factor;
}

void CheckSubject::freeze_steps() {
  prepare(1);
  Integrator<double> integrator(problem_.field);
  integrator.begin(given_, problem_.start);
  Buffer<double> record(integrator.stepper().record_size());
  std::vector<Step<double>> steps;
  while (!integrator.finished()) integrator.advance(steps.emplace_back(), record.data());
  frozen_ = {.stepping = {given_.stepping.scheme, 1}, .running_weight = given_.running_weight};
  frozen_.reset(given_.lanes, steps.size(), given_.driver_count);
  for (const Step<double>& step : steps) {
    frozen_.events[step.index] = step.opens && given_.events[step.interval];
    if (step.closes) observed_.push_back(step.index + 1);
    for (int lane = 0; lane < given_.lanes; ++lane) {
      frozen_.set_duration(step.index, lane, step.h[lane]);
      for (int k = 0; k < given_.driver_count; ++k) {
        const double *value = step.drivers + 2 * k * given_.lanes + lane,
                     slope = value[given_.lanes];
        frozen_.set_driver(step.index, lane, k, *value + slope * step.elapsed[lane], slope);
      }
    }
  }
}

bool CheckSubject::drifts_backward(int refinement) {
  prepare(refinement);
  const Buffer<double> states = plain_->solve(problem_.course, problem_.start, false).states;
  const std::size_t size = problem_.field.size();
  Reversed reversed(problem_.field);
  Events<double> events(problem_.field);
  const auto backward = make_gradient_method<double>({}, reversed);
  for (std::size_t k = 0; k < given_.intervals; ++k) {
    const Solution<double>& back = backward->solve(reversed.course_back_over(problem_.course, k),
                                                   &states[(k + 1) * size], false);
    for (int lane = 0; lane < given_.lanes; ++lane) {
      if (drift_between(events.after(given_, k, &states[k * size]), &states[(k + 1) * size],
                        &back.states[size], size, given_.lanes, lane) > greatest_drift / 2)
        return true;
    }
  }
  return false;
}

CheckSubject::Values CheckSubject::sizes_of(const Buffer<double>& states) const {
  const std::size_t lanes = given_.lanes, rows = problem_.field.size() / lanes;
  Values peaks(rows), sizes(states.size(), 1);
  for (std::size_t i = 0; i < states.size(); ++i)
    peaks[i / lanes % rows] = std::max(peaks[i / lanes % rows], std::abs(states[i]));
  for (std::size_t i = 0; blocks_.physical() && i < states.size(); ++i) {
    if (std::isnormal(peaks[i / lanes % rows])) sizes[i] = peaks[i / lanes % rows];
  }
  return sizes;
}

void CheckSubject::tilt_if_flat() {
  prepare(1);
  const Buffer<double>& states = plain_->solve(problem_.course, problem_.start, false).states;
  const double* slopes = problem_.loss(states.data()).second;
  const Values sizes = sizes_of(states);
  double pull = 0, level = 0, moved = 0;
  for (std::size_t i = 0; i < states.size(); ++i) {
    pull = std::hypot(pull, slopes[i] * (blocks_.physical() ? states[i] : 1));
    level = std::hypot(level, states[i] * sizes[i]);
    moved += slopes[i] != 0 ? 1 : 0;
  }
  const double norm = std::max(pull, 1e-4 * level);
  const double size = norm > 0 ? norm / std::sqrt(moved > 0 ? moved : states.size()) : 1;
  Random random(2);
  for (const double unit : sizes) tilt_.push_back(size / unit * random.normal());
  const auto tilted = compute_gradient(Method::backprop, 1);
  if (tilted && norm_of(backprop(1)) < 0.05 * norm_of(*tilted)) {
    gradients_[{Method::backprop, 1}] = tilted;
  } else {
    tilt_.clear();
  }
}

void CheckSubject::for_each_start(const auto& visit) const {
  const std::size_t first = problem_.weights.size(), lanes = given_.lanes;
  for (std::size_t at = 0; at < (point_.size() - first) * lanes; ++at) {
    if (problem_.start[at] != 0) visit(first + at / lanes, at);
  }
}

double CheckSubject::loss_at(const Values& point) {
  const std::size_t size = problem_.field.size();
  problem_.field.set_weights(std::span(point).first(problem_.weights.size()));
  Buffer<double> start(problem_.start, problem_.start + size);
  for_each_start([&](std::size_t i, std::size_t at) { start[at] += point[i] * start[at]; });
  const Solution<double>& solution =
      plain_->solve(given_.stepping.adaptive() ? frozen_ : given_, start.data(), false);
  states_.assign(solution.states.data(), solution.states.data() + (given_.intervals + 1) * size);
  for (std::size_t k = 0; k < observed_.size(); ++k)
    std::copy_n(&solution.states[observed_[k] * size], size, &states_[(k + 1) * size]);
  const double loss = std::accumulate(solution.running_cost.begin(), solution.running_cost.end(),
                                      problem_.loss(states_.data()).first);
  return std::inner_product(tilt_.begin(), tilt_.end(), states_.begin(), loss);
}

void CheckSubject::measure_centre() {
  centre_ = loss_at(point_);
  const double* slopes = problem_.loss(states_.data()).second;
  terms_ = std::abs(centre_);
  for (std::size_t i = 0; i < states_.size(); ++i)
    terms_ += std::abs((slopes[i] + (tilt_.empty() ? 0 : tilt_[i])) * states_[i]);
}

std::optional<CheckSubject::Values> CheckSubject::compute_gradient(Method kind, int refinement) {
  MethodChoice choice = problem_.choice;
  // The same bits as backprop, in bounded memory however fine the steps.
  choice.method = kind == Method::backprop && refinement > 1 ? Method::checkpoint : kind;
  const auto method = problem_.make_method(choice, problem_.field);
  prepare(refinement);
  const Solution<double>& solution = method->solve(problem_.course, problem_.start);
  steps_[refinement] = solution.steps;
  Values gradient(point_.size());
  const std::span by_weight = std::span(gradient).first(problem_.weights.size());
  const double* slopes = problem_.loss(solution.states.data()).second;
  Buffer<double> seeds(slopes, slopes + solution.states.size()), start_bar(problem_.field.size());
  for (std::size_t i = 0; i < tilt_.size(); ++i) seeds[i] += tilt_[i];
  if (problem_.add_direct_slope) problem_.add_direct_slope(by_weight);
  method->pull_back(seeds.data(), by_weight,
                    by_weight.size() < gradient.size() ? start_bar.data() : nullptr);
  const auto failed = [](const Failure& failure) { return static_cast<bool>(failure); };
  if (std::any_of(solution.failures.begin(), solution.failures.end(), failed)) return std::nullopt;
  for_each_start(
      [&](std::size_t i, std::size_t at) { gradient[i] += start_bar[at] * problem_.start[at]; });
  for (std::size_t i = 0; i < gradient.size(); ++i) gradient[i] *= units_[i];
  return gradient;
}

const std::optional<CheckSubject::Values>& CheckSubject::gradient_by(Method method,
                                                                     int refinement) {
  const auto [place, is_new] = gradients_.try_emplace({method, refinement});
  if (is_new) place->second = compute_gradient(method, refinement);
  return place->second;
}

}  // namespace neupde
