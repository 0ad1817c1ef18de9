// From an image of features to a loss: the mean over pixels, a dense layer, and cross-entropy.
#pragma once

#include <span>
#include <vector>

#include "core/space/image/shape.hpp"

namespace neupde {

/// scores = A mean(x) + b for one image. Weights are A as [class][channel], then b.
template <class T>
class Readout {
 public:
  Readout(ImageShape input, int classes);

  std::size_t weight_count() const { return weights_.size(); }
  void initialise(const Uniform& uniform, double* weights) const;
  void set_weights(const double* weights);

  /// `means` receives a value per channel, which `reverse` needs.
  void forward(const T* x, T* means, double* scores) const;
  /// x_bar = scores_x^T scores_bar, and gradient += scores_weights^T scores_bar.
  void reverse(const T* means, const double* scores_bar, T* x_bar, double* gradient) const;

 private:
  std::size_t pixels_, channels_, classes_;
  std::vector<T> weights_;
};

/// Turns scores into probabilities, and returns log(sum(exp(scores))).
double softmax(std::span<double> scores);

/// The cross-entropy of softmax(scores) against a target that spreads `smoothing` evenly over the
/// classes and gives the rest to `label`. `scores_bar` receives its gradient.
double cross_entropy(std::span<const double> scores, int label, double smoothing,
                     std::span<double> scores_bar);

}  // namespace neupde
