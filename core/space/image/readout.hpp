// From an image of features to a loss: the mean over pixels, a dense layer, and cross-entropy.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "core/space/image/shape.hpp"

namespace neupde {

/// scores = A mean(x) + b for one image. Weights are A as [class][channel], then b.
template <class T>
class Readout {
 public:
  Readout(ImageShape input, int classes)
      : pixels_(input.pixels()),
        channels_(input.channels),
        classes_(classes),
        weights_(classes_ * (channels_ + 1)) {}

  std::size_t weight_count() const { return weights_.size(); }
  void initialise(const Uniform& uniform, double* weights) const {
    const double bound = 1 / std::sqrt(channels_);
    std::generate_n(weights, weight_count(), [&] { return uniform(-bound, bound); });
  }

  void set_weights(const double* weights) {
    std::copy_n(weights, weights_.size(), weights_.begin());
  }

  /// `means` receives a value per channel, which `reverse` needs.
  void forward(const T* x, T* means, double* scores) const {
    std::fill_n(means, channels_, T{0});
    for (std::size_t pixel = 0; pixel < pixels_; ++pixel) {
      for (std::size_t c = 0; c < channels_; ++c) means[c] += x[pixel * channels_ + c];
    }
    for (std::size_t c = 0; c < channels_; ++c) means[c] /= pixels_;
    for (std::size_t k = 0; k < classes_; ++k) {
      scores[k] = weights_[classes_ * channels_ + k];
      for (std::size_t c = 0; c < channels_; ++c)
        scores[k] += weights_[k * channels_ + c] * means[c];
    }
  }

  /// x_bar = scores_x^T scores_bar, and gradient += scores_weights^T scores_bar.
  void reverse(const T* means, const double* scores_bar, T* x_bar, double* gradient) const {
    std::fill_n(x_bar, channels_, T{0});
    for (std::size_t k = 0; k < classes_; ++k) {
      gradient[classes_ * channels_ + k] += scores_bar[k];
      const double per_pixel = scores_bar[k] / pixels_;
      for (std::size_t c = 0; c < channels_; ++c) {
        gradient[k * channels_ + c] += scores_bar[k] * means[c];
        x_bar[c] += per_pixel * weights_[k * channels_ + c];
      }
    }
    for (std::size_t pixel = 1; pixel < pixels_; ++pixel) {
      std::copy_n(x_bar, channels_, x_bar + pixel * channels_);
    }
  }

 private:
  std::size_t pixels_, channels_, classes_;
  std::vector<T> weights_;
};

/// Turns scores into probabilities, and returns log(sum(exp(scores))).
inline double softmax(std::span<double> scores) {
  const double largest = *std::ranges::max_element(scores);
  double sum = 0;
  for (double& score : scores) sum += score = std::exp(score - largest);
  for (double& score : scores) score /= sum;
  return largest + std::log(sum);
}

/// The cross-entropy of softmax(scores) against a target that spreads `smoothing` evenly over the
/// classes and gives the rest to `label`. `scores_bar` receives its gradient.
inline double cross_entropy(std::span<const double> scores, int label, double smoothing,
                            std::span<double> scores_bar) {
  std::copy(scores.begin(), scores.end(), scores_bar.begin());
  double loss = softmax(scores_bar);
  const int classes = static_cast<int>(scores.size());
  for (int k = 0; k < classes; ++k) {
    const double target = smoothing / classes + (k == label ? 1 - smoothing : 0);
    loss -= target * scores[k];
    scores_bar[k] -= target;
  }
  return loss;
}

}  // namespace neupde
