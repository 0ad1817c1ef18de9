#include "core/space/image/readout.hpp"

#include <algorithm>
#include <cmath>

namespace neupde {

template <class T>
Readout<T>::Readout(ImageShape input, int classes)
    : pixels_(input.pixels()),
      channels_(input.channels),
      classes_(classes),
      weights_(classes_ * (channels_ + 1)) {}

template <class T>
void Readout<T>::initialise(const Uniform& uniform, double* weights) const {
  const double bound = 1 / std::sqrt(channels_);
  std::generate_n(weights, weight_count(), [&] { return uniform(-bound, bound); });
}

template <class T>
void Readout<T>::set_weights(const double* weights) {
  std::copy_n(weights, weights_.size(), weights_.begin());
}

template <class T>
void Readout<T>::forward(const T* x, T* means, double* scores) const {
  std::fill_n(means, channels_, T{0});
  for (std::size_t pixel = 0; pixel < pixels_; ++pixel) {
    for (std::size_t c = 0; c < channels_; ++c) means[c] += x[pixel * channels_ + c];
  }
  for (std::size_t c = 0; c < channels_; ++c) means[c] /= pixels_;
  for (std::size_t k = 0; k < classes_; ++k) {
    scores[k] = weights_[classes_ * channels_ + k];
    for (std::size_t c = 0; c < channels_; ++c) scores[k] += weights_[k * channels_ + c] * means[c];
  }
}

template <class T>
void Readout<T>::reverse(const T* means, const double* scores_bar, T* x_bar,
                         double* gradient) const {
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

template class Readout<float>;
template class Readout<double>;

double softmax(std::span<double> scores) {
  const double largest = *std::ranges::max_element(scores);
  double sum = 0;
  for (double& score : scores) sum += score = std::exp(score - largest);
  for (double& score : scores) score /= sum;
  return largest + std::log(sum);
}

double cross_entropy(std::span<const double> scores, int label, double smoothing,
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
