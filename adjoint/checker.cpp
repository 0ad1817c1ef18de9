// Judges each method's gradient of a CheckSubject.
#include "adjoint/checker.hpp"

#include <map>
#include <numeric>

#include "adjoint/check_plots.hpp"
#include "adjoint/differences.hpp"
#include "adjoint/sensitivity.hpp"
#include "core/io/names.hpp"
#include "core/optim/random.hpp"

namespace neupde {
namespace {

constexpr double difference_tolerance = 1e-6, discrete_tolerance = 1e-11;
/// A continuous adjoint on adaptive steps has no order to show, but must come this close.
constexpr double adaptive_gap = 1e-6;
/// Where f_x jumps, the gap depends on where a step happens to fall, and closes slowly and
/// unevenly.
constexpr double cornered_gap = 1e-3;
constexpr int sampled_weights = 12, finest_refinement = 64, implicit_stage_order = 2;
/// A gradient may be this many of the differences' estimated errors from them. If that is more than
/// the second number's share of it, they do not confirm it.
constexpr double doubts_allowed = 20, loosest_difference = 1e-3;

/// The continuous methods are judged against it, and with wrong derivatives they may crawl.
bool backprop_holds(const CheckReport& report) {
  return report.dot_product_passed && std::ranges::all_of(report.rows, [](const auto& row) {
           return row.passed || row.method != Method::backprop;
         });
}

class Checker {
 public:
  explicit Checker(CheckProblem problem) : subject_(std::move(problem)) {}

  CheckReport run() {
    CheckReport report{.tilted = subject_.tilted()};
    report.dot_product_gap = check_dot_product();
    report.dot_product_passed = report.dot_product_gap <= rounding_;
    for (const ParameterBlock& block : blocks_) {
      take_differences(block);
      if (!(doubt_in(block) < loosest_difference * norm_in(block, 1)))
        report.faint.push_back(block.name);
    }

    report.unconfirmed = report.faint.size() == blocks_.size() && norm_of(subject_.backprop(1)) > 0;

    for (const Method method : problem_.methods) {
      if (is_continuous(method) && !backprop_holds(report)) {
        report.skipped.push_back(name_of(method));
        continue;
      }
      const auto rows = is_continuous(method) ? check_continuous(method) : rows_for(method, 1);
      report.rows.insert(report.rows.end(), rows.begin(), rows.end());
    }
    std::vector<Method> drawn = problem_.methods;
    if (!report.skipped.empty()) std::erase_if(drawn, is_continuous);
    if (problem_.draw) report.plots = {taylor_plot(subject_, drawn), gap_plot(subject_, drawn)};
    return report;
  }

 private:
  using Values = std::vector<double>;

  double norm_in(const ParameterBlock& block, int refinement) {
    const Values reference = subject_.backprop(refinement);
    return norm_of(std::span(reference).subspan(block.offset, block.size()));
  }

  void take_differences(const ParameterBlock& block) {
    std::vector<int> weights(block.size());
    std::iota(weights.begin(), weights.end(), block.offset);
    Random(block.offset).shuffle(weights);
    // Of many groups, only those with a window here have a gradient to check.
    const Values reference = subject_.backprop(1);
    if (block.per_trajectory)
      std::stable_partition(weights.begin(), weights.end(),
                            [&](int i) { return reference[i] != 0; });
    weights.resize(std::min(block.size(), sampled_weights));
    const double centre = subject_.centre(), terms = subject_.terms();
    for (const int weight : weights) {
      const double value = subject_.point()[weight], unit = subject_.units()[weight];
      const auto shifted = [&](double shift) {
        Values moved = subject_.point();
        moved[weight] += shift;
        return Values{subject_.loss_at(moved)};
      };
      const FiniteDifference found = differences_of(
          shifted, {&centre, 1}, {&terms, 1}, {unit, value - block.low, block.high - value})[0];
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
    const bool declined = method == Method::backsolve &&
                          !subject_.gradient_by(method, refinement) &&
                          subject_.drifts_backward(refinement);
    const Values gradient = subject_.values_by(method, refinement),
                 reference = subject_.backprop(refinement);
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
    for (std::size_t i = 0; i < way.size(); ++i) way[i] *= subject_.units()[i];
    const Buffer<double> start_way = noise(size);
    subject_.prepare(1);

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

  CheckSubject subject_;
  const CheckProblem& problem_ = subject_.problem();
  const Course<double>& given_ = subject_.given();
  const ParameterTable& blocks_ = subject_.blocks();
  double rounding_ = discrete_tolerance;         ///< How far two exact methods may be apart.
  std::map<int, FiniteDifference> differences_;  ///< By weight.
};

}  // namespace

CheckReport check_gradients(CheckProblem problem) {
  return Checker(std::move(problem)).run();
}

}  // namespace neupde
