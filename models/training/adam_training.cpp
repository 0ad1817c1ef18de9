#include "models/training/adam_training.hpp"

#include <numbers>

#include "core/io/reject.hpp"

namespace neupde {

AdamTraining::AdamTraining(Objective& objective, AdamPlan plan, const std::vector<double>& weights)
    : objective_(objective),
      plan_(std::move(plan)),
      sampler_(objective.samples(), plan_.window, plan_.overlap),
      gradient_(weights.size()),
      mask_(plan_.weights.empty() ? 0 : weights.size()),
      now_{weights, Adam(weights.size())},
      good_(now_) {
  for (const int weight : plan_.weights) mask_[weight] = 1;
  const ParameterTable& table = objective.dynamics().rhs.parameters;
  if (table.physical()) units_ = table.units(weights);
}

Evaluation AdamTraining::evaluate() {
  Random random(plan_.seed, iteration_ + 1);
  sampler_.draw(plan_.batch, random, batch_);
  return objective_.evaluate(now_.weights, batch_, gradient_);
}

// There is one evaluation more than there are steps, so that the last step is checked too.
bool AdamTraining::advance() {
  if (iteration_ > plan_.iterations) {
    reject(
        "the run has already taken {} iterations; give more with --iterations, or leave out "
        "--resume",
        iteration_);
  }
  const Evaluation evaluation = evaluate();
  // A huge gradient, though finite, would freeze Adam for thousands of steps.
  const bool sound = evaluation.failure.empty() &&
                     (now_.weights == good_.weights || evaluation.loss <= 1e6 * usual_loss_);
  if (!sound) {
    now_ = good_;
    caution_ /= 2;
    ++back_offs_;
  }
  if (iteration_ == plan_.iterations || given_up()) return false;

  if (sound) {
    good_ = now_;
    usual_loss_ = usual_loss_ == 0 ? evaluation.loss : std::lerp(usual_loss_, evaluation.loss, 0.1);
    drift_ = std::max(drift_, evaluation.drift);
    caution_ = std::min(1.0, caution_ * 1.002);
    for (std::size_t i = 0; i < mask_.size(); ++i) gradient_[i] *= mask_[i];
    const double phase = plan_.anneal ? std::numbers::pi * iteration_ / plan_.iterations : 0;
    now_.adam.step(now_.weights, gradient_, plan_.rate * caution_ * (1 + std::cos(phase)) / 2);
    for (int i = 0; i < std::ssize(units_); ++i) {
      now_.weights[i] = objective_.dynamics().rhs.parameters.bounded(
          i, std::lerp(good_.weights[i], now_.weights[i], units_[i]));
    }
  }
  record(sound ? evaluation.loss : usual_loss_);
  ++iteration_;
  return true;
}

void AdamTraining::record(double loss) {
  const int stretch = iterations_per_loss(), seen = iteration_ % stretch;
  // A run that was lengthened has its earlier losses in shorter stretches.
  if (const std::size_t count = (iteration_ + stretch - 1) / stretch; losses_.size() > count) {
    for (std::size_t i = 0; i < count; ++i)
      losses_[i] = losses_[(2 * i + 1) * losses_.size() / (2 * count)];
    losses_.resize(count);
  }
  if (seen == 0) losses_.push_back(0);
  losses_.back() += (loss - losses_.back()) / (seen + 1);
}

std::string AdamTraining::failure() {
  if (!given_up() && (now_.adam.steps > 0 || back_offs_ == 0)) return {};
  const std::string cause = evaluate().failure;
  return "training kept blowing up, though the rate was cut each time" +
         (cause.empty() ? "" : " (" + cause + ")") +
         "; try a smaller --lr, --window or --degree, or more --substeps";
}

std::pair<double, double> AdamTraining::progress() const {
  return {static_cast<double>(iteration_) / std::max(plan_.iterations, 1), usual_loss_};
}

}  // namespace neupde
