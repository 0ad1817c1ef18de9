#include "core/space/image/batch_norm.hpp"

#include <algorithm>
#include <cmath>

namespace neupde {

template <class T>
BatchNorm<T>::BatchNorm(int channels, int parts, std::size_t pixels, bool relu,
                        BatchShare::Pool pool)
    : channels_(channels),
      pixels_(pixels),
      parts_(parts),
      relu_(relu),
      pool_(std::move(pool)),
      weights_(2 * channels_),
      mean_(channels_),
      inverse_deviation_(channels_),
      part_sums_(2 * channels_ * parts),
      averages_(2 * channels_) {}

template <class T>
void BatchNorm<T>::initialise(double* weights) const {
  std::fill_n(weights, channels_, 1.0);
  std::fill_n(weights + channels_, channels_, 0.0);
}

template <class T>
void BatchNorm<T>::set_weights(const T* weights) {
  std::copy_n(weights, weights_.size(), weights_.begin());
}

template <class T>
std::vector<double> BatchNorm<T>::own_totals() const {
  std::vector<double> totals(2 * channels_);
  for (int part = 0; part < parts_; ++part) {
    for (std::size_t i = 0; i < totals.size(); ++i)
      totals[i] += part_sums_[totals.size() * part + i];
  }
  return totals;
}

// Calls visit(i, c, n) for vector i of a part, which is vector c of its pixel.
template <class T>
template <class Visit>
void BatchNorm<T>::for_each_pack(Part x, Visit visit) const {
  const Pack<T>*mean = packs(mean_.data()), *inverse = packs(inverse_deviation_.data());
  const std::size_t width = channels_ / pack_lanes<T>, end = x.size() / pack_lanes<T>;
  for (std::size_t i = 0; i < end;) {
    for (std::size_t c = 0; c < width; ++c, ++i)
      visit(i, c, (packs(x.data())[i] - mean[c]) * inverse[c]);
  }
}

template <class T>
void BatchNorm<T>::measure(int part, Part x) {
  T* sums = &part_sums_[2 * channels_ * part];
  for (std::size_t c = 0; c < channels_; c += pack_lanes<T>) {
    Pack<T> sum{}, squares{};
    for (std::size_t i = c; i < x.size(); i += channels_) {
      const Pack<T> value = *packs(&x[i]);
      sum += value;
      squares += value * value;
    }
    *packs(sums + c) = sum;
    *packs(sums + channels_ + c) = squares;
  }
}

template <class T>
void BatchNorm<T>::settle(NormStatistics<T> source, T* used) {
  std::vector<double> totals = own_totals();
  pool_(totals);
  for (std::size_t c = 0; c < channels_; ++c) {
    const double mean = totals[c] / pixels_;
    used[c] = mean;
    used[channels_ + c] = std::max(totals[channels_ + c] / pixels_ - mean * mean, 0.0);
  }
  if (source.observed) std::copy_n(used, 2 * channels_, source.observed);
  if (source.frozen) std::copy_n(source.frozen, 2 * channels_, used);
  use(used);
}

template <class T>
void BatchNorm<T>::use(const T* statistics) {
  for (std::size_t c = 0; c < channels_; ++c) {
    mean_[c] = statistics[c];
    inverse_deviation_[c] = 1 / std::sqrt(statistics[channels_ + c] + 1e-5);
  }
}

template <class T>
void BatchNorm<T>::forward(Part x, T* y) const {
  const Pack<T>*gain = packs(weights_.data()), *shift = packs(&weights_[channels_]);
  for_each_pack(x, [=, relu = relu_](std::size_t i, std::size_t c, Pack<T> n) {
    const Pack<T> value = gain[c] * n + shift[c];
    packs(y)[i] = relu ? (value < 0 ? Pack<T>{} : value) : value;  // NaN passes through
  });
}

template <class T>
void BatchNorm<T>::mask(Part y, T* v) const {
  if (!relu_) return;
  for (std::size_t i = 0; i < y.size() / pack_lanes<T>; ++i) {
    packs(v)[i] = packs(y.data())[i] > 0 ? packs(v)[i] : Pack<T>{};
  }
}

template <class T>
void BatchNorm<T>::correlate(int part, Part x, const T* v) {
  T* sums = &part_sums_[2 * channels_ * part];
  std::fill_n(sums, 2 * channels_, T{0});
  Pack<T>*plain = packs(sums), *weighted = packs(sums + channels_);
  for_each_pack(x, [=](std::size_t i, std::size_t c, Pack<T> n) {
    const Pack<T> value = packs(v)[i];
    plain[c] += value;
    weighted[c] += value * n;
  });
}

template <class T>
void BatchNorm<T>::average(T* sums) {
  std::vector<double> totals = own_totals();
  for (std::size_t c = 0; sums && c < channels_; ++c) {
    sums[c] += totals[channels_ + c];
    sums[channels_ + c] += totals[c];
  }
  pool_(totals);
  for (std::size_t i = 0; i < totals.size(); ++i) averages_[i] = totals[i] / pixels_;
}

template <class T>
void BatchNorm<T>::project(Part x, const T* v, T* out) const {
  const Pack<T>*gain = packs(weights_.data()), *inverse = packs(inverse_deviation_.data());
  const Pack<T>*plain = packs(averages_.data()), *weighted = packs(&averages_[channels_]);
  for_each_pack(x, [=](std::size_t i, std::size_t c, Pack<T> n) {
    packs(out)[i] = gain[c] * inverse[c] * (packs(v)[i] - plain[c] - n * weighted[c]);
  });
}

template <class T>
void BatchNorm<T>::add_weight_tangent(Part x, const T* dweights, T* out) const {
  const Buffer<T> aligned(dweights, dweights + weight_count());
  const Pack<T>*dgain = packs(aligned.data()), *dshift = packs(&aligned[channels_]);
  for_each_pack(x, [=](std::size_t i, std::size_t c, Pack<T> n) {
    packs(out)[i] += n * dgain[c] + dshift[c];
  });
}

template class BatchNorm<float>;
template class BatchNorm<double>;

}  // namespace neupde
