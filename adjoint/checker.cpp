#include "adjoint/checker.hpp"

#include <fmt/core.h>

#include <map>
#include <numeric>

#include "adjoint/differences.hpp"
#include "adjoint/sensitivity.hpp"
#include "core/io/names.hpp"
#include "core/io/text.hpp"
#include "core/optim/random.hpp"
#include "core/solver/counted_field.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

constexpr double difference_tolerance = 1e-6, discrete_tolerance = 1e-11, rounding_gap = 1e-10;
/// A continuous adjoint on adaptive steps has no order to show, but must come this close.
constexpr double adaptive_gap = 1e-6;
/// Where f_x jumps, the gap depends on where a step happens to fall, and closes slowly and
/// unevenly.
constexpr double cornered_gap = 1e-3;
constexpr int sampled_weights = 12, finest_refinement = 64, implicit_stage_order = 2;
/// Forward mode takes a column for each entry of the start, which a grid cannot afford.
constexpr std::size_t most_start_entries = 64;
/// A gradient may be this many of the differences' estimated errors from them. If that is more than
/// the second number's share of it, they do not confirm it.
constexpr double doubts_allowed = 20, loosest_difference = 1e-3;

bool is_continuous(Method method) {
  return method == Method::adjoint || method == Method::backsolve;
}

double norm_of(std::span<const double> values) {
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0));
}

/// The continuous methods are judged against it, and with wrong derivatives they may crawl.
bool backprop_holds(const CheckReport& report) {
  return report.dot_product_passed && std::ranges::all_of(report.rows, [](const auto& row) {
           return row.passed || row.method != Method::backprop;
         });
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
        blocks_(problem_.blocks),
        point_(problem_.weights),
        plain_(make_gradient_method({}, problem_.field)) {
    if (const std::size_t entries = problem_.field.unknowns(); entries <= most_start_entries) {
      blocks_.push_back({{blocks_.weight_count(), 1, static_cast<int>(entries)}, "(start)"});
      point_.resize(blocks_.weight_count());
    }
    units_ = blocks_.units(point_);
  }

  CheckReport run() {
    if (!gradient_by(Method::backprop, 1))
      throw NumericalError(
          "the solution blows up, so it has no gradient; try a shorter --window, or more "
          "--substeps");
    CheckReport report;
    if (given_.stepping.adaptive()) freeze_steps();
    report.tilted = tilt_if_flat();
    measure_centre();
    report.dot_product_gap = check_dot_product();
    report.dot_product_passed = report.dot_product_gap <= rounding_;
    for (const ParameterBlock& block : blocks_) {
      take_differences(block);
      if (!(doubt_in(block) < loosest_difference * norm_in(block, 1)))
        report.faint.push_back(block.name);
    }

    report.unconfirmed = report.faint.size() == blocks_.size() && norm_of(backprop(1)) > 0;

    for (const Method method : problem_.methods) {
      if (is_continuous(method) && !backprop_holds(report)) {
        report.skipped.push_back(name_of(method));
        continue;
      }
      const auto rows = is_continuous(method) ? check_continuous(method) : rows_for(method, 1);
      report.rows.insert(report.rows.end(), rows.begin(), rows.end());
    }
    if (!report.skipped.empty()) std::erase_if(problem_.methods, is_continuous);
    if (problem_.draw) report.plots = {taylor_plot(), gap_plot()};
    return report;
  }

 private:
  using Values = std::vector<double>;

  void prepare(int refinement) {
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

  /// Differences would see adaptive steps move, and gradients do not. So differences take the
  /// steps that the given weights took, each as an interval of a fixed course.
  void freeze_steps() {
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

  /// Whether the state, integrated backward across an interval with no adjoint, misses its start.
  bool drifts_backward(int refinement) {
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

  /// For each entry, the greatest size of its state. A network's states count alike.
  Values sizes_of(const Buffer<double>& states) const {
    const std::size_t lanes = given_.lanes, rows = problem_.field.size() / lanes;
    Values peaks(rows), sizes(states.size(), 1);
    for (std::size_t i = 0; i < states.size(); ++i)
      peaks[i / lanes % rows] = std::max(peaks[i / lanes % rows], std::abs(states[i]));
    for (std::size_t i = 0; blocks_.physical() && i < states.size(); ++i) {
      if (std::isnormal(peaks[i / lanes % rows])) sizes[i] = peaks[i / lanes % rows];
    }
    return sizes;
  }

  /// Near a minimum the gradient is what is left after cancellation, and a relative error means
  /// nothing. A random linear term in the states, as large as the loss's own slope, restores it.
  bool tilt_if_flat() {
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
    return !tilt_.empty();
  }

  /// Calls visit(place in a point, entry of the start). A point's coordinate moves that entry in
  /// every window by a share of itself, so that none changes its sign or leaves 0.
  void for_each_start(const auto& visit) const {
    const std::size_t first = problem_.weights.size(), lanes = given_.lanes;
    for (std::size_t at = 0; at < (point_.size() - first) * lanes; ++at) {
      if (problem_.start[at] != 0) visit(first + at / lanes, at);
    }
  }

  /// Leaves the observed states in `states_`.
  double loss_at(const Values& point) {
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

  /// A residual is the difference of far larger numbers, so the loss rounds as the states do.
  void measure_centre() {
    centre_ = loss_at(point_);
    const double* slopes = problem_.loss(states_.data()).second;
    terms_ = std::abs(centre_);
    for (std::size_t i = 0; i < states_.size(); ++i)
      terms_ += std::abs((slopes[i] + (tilt_.empty() ? 0 : tilt_[i])) * states_[i]);
  }

  /// In each weight's own unit, so that parameters of any size count alike.
  std::optional<Values> compute_gradient(Method kind, int refinement) {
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
    if (std::any_of(solution.failures.begin(), solution.failures.end(), failed))
      return std::nullopt;
    for_each_start(
        [&](std::size_t i, std::size_t at) { gradient[i] += start_bar[at] * problem_.start[at]; });
    for (std::size_t i = 0; i < gradient.size(); ++i) gradient[i] *= units_[i];
    return gradient;
  }

  const std::optional<Values>& gradient_by(Method method, int refinement) {
    const auto [place, is_new] = gradients_.try_emplace({method, refinement});
    if (is_new) place->second = compute_gradient(method, refinement);
    return place->second;
  }

  /// NaN if the method fails.
  Values values_by(Method method, int refinement) {
    return gradient_by(method, refinement).value_or(Values(point_.size(), NAN));
  }
  Values backprop(int refinement) { return values_by(Method::backprop, refinement); }

  double norm_in(const ParameterBlock& block, int refinement) {
    const Values reference = backprop(refinement);
    return norm_of(std::span(reference).subspan(block.offset, block.size()));
  }

  void take_differences(const ParameterBlock& block) {
    std::vector<int> weights(block.size());
    std::iota(weights.begin(), weights.end(), block.offset);
    Random(block.offset).shuffle(weights);
    // Of many groups, only those with a window here have a gradient to check.
    const Values reference = backprop(1);
    if (block.per_trajectory)
      std::stable_partition(weights.begin(), weights.end(),
                            [&](int i) { return reference[i] != 0; });
    weights.resize(std::min(block.size(), sampled_weights));
    for (const int weight : weights) {
      const double value = point_[weight], unit = units_[weight];
      const auto shifted = [&](double shift) {
        Values moved = point_;
        moved[weight] += shift;
        return Values{loss_at(moved)};
      };
      const FiniteDifference found = differences_of(
          shifted, {&centre_, 1}, {&terms_, 1}, {unit, value - block.low, block.high - value})[0];
      differences_[weight] = {found.value * unit, found.doubt * unit};
    }
  }

  /// The norm over a block of `of(weight, difference)`, from the weights that were sampled.
  double sampled_norm(const ParameterBlock& block, const auto& of) const {
    Values values;
    for (auto at = differences_.lower_bound(block.offset);
         at != differences_.lower_bound(block.end()); ++at)
      values.push_back(of(at->first, at->second));
    return norm_of(values) * std::sqrt(block.size() / std::max<double>(values.size(), 1));
  }

  double doubt_in(const ParameterBlock& block) const {
    return doubts_allowed *
           sampled_norm(block, [](int, const FiniteDifference& d) { return d.doubt; });
  }

  // A block is judged against its own gradient for as long as differences can resolve that. Between
  // methods, one whose gradient all but vanishes is judged against a small share of the whole.
  std::vector<CheckReport::Row> rows_for(Method method, int refinement) {
    const bool declined = method == Method::backsolve && !gradient_by(method, refinement) &&
                          drifts_backward(refinement);
    const Values gradient = values_by(method, refinement), reference = backprop(refinement);
    const auto relative = [](double gap, double size) { return gap == 0 ? 0 : gap / size; };
    std::vector<CheckReport::Row> rows;
    for (const ParameterBlock& block : blocks_) {
      double from_backprop = 0;
      for (int i = block.offset; i < block.end(); ++i)
        from_backprop = std::hypot(from_backprop, gradient[i] - reference[i]);
      const double from_differences = sampled_norm(
          block, [&](int i, const FiniteDifference& d) { return gradient[i] - d.value; });
      const double least = doubt_in(block) / difference_tolerance;
      CheckReport::Row& row = rows.emplace_back(CheckReport::Row{
          method, block.name, relative(from_differences, std::max(norm_in(block, 1), least)),
          relative(from_backprop,
                   std::max(norm_in(block, refinement), 1e-3 * norm_of(reference)))});
      row.refinement = refinement;
      row.passed = row.from_differences <= difference_tolerance &&
                   row.from_backprop <= (method == Method::checkpoint ? 0 : rounding_);
      row.declined = declined;
    }
    return rows;
  }

  /// Halves the steps until each block's gap to backprop is seen to shrink at the scheme's order.
  std::vector<CheckReport::Row> check_continuous(Method method) {
    const int expected = std::min(tableau_of(given_.stepping.scheme).order, problem_.highest_order);
    auto rows = rows_for(method, 1);
    for (auto& row : rows) row.passed = row.from_backprop <= rounding_gap;
    auto closest = rows;
    const auto settled = [&] {
      return std::all_of(rows.begin(), rows.end(), [](const auto& row) { return row.passed; });
    };
    for (int refinement = 2; refinement <= finest_refinement && (refinement == 2 || !settled());
         refinement *= 2) {
      auto finer = rows_for(method, refinement);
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
        if (std::isfinite(gap) && !(gap > closest[i].from_backprop)) closest[i] = finer[i];
      }
    }
    for (std::size_t i = 0; i < rows.size() && problem_.highest_order == 1; ++i) {
      if (rows[i].passed || !(closest[i].from_backprop <= cornered_gap)) continue;
      rows[i] = closest[i];
      rows[i].passed = true;
    }
    return rows;
  }

  /// Along a direction v, L(w + e v) - L(w) shrinks as e, and less e <gradient, v> as e^2, but only
  /// if the gradient is right.
  Plot taylor_plot() {
    Random random(3);
    Values way(point_.size());
    for (const ParameterBlock& block : blocks_) {
      for (int i = block.offset; i < block.end(); ++i) {
        const double share = random.uniform(-1, 1);
        way[i] = (blocks_.bounded(i, point_[i] + share * units_[i]) - point_[i]) / units_[i];
      }
    }
    Values sizes, changes;
    for (int level = 2; level <= 16; ++level) {
      const double size = sizes.emplace_back(std::pow(10, -level / 2.0));
      Values moved = point_;
      for (std::size_t i = 0; i < way.size(); ++i) moved[i] += size * way[i] * units_[i];
      changes.push_back(loss_at(moved) - centre_);
    }
    Plot plot{"Taylor test", "size of the move", "change in the loss", {}, true, true};
    const auto add_remainder = [&](std::string name, double slope) {
      Curve& curve = plot.curves.emplace_back(
          Curve{std::move(name), sizes, {}, Curve::Style::line_and_points});
      for (std::size_t k = 0; k < sizes.size(); ++k)
        curve.y.push_back(std::abs(changes[k] - sizes[k] * slope));
    };
    add_remainder("whole change", 0);
    for (const Method method : problem_.methods) {
      const auto& gradient = gradient_by(method, 1);
      if (!gradient || method == Method::checkpoint) continue;
      add_remainder("left by " + name_of(method),
                    std::inner_product(way.begin(), way.end(), gradient->begin(), 0.0));
    }
    add_slope_guide(plot, 1, 2, 3);
    return plot;
  }

  Plot gap_plot() {
    const int finest_drawn = given_.stepping.adaptive() ? 4 : 16;
    Plot plot{"Continuous against discrete gradient", "mean step", "relative gap", {}, true, true};
    const auto moves = [](double duration) { return duration > 0; };
    const auto& durations = given_.durations;
    const double span = std::accumulate(durations.begin(), durations.end(), 0.0) *
                        given_.intervals / std::count_if(durations.begin(), durations.end(), moves);
    for (const Method method : problem_.methods) {
      if (!is_continuous(method)) continue;
      Curve curve{name_of(method), {}, {}, Curve::Style::line_and_points};
      for (int refinement = 1; refinement <= finest_drawn; refinement *= 2) {
        Values gap = values_by(method, refinement);
        const Values reference = backprop(refinement);
        for (std::size_t i = 0; i < gap.size(); ++i) gap[i] -= reference[i];
        if (!(norm_of(gap) > 0)) continue;
        curve.x.push_back(span / steps_[refinement]);
        if (curve.y.emplace_back(norm_of(gap) / norm_of(reference)) < rounding_gap / 100) break;
      }
      if (!curve.x.empty()) plot.curves.push_back(curve);
    }
    add_slope_guide(plot, 0, tableau_of(given_.stepping.scheme).order, 0);
    return plot;
  }

  /// A dashed power law beside one of the curves, a little below its point number `through`.
  static void add_slope_guide(Plot& plot, std::size_t beside, int order, std::size_t through) {
    if (beside >= plot.curves.size()) return;
    const Curve& curve = plot.curves[beside];
    Curve guide{fmt::format("order {}", order), curve.x, {}, Curve::Style::dashed};
    for (const double x : curve.x)
      guide.y.push_back(curve.y[through] / 4 * std::pow(x / curve.x[through], order));
    plot.curves.push_back(guide);
  }

  /// Returns the gap. A sensitivity that grows by decades and shrinks again loses that many digits,
  /// so this also measures rounding: how far each side moves when its input is scaled.
  double check_dot_product() {
    const std::size_t size = problem_.field.size();
    Random random(1);
    const auto noise = [&](std::size_t count) {
      Buffer<double> values(count);
      for (double& value : values) value = random.normal();
      return values;
    };
    const auto scaled = [](Buffer<double> values, double factor) {
      for (double& value : values) value *= factor;
      return values;
    };
    const Buffer<double> seeds = noise((problem_.course.intervals + 1) * size);
    Buffer<double> way = noise(problem_.weights.size());
    for (std::size_t i = 0; i < way.size(); ++i) way[i] *= units_[i];
    const Buffer<double> start_way = noise(size);
    prepare(1);

    double magnitude = 0;
    const auto forward_by = [&](double factor) {
      const Buffer<double> weights = scaled(way, factor);
      const Columns<double> column{{-1}, scaled(start_way, factor), weights.data()};
      double total = magnitude = 0;
      Sensitivity<double> sensitivity(problem_.field);
      sensitivity.propagate(problem_.course, problem_.start, column,
                            [&](std::size_t observation, const double*, const double* change) {
                              for (std::size_t i = 0; i < size; ++i) {
                                const double term = seeds[observation * size + i] * change[i];
                                total += term;
                                magnitude = std::hypot(magnitude, term / factor);
                              }
                            });
      for (const double slope : sensitivity.running_cost_slopes()) total += slope;
      return total / factor;
    };
    const auto reverse_by = [&](double factor) {
      Values gradient(way.size());
      Buffer<double> start_bar(size);
      const auto method = problem_.make_method({}, problem_.field);
      method->solve(problem_.course, problem_.start);
      method->pull_back(scaled(seeds, factor).data(), gradient, start_bar.data());
      return std::inner_product(
          way.begin(), way.end(), gradient.begin(),
          std::inner_product(start_bar.begin(), start_bar.end(), start_way.begin(), 0.0));
    };
    const double forward = forward_by(1), reverse = reverse_by(1);
    const double unit = std::max(magnitude, std::abs(forward));
    const double gap = forward == reverse ? 0 : std::abs(forward - reverse) / unit;
    if (!(gap > discrete_tolerance / 1000)) return gap;

    constexpr double margin = 100;
    for (const double change : {0.3, 0.7}) {
      // The running cost does not scale with the seeds, so those go both ways.
      const double scatter =
          std::abs(forward_by(1 + change) - forward) +
          std::abs(reverse_by(1 + change) + reverse_by(1 - change) - 2 * reverse);
      rounding_ = std::max(rounding_, std::min(margin * scatter / unit, difference_tolerance));
    }
    return gap;
  }

  CheckProblem problem_;
  Course<double> given_, frozen_;
  std::vector<std::size_t> observed_;  ///< The frozen intervals that end at an observation.
  ParameterTable blocks_;              ///< The weights', and then the start's.
  Values point_, units_, tilt_;
  double centre_ = 0, terms_ = 0;         ///< The loss at `point_`, and the size of its terms.
  double rounding_ = discrete_tolerance;  ///< How far two exact methods may be apart.
  Buffer<double> states_;
  std::unique_ptr<GradientMethod<double>> plain_;
  std::map<std::pair<Method, int>, std::optional<Values>> gradients_;  ///< By refinement too.
  std::map<int, std::size_t> steps_;                                   ///< By refinement.
  std::map<int, FiniteDifference> differences_;                        ///< By weight.
};

}  // namespace

CheckReport check_gradients(CheckProblem problem) {
  return Checker(std::move(problem)).run();
}

}  // namespace neupde
