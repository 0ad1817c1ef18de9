// The PDE block of the classifier, as a vector field whose state is a whole batch of images:
//
//   u' = G(t, u) = BN(K2 [BN(K1 [ReLU(BN(u)), t]), t]).
#pragma once

#include <algorithm>
#include <vector>

#include "core/optim/random.hpp"
#include "core/solver/vector_field.hpp"
#include "core/space/image/stack.hpp"

namespace neupde {

struct BlockPlan {
  bool differences = true;  ///< Finite-difference kernels, or plain 3x3 ones.
  int weight_sets = 1;      ///< Each serves an equal share of the steps.
  int steps = 6;
  int stages = 1;  ///< Of the Runge-Kutta scheme.
};

/// The solve is one interval from t = 0. The batch's statistics differ from one evaluation to the
/// next, so every stage of every step has its own.
template <class T>
class ImageBlock final : public VectorField<T> {
 public:
  ImageBlock(ImageShape shape, const BlockPlan& plan, const BatchShare& batch)
      : plan_(plan), size_(batch.images * shape.size()) {
    using enum UnitPlan::Entry;
    const ConvolutionPlan kernel{
        .channels = shape.channels, .differences = plan.differences, .timed = true};
    sets_.assign(plan.weight_sets,
                 Stack<T>(shape, {{norm_relu, kernel}, {norm, kernel}, {norm}}, batch));
  }

  int lanes() const override { return 1; }
  std::size_t size() const override { return size_; }
  std::size_t tape_size() const override { return sets_.front().tape_size(); }
  std::size_t weight_count() const override { return sets_.size() * sets_.front().weight_count(); }
  std::size_t sums_size() const override { return sets_.size() * sets_.front().sums_size(); }
  std::size_t statistics_size() const {
    return sets_.front().statistics_size() * plan_.steps * plan_.stages;
  }

  /// `gain` is that of the last norm.
  void initialise(Random& random, double* weights, double gain = 1) const {
    for (const Stack<T>& set : sets_) {
      set.initialise(random.uniforms(), weights);
      weights += set.weight_count();
      std::fill_n(weights - 2 * set.output().channels, set.output().channels, gain);
    }
  }

  void set_weights(std::span<const double> weights) override {
    for (Stack<T>& set : sets_) {
      set.set_weights(weights.data());
      weights = weights.subspan(set.weight_count());
    }
  }

  /// Statistics are [step][stage][norm], and must outlive the solve and its reverse pass.
  void use_statistics(NormStatistics<T> statistics) { statistics_ = statistics; }

  void forward(const Moment<T>& when, const T* x, T* rate, T* tape) override {
    Stack<T>& set = sets_[set_at(when)];
    const std::size_t evaluation = when.step * plan_.stages + when.stage;
    set.forward(*when.elapsed, x, rate, tape, statistics_.from(evaluation * set.statistics_size()));
  }

  void reverse(const Moment<T>& when, const T* tape, const T* w, T* x_bar, T* sums) override {
    Stack<T>& set = sets_[set_at(when)];
    if (sums) sums += set_at(when) * set.sums_size();
    set.reverse(*when.elapsed, tape, w, x_bar, sums);
  }

  void tangent(const Moment<T>& when, const T* tape, const Direction<T>& direction,
               T* out) override {
    Stack<T>& set = sets_[set_at(when)];
    Direction<T> own = direction;
    if (own.weights) own.weights += set_at(when) * set.weight_count();
    set.tangent(*when.elapsed, tape, own.state, own.weights, own.time, out);
  }

  void collect(const T* sums, std::span<double> gradient) const override {
    for (const Stack<T>& set : sets_) {
      set.collect(sums, gradient.data());
      sums += set.sums_size();
      gradient = gradient.subspan(set.weight_count());
    }
  }

 private:
  std::size_t set_at(const Moment<T>& when) const { return when.step * sets_.size() / plan_.steps; }

  BlockPlan plan_;
  std::size_t size_;
  std::vector<Stack<T>> sets_;
  NormStatistics<T> statistics_;
};

}  // namespace neupde
