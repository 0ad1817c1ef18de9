// The PDE block of the classifier, as a vector field whose state is a whole batch of images:
//
//   u' = G(t, u) = BN(K2 [BN(K1 [ReLU(BN(u)), t]), t]).
#pragma once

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
  ImageBlock(ImageShape shape, const BlockPlan& plan, const BatchShare& batch);

  int lanes() const override { return 1; }
  std::size_t size() const override { return size_; }
  std::size_t tape_size() const override { return sets_.front().tape_size(); }
  std::size_t weight_count() const override { return sets_.size() * sets_.front().weight_count(); }
  std::size_t sums_size() const override { return sets_.size() * sets_.front().sums_size(); }
  std::size_t statistics_size() const;

  /// `gain` is that of the last norm.
  void initialise(Random& random, double* weights, double gain = 1) const;
  void set_weights(std::span<const double> weights) override;
  /// Statistics are [step][stage][norm], and must outlive the solve and its reverse pass.
  void use_statistics(NormStatistics<T> statistics) { statistics_ = statistics; }

  void forward(const Moment<T>& when, const T* x, T* rate, T* tape) override;
  void reverse(const Moment<T>& when, const T* tape, const T* w, T* x_bar, T* sums) override;
  void tangent(const Moment<T>& when, const T* tape, const Direction<T>& direction,
               T* out) override;
  void collect(const T* sums, std::span<double> gradient) const override;

 private:
  std::size_t set_at(const Moment<T>& when) const { return when.step * sets_.size() / plan_.steps; }

  BlockPlan plan_;
  std::size_t size_;
  std::vector<Stack<T>> sets_;
  NormStatistics<T> statistics_;
};

}  // namespace neupde
