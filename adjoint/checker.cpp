#include "adjoint/checker.hpp"

#include <fmt/core.h>

#include <map>
#include <numeric>

#include "adjoint/sensitivity.hpp"
#include "core/io/names.hpp"
#include "core/optim/random.hpp"
#include "core/solver/counted_field.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

constexpr double difference_tolerance = 1e-6, discrete_tolerance = 1e-11, rounding_gap = 1e-10;
/// A continuous adjoint on adaptive steps has no order to show, but must come this close.
constexpr double adaptive_gap = 1e-6;
constexpr int sampled_weights = 12, finest_refinement = 64, implicit_stage_order = 2;

double norm_of(std::span<const double> values) {
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0));
}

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

class Checker {
 public:
  explicit Checker(CheckProblem problem)
      : problem_(std::move(problem)),
        given_(problem_.course),
        units_(problem_.blocks.units(problem_.weights)),
        plain_(make_gradient_method({}, problem_.field)) {}

  CheckReport run() {
    const auto reference = gradient_by(Method::backprop, 1);
    if (!reference)
      throw NumericalError(
          "the solution blows up, so it has no gradient; try a shorter --window, or more "
          "--substeps");
    CheckReport report;
    backprop_[1] = *reference;
    if (given_.stepping.adaptive()) freeze_steps();
    report.tilted = tilt_if_flat();
    for (const ParameterBlock& block : problem_.blocks) take_differences(block);

    for (const Method method : problem_.methods) {
      const bool continuous = method == Method::adjoint || method == Method::backsolve;
      const auto rows =
          continuous ? check_continuous(method) : rows_for(method, gradient_by(method, 1), 1);
      report.rows.insert(report.rows.end(), rows.begin(), rows.end());
    }
    report.dot_product_gap = dot_product_gap();
    report.dot_product_passed = report.dot_product_gap <= discrete_tolerance;
    return report;
  }

 private:
  using Values = std::vector<double>;

  void prepare(const Values& weights, int refinement) {
    problem_.field.set_weights(weights);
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

  /// Differences would see adaptive steps move, and gradients do not. So differences take the
  /// steps that the given weights took, each as an interval of a fixed course.
  void freeze_steps() {
    prepare(problem_.weights, 1);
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

  /// Whether the state, integrated backward across an interval with no adjoint, misses its start.
  bool drifts_backward(int refinement) {
    prepare(problem_.weights, refinement);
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

  /// Near a minimum the gradient is what is left after cancellation, and a relative error means
  /// nothing. A random linear term in the states, as large as the loss's own slope, restores it.
  bool tilt_if_flat() {
    prepare(problem_.weights, 1);
    const Buffer<double>& states = plain_->solve(problem_.course, problem_.start, false).states;
    const std::span<const double> slopes(problem_.loss(states.data()).second, states.size());
    const double norm = std::max(norm_of(slopes), 1e-4 * norm_of(states));
    const auto moved = std::count_if(slopes.begin(), slopes.end(), [](double x) { return x != 0; });
    const double size = norm > 0 ? norm / std::sqrt(moved > 0 ? moved : states.size()) : 1;
    Random random(2);
    for (std::size_t i = 0; i < states.size(); ++i) tilt_.push_back(size * random.normal());
    const auto tilted = gradient_by(Method::backprop, 1);
    if (tilted && norm_of(backprop_[1]) < 0.05 * norm_of(*tilted)) {
      backprop_[1] = *tilted;
    } else {
      tilt_.clear();
    }
    return !tilt_.empty();
  }

  double loss_at(const Values& weights) {
    problem_.field.set_weights(weights);
    const bool frozen = given_.stepping.adaptive();
    const Solution<double>& solution =
        plain_->solve(frozen ? frozen_ : given_, problem_.start, false);
    Buffer<double> states = solution.states;
    for (std::size_t k = 0, size = problem_.field.size(); k < observed_.size(); ++k)
      std::copy_n(&solution.states[observed_[k] * size], size, &states[(k + 1) * size]);
    const double loss = std::accumulate(solution.running_cost.begin(), solution.running_cost.end(),
                                        problem_.loss(states.data()).first);
    return std::inner_product(tilt_.begin(), tilt_.end(), states.begin(), loss);
  }

  /// In each weight's own unit, so that parameters of any size count alike.
  std::optional<Values> gradient_by(Method kind, int refinement) {
    MethodChoice choice = problem_.choice;
    // The same bits as backprop, in bounded memory however fine the steps.
    choice.method = kind == Method::backprop && refinement > 1 ? Method::checkpoint : kind;
    const auto method = problem_.make_method(choice, problem_.field);
    prepare(problem_.weights, refinement);
    const Solution<double>& solution = method->solve(problem_.course, problem_.start);
    Values gradient(problem_.weights.size());
    const double* slopes = problem_.loss(solution.states.data()).second;
    Buffer<double> seeds(slopes, slopes + solution.states.size());
    for (std::size_t i = 0; i < tilt_.size(); ++i) seeds[i] += tilt_[i];
    if (problem_.add_direct_slope) problem_.add_direct_slope(gradient);
    method->pull_back(seeds.data(), gradient, nullptr);
    const auto failed = [](const Failure& failure) { return static_cast<bool>(failure); };
    if (std::any_of(solution.failures.begin(), solution.failures.end(), failed))
      return std::nullopt;
    for (std::size_t i = 0; i < gradient.size(); ++i) gradient[i] *= units_[i];
    return gradient;
  }

  /// Fourth-order central differences at shrinking steps. The estimate is the one that agrees best
  /// with its neighbour, so the gradient under test has no say in it.
  double difference_in(int weight) {
    Values weights = problem_.weights;
    const auto central = [&](double step) {
      weights[weight] = problem_.weights[weight] + step;
      const double above = loss_at(weights);
      weights[weight] = problem_.weights[weight] - step;
      return (above - loss_at(weights)) / (2 * step) * units_[weight];
    };
    double step = 1e-3 * units_[weight], coarse = central(step), previous = NAN, best = NAN,
           least_change = HUGE_VAL;
    for (int level = 0; level < 8 && least_change > 1e-9 * std::abs(std::isnan(best) ? 0 : best);
         ++level) {
      const double fine = central(step /= 4), estimate = (16 * fine - coarse) / 15;
      if (const double change = std::abs(estimate - previous); change < least_change) {
        least_change = change;
        best = estimate;
      }
      coarse = fine;
      previous = estimate;
    }
    return best;
  }

  void take_differences(const ParameterBlock& block) {
    std::vector<int> weights(block.size());
    std::iota(weights.begin(), weights.end(), block.offset);
    Random(block.offset).shuffle(weights);
    weights.resize(std::min(block.size(), sampled_weights));
    for (const int weight : weights) differences_[weight] = difference_in(weight);
  }

  /// A block whose gradient all but vanishes is judged against a small share of the whole.
  double block_size(const ParameterBlock& block, int refinement) const {
    const Values& reference = backprop_.at(refinement);
    return std::max(norm_of(std::span(reference).subspan(block.offset, block.size())),
                    1e-3 * norm_of(reference));
  }

  std::vector<CheckReport::Row> rows_for(Method method, const std::optional<Values>& gradient,
                                         int refinement) {
    if (!backprop_.contains(refinement)) {
      backprop_[refinement] =
          gradient_by(Method::backprop, refinement).value_or(Values(problem_.weights.size(), NAN));
    }
    const bool declined = !gradient && method == Method::backsolve && drifts_backward(refinement);
    std::vector<CheckReport::Row> rows;
    for (const ParameterBlock& block : problem_.blocks) {
      Values from_backprop, from_differences;
      for (int i = block.offset; i < block.offset + block.size(); ++i) {
        const double value = gradient ? (*gradient)[i] : NAN;
        from_backprop.push_back(value - backprop_[refinement][i]);
        if (differences_.contains(i)) from_differences.push_back(value - differences_[i]);
      }
      const double unsampled =
          std::sqrt(static_cast<double>(block.size()) / from_differences.size());
      CheckReport::Row& row = rows.emplace_back(CheckReport::Row{
          method, block.name, unsampled * norm_of(from_differences) / block_size(block, 1),
          norm_of(from_backprop) / block_size(block, refinement)});
      row.refinement = refinement;
      row.passed = row.from_differences <= difference_tolerance &&
                   row.from_backprop <= (method == Method::checkpoint ? 0 : discrete_tolerance);
      row.declined = declined;
    }
    return rows;
  }

  /// Halves the steps until each block's gap to backprop is seen to shrink at the scheme's order.
  std::vector<CheckReport::Row> check_continuous(Method method) {
    const int expected =
        std::min(tableau_of(problem_.course.stepping.scheme).order, problem_.highest_order);
    auto rows = rows_for(method, gradient_by(method, 1), 1);
    for (auto& row : rows) row.passed = row.from_backprop <= rounding_gap;
    const auto settled = [&] {
      return std::all_of(rows.begin(), rows.end(), [](const auto& row) { return row.passed; });
    };
    for (int refinement = 2; refinement <= finest_refinement && (refinement == 2 || !settled());
         refinement *= 2) {
      auto finer = rows_for(method, gradient_by(method, refinement), refinement);
      for (std::size_t i = 0; i < rows.size(); ++i) {
        const double gap = finer[i].from_backprop;
        const bool last = refinement == finest_refinement;
        if (gap > 1e-13 && !given_.stepping.adaptive() && !rows[i].declined)
          finer[i].order = std::log2(rows[i].from_backprop / gap);
        // Steps longer than a stiff system's fastest time show only the order of their stages.
        const bool stiffly_close =
            given_.stepping.scheme == Scheme::implicit &&
            (gap <= adaptive_gap || (last && finer[i].order > implicit_stage_order - 0.3));
        finer[i].passed =
            gap <= rounding_gap || stiffly_close ||
            (given_.stepping.adaptive() ? gap <= adaptive_gap
                                        : (gap < 0.05 || last) && finer[i].order > expected - 0.3);
        finer[i].declined = finer[i].declined || (last && rows[i].declined);
        if (!rows[i].passed || refinement == 2) rows[i] = finer[i];
      }
    }
    return rows;
  }

  double dot_product_gap() {
    const std::size_t size = problem_.field.size();
    Random random(1);
    const auto noise = [&](std::size_t count) {
      Buffer<double> values(count);
      for (double& value : values) value = random.normal();
      return values;
    };
    const Buffer<double> seeds = noise((problem_.course.intervals + 1) * size);
    Buffer<double> way = noise(problem_.weights.size());
    for (std::size_t i = 0; i < way.size(); ++i) way[i] *= units_[i];
    const Columns<double> column{.weight = {-1}, .starts = noise(size), .weights = way.data()};
    prepare(problem_.weights, 1);

    double forward = 0, magnitude = 0;
    Sensitivity<double> sensitivity(problem_.field);
    sensitivity.propagate(problem_.course, problem_.start, column,
                          [&](std::size_t observation, const double*, const double* change) {
                            for (std::size_t i = 0; i < size; ++i) {
                              forward += seeds[observation * size + i] * change[i];
                              magnitude =
                                  std::hypot(magnitude, seeds[observation * size + i] * change[i]);
                            }
                          });
    for (const double slope : sensitivity.running_cost_slopes()) forward += slope;

    Values gradient(way.size());
    Buffer<double> start_bar(size);
    const auto method = problem_.make_method({}, problem_.field);
    method->solve(problem_.course, problem_.start);
    method->pull_back(seeds.data(), gradient, start_bar.data());
    const double reverse = std::inner_product(
        way.begin(), way.end(), gradient.begin(),
        std::inner_product(start_bar.begin(), start_bar.end(), column.starts.begin(), 0.0));
    return std::abs(forward - reverse) / std::max(magnitude, std::abs(forward));
  }

  CheckProblem problem_;
  Course<double> given_, frozen_;
  std::vector<std::size_t> observed_;  ///< The frozen intervals that end at an observation.
  Values units_, tilt_;
  std::unique_ptr<GradientMethod<double>> plain_;
  std::map<int, Values> backprop_;     ///< By refinement.
  std::map<int, double> differences_;  ///< By weight.
};

}  // namespace

bool CheckReport::passed() const {
  return dot_product_passed && std::all_of(rows.begin(), rows.end(), [](const Row& row) {
           return row.passed || row.declined;
         });
}

std::string CheckReport::table() const {
  constexpr std::string_view layout = "  {:<11}{:<7}{:>18}{:>15}{:>7}{:>7}  {}\n";
  std::string text = fmt::format(layout, "method", "block", "from differences", "from backprop",
                                 "order", "steps", "result");
  for (const Row& row : rows) {
    const auto distance = [&](double value) {
      return row.declined ? "-" : fmt::format("{:.1e}", value);
    };
    text += fmt::format(layout, name_of(row.method), row.block, distance(row.from_differences),
                        distance(row.from_backprop),
                        row.order ? fmt::format("{:.2f}", *row.order) : "-",
                        fmt::format("x{}", row.refinement),
                        row.passed     ? "ok"
                        : row.declined ? "declined: it drifts"
                                       : "FAILED");
  }
  if (tilted) text += "  the gradient all but vanishes, so a random linear term joined the loss\n";
  return text + fmt::format("  dot-product identity of forward and reverse: {:.1e}  {}\n",
                            dot_product_gap, dot_product_passed ? "ok" : "FAILED");
}

CheckReport check_gradients(CheckProblem problem) {
  return Checker(std::move(problem)).run();
}

}  // namespace neupde
