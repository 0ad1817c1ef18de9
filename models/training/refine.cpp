#include "models/training/refine.hpp"

#include "core/optim/lbfgs.hpp"
#include "core/optim/normal_equations.hpp"

namespace neupde {
namespace {

double ridge_cost(const RefinePlan& plan, const std::vector<double>& weights) {
  double cost = 0;
  for (std::size_t i = 0; i < plan.ridge.size(); ++i) {
    cost += plan.ridge[i] * std::pow(weights[plan.unknowns.weights[i]], 2);
  }
  return cost;
}

/// A weight in the user's units is damped in proportion to its size, which keeps a rate from
/// running off to where it no longer acts. For the same reason it nears a bound by tenths before it
/// lands.
NormalEquations::Reach reach_of(const ParameterTable& table, const std::vector<int>& chosen,
                                const std::vector<double>& weights,
                                const NormalEquations& equations) {
  constexpr double longest_step = 4, nearest_share = 0.9, landing = 1e-3;
  if (!table.physical()) return {};
  const Eigen::Index count = std::ssize(chosen);
  NormalEquations::Reach reach{Vector::Ones(count), Vector::Constant(count, HUGE_VAL),
                               Vector::Constant(count, HUGE_VAL)};
  for (Eigen::Index i = 0; i < count; ++i) {
    const ParameterBlock& block = table.block_of(chosen[i]);
    if (!block.physical) continue;
    // A weight at or near 0 is as large as the change that would remove the whole misfit.
    const double value = weights[chosen[i]];
    double least = std::sqrt(equations.squared_residual() / equations.shared(i, i));
    if (block.scale > 0 || !std::isnormal(least))
      least = std::fmin(least, block.scale > 0 ? block.scale : 1);
    const double unit = reach.unit[i] = std::max({std::abs(value), least, 1e-100});
    const auto room = [&](double distance) {
      const bool lands = distance <= landing * std::max(unit, block.scale);
      return std::min(lands ? distance : nearest_share * distance, longest_step * unit);
    };
    reach.down[i] = room(value - block.low);
    reach.up[i] = room(block.high - value);
  }
  return reach;
}

/// Whether some weight would have gone further, and is not yet at its bound.
bool is_cut_short(const NormalEquations::Step& step, const NormalEquations::Reach& reach) {
  for (Eigen::Index i = 0; i < reach.unit.size(); ++i) {
    const double move = step.shared[i];
    if (move != 0 && (move == reach.up[i] || move == -reach.down[i])) return true;
  }
  return false;
}

class MarquardtLoop {
 public:
  MarquardtLoop(Objective& objective, const RefinePlan& plan, std::vector<double>& weights,
                Batch& batch)
      : objective_(objective),
        plan_(plan),
        weights_(weights),
        batch_(batch),
        costs_{cost_of(weights, batch)} {
    // A user's guess is rougher than a regression.
    constexpr double rough = 1e-3;
    damping_ = plan.damping ? std::fmin(std::fmax(*plan.damping * costs_[0], least_damping), rough)
               : table().physical() ? rough
                                    : 1e-6;
  }

  bool advance() {
    const double cost = costs_.back();
    if (!std::isfinite(cost) || cost <= plan_.floor || std::ssize(costs_) > plan_.iterations)
      return false;
    const NormalEquations equations = linearize();
    const auto reach = reach_of(table(), plan_.unknowns.weights, weights_, equations);
    for (int attempt = 0; attempt < 10; ++attempt) {
      const auto step = equations.step(damping_, reach);
      const double gain = step ? try_step(*step) : 0;
      if (gain > 0) {
        const double trust = gain / step->predicted_gain;
        const bool damped = damping_ > least_damping;
        damping_ *= trust > 0.9 ? 0.03 : trust > 0.5 ? 0.3 : trust > 0.25 ? 1 : 2;
        // A heavily damped step gains little even far from the minimum.
        if (std::abs(gain - step->predicted_gain) > negligible() / 4 || is_cut_short(*step, reach))
          return gain > negligible() || (trust > 0.75 && damped);
        // The equations foretold the gain, so they can also tell what the damping has left.
        if (!damped) return false;
        const auto freer = equations.step(least_damping, reach);
        return !freer || is_cut_short(*freer, reach) ||
               freer->predicted_gain - step->predicted_gain > negligible() / 4;
      }
      if (step && step->predicted_gain < negligible() / 4) break;
      damping_ = std::max(damping_, 1e-12) * (attempt < 2 ? 5 : 30);
    }
    return false;
  }

  std::pair<double, double> progress() const { return {0, costs_.back()}; }
  template <class Visitor>
  void visit(Visitor&& visitor) {
    visitor(weights_), visitor(batch_.starts), visitor(damping_), visitor(costs_);
  }
  std::vector<double> finish() const { return costs_; }

 private:
  static constexpr double least_damping = 1e-10;

  const ParameterTable& table() const { return objective_.dynamics().rhs.parameters; }
  double negligible() const { return plan_.tolerance * (costs_.back() + plan_.floor); }

  double cost_of(const std::vector<double>& weights, const Batch& batch) const {
    return objective_.evaluate(weights, batch).loss + ridge_cost(plan_, weights);
  }

  NormalEquations linearize() const {
    NormalEquations equations = objective_.linearize(weights_, batch_, plan_.unknowns);
    if (plan_.ridge.empty()) return equations;
    Vector values(plan_.ridge.size());
    for (Eigen::Index i = 0; i < values.size(); ++i)
      values[i] = weights_[plan_.unknowns.weights[i]];
    equations.add_ridge(Eigen::Map<const Vector>(plan_.ridge.data(), values.size()), values);
    return equations;
  }

  /// Takes the step if it lowers the cost, and returns by how much.
  double try_step(const NormalEquations::Step& step) {
    std::vector<double> weights = weights_;
    Batch batch = batch_;
    for (Eigen::Index i = 0; i < step.shared.size(); ++i) {
      const int weight = plan_.unknowns.weights[i];
      weights[weight] = table().bounded(weight, weights[weight] + step.shared[i]);
    }
    for (Eigen::Index i = 0, own = step.own.rows(); i < step.own.size(); ++i) {
      batch.starts[i / own * objective_.samples().width + i % own] +=
          step.own(i) * start_unit(objective_.dynamics(), i % own);
    }
    const double cost = cost_of(weights, batch), gain = costs_.back() - cost;
    if (!(gain > 0)) return 0;
    weights_ = std::move(weights);
    batch_ = std::move(batch);
    costs_.push_back(cost);
    return gain;
  }

  Objective& objective_;
  const RefinePlan& plan_;
  std::vector<double>& weights_;
  Batch& batch_;
  double damping_ = 0;
  std::vector<double> costs_;
};

/// The unknowns as one vector: the chosen weights, then the starts, each in its own unit.
class QuasiNewtonLoop {
 public:
  QuasiNewtonLoop(Objective& objective, const RefinePlan& plan, std::vector<double>& weights,
                  Batch& batch)
      : objective_(objective),
        plan_(plan),
        weights_(weights),
        batch_(batch),
        table_(objective.dynamics().rhs.parameters),
        units_(table_.units(weights)),
        solver_([this](const auto& x, auto& gradient) { return cost_at(x, gradient); }, unknowns()),
        costs_{solver_.cost()} {}

  bool advance() {
    constexpr std::size_t span = 10;  // single steps gain too unevenly to judge by
    if (std::ssize(costs_) > plan_.iterations || !solver_.advance()) return false;
    costs_.push_back(solver_.cost());
    return costs_.size() <= span || costs_[costs_.size() - 1 - span] - costs_.back() >
                                        plan_.tolerance * (costs_.back() + plan_.floor);
  }

  std::pair<double, double> progress() const { return {0, costs_.back()}; }
  template <class Visitor>
  void visit(Visitor&& visitor) {
    solver_.visit(visitor), visitor(costs_);
  }

  std::vector<double> finish() {
    place(solver_.x());
    return costs_;
  }

 private:
  double unit(std::size_t i) const {
    return start_unit(objective_.dynamics(), i % objective_.samples().width);
  }
  std::size_t free_starts() const { return plan_.unknowns.starts ? batch_.starts.size() : 0; }

  std::vector<double> unknowns() const {
    std::vector<double> x;
    for (const int weight : plan_.unknowns.weights) x.push_back(weights_[weight] / units_[weight]);
    for (std::size_t i = 0; i < free_starts(); ++i) x.push_back(batch_.starts[i] / unit(i));
    return x;
  }

  void place(const std::vector<double>& x) {
    const std::vector<int>& chosen = plan_.unknowns.weights;
    for (std::size_t i = 0; i < chosen.size(); ++i)
      weights_[chosen[i]] = table_.bounded(chosen[i], x[i] * units_[chosen[i]]);
    for (std::size_t i = 0; i < free_starts(); ++i)
      batch_.starts[i] = x[chosen.size() + i] * unit(i);
  }

  double cost_at(const std::vector<double>& x, std::vector<double>& gradient) {
    place(x);
    const std::vector<int>& chosen = plan_.unknowns.weights;
    std::vector<double> by_weight(weights_.size()), by_start(free_starts());
    const double loss = objective_.evaluate(weights_, batch_, by_weight, by_start).loss;
    for (std::size_t i = 0; i < chosen.size(); ++i) {
      const int weight = chosen[i];
      const double slope =
          by_weight[weight] + (plan_.ridge.empty() ? 0 : 2 * plan_.ridge[i] * weights_[weight]);
      const ParameterBlock& block = table_.block_of(weight);
      const bool held = weights_[weight] == (slope > 0 ? block.low : block.high);
      gradient[i] = held ? 0 : slope * units_[weight];
    }
    for (std::size_t i = 0; i < by_start.size(); ++i)
      gradient[chosen.size() + i] = by_start[i] * unit(i);
    return loss + ridge_cost(plan_, weights_);
  }

  Objective& objective_;
  const RefinePlan& plan_;
  std::vector<double>& weights_;
  Batch& batch_;
  const ParameterTable& table_;
  std::vector<double> units_;
  Lbfgs solver_;
  std::vector<double> costs_;
};

}  // namespace

std::vector<double> refine(Objective& objective, const RefinePlan& plan,
                           std::vector<double>& weights, Batch& batch, Monitor& monitor) {
  const auto run = [&](auto loop) {
    monitor.iterate(loop, [&] { return loop.advance(); });
    return loop.finish();
  };
  return plan.marquardt() ? run(MarquardtLoop(objective, plan, weights, batch))
                          : run(QuasiNewtonLoop(objective, plan, weights, batch));
}

// A poor first guess may only converge on a short stretch, so the stretch grows.
void estimate_starts(Objective& objective, const std::vector<double>& weights, std::size_t rows,
                     Batch& batch) {
  if (rows > 0) rows += objective.samples().lead;
  constexpr std::size_t widest_for_lm = 64;
  const bool small = objective.samples().width <= widest_for_lm;
  const RefinePlan plan{.optimizer = small ? Optimizer::lm : Optimizer::lbfgs,
                        .unknowns = {.starts = true},
                        .iterations = small ? 10 : 50,
                        .tolerance = 1e-3,
                        .floor = 1e-24};
  std::vector<double> fixed = weights;
  Monitor silent;
  for (std::size_t reach = 0; reach < rows;) {
    reach = std::min(rows, std::max<std::size_t>(16, 4 * reach));
    Batch beginnings = batch;
    for (Window& window : beginnings.windows)
      window.intervals = std::min(window.intervals, reach - 1);
    refine(objective, plan, fixed, beginnings, silent);
    batch.starts = beginnings.starts;
  }
}

}  // namespace neupde
