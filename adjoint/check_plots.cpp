#include "adjoint/check_plots.hpp"

#include <fmt/core.h>

#include "core/io/names.hpp"
#include "core/optim/random.hpp"

namespace neupde {
namespace {

/// A dashed power law beside one of the curves, a little below its point number `through`.
void add_slope_guide(Plot& plot, std::size_t beside, int order, std::size_t through) {
  if (beside >= plot.curves.size()) return;
  const Curve& curve = plot.curves[beside];
  Curve guide{fmt::format("order {}", order), curve.x, {}, Curve::Style::dashed};
  for (const double x : curve.x)
    guide.y.push_back(curve.y[through] / 4 * std::pow(x / curve.x[through], order));
  plot.curves.push_back(guide);
}

}  // namespace

Plot taylor_plot(CheckSubject& subject, std::span<const Method> methods) {
  using Values = CheckSubject::Values;
  Random random(3);
  Values way(subject.point().size());
  for (const ParameterBlock& block : subject.blocks()) {
    for (int i = block.offset; i < block.end(); ++i) {
      const double share = random.uniform(-1, 1);
      way[i] = (subject.blocks().bounded(i, subject.point()[i] + share * subject.units()[i]) -
                subject.point()[i]) /
               subject.units()[i];
    }
  }
  Values sizes, changes;
  for (int level = 2; level <= 16; ++level) {
    const double size = sizes.emplace_back(std::pow(10, -level / 2.0));
    Values moved = subject.point();
    for (std::size_t i = 0; i < way.size(); ++i) moved[i] += size * way[i] * subject.units()[i];
    changes.push_back(subject.loss_at(moved) - subject.centre());
  }
  Plot plot{"Taylor test", "size of the move", "change in the loss", {}, true, true};
  const auto add_remainder = [&](std::string name, double slope) {
    Curve& curve =
        plot.curves.emplace_back(Curve{std::move(name), sizes, {}, Curve::Style::line_and_points});
    for (std::size_t k = 0; k < sizes.size(); ++k)
      curve.y.push_back(std::abs(changes[k] - sizes[k] * slope));
  };
  add_remainder("whole change", 0);
  for (const Method method : methods) {
    const auto& gradient = subject.gradient_by(method, 1);
    if (!gradient || method == Method::checkpoint) continue;
    add_remainder("left by " + name_of(method),
                  std::inner_product(way.begin(), way.end(), gradient->begin(), 0.0));
  }
  add_slope_guide(plot, 1, 2, 3);
  return plot;
}

Plot gap_plot(CheckSubject& subject, std::span<const Method> methods) {
  using Values = CheckSubject::Values;
  const Course<double>& given = subject.given();
  const int finest_drawn = given.stepping.adaptive() ? 4 : 16;
  Plot plot{"Continuous against discrete gradient", "mean step", "relative gap", {}, true, true};
  const auto moves = [](double duration) { return duration > 0; };
  const auto& durations = given.durations;
  const double span = std::accumulate(durations.begin(), durations.end(), 0.0) * given.intervals /
                      std::count_if(durations.begin(), durations.end(), moves);
  for (const Method method : methods) {
    if (!is_continuous(method)) continue;
    Curve curve{name_of(method), {}, {}, Curve::Style::line_and_points};
    for (int refinement = 1; refinement <= finest_drawn; refinement *= 2) {
      Values gap = subject.values_by(method, refinement);
      const Values reference = subject.backprop(refinement);
      for (std::size_t i = 0; i < gap.size(); ++i) gap[i] -= reference[i];
      if (!(norm_of(gap) > 0)) continue;
      curve.x.push_back(span / subject.steps(refinement));
      if (curve.y.emplace_back(norm_of(gap) / norm_of(reference)) < rounding_gap / 100) break;
    }
    if (!curve.x.empty()) plot.curves.push_back(curve);
  }
  add_slope_guide(plot, 0, tableau_of(given.stepping.scheme).order, 0);
  return plot;
}

}  // namespace neupde
