#include "models/image/block.hpp"

#include <algorithm>

namespace neupde {

template <class T>
ImageBlock<T>::ImageBlock(ImageShape shape, const BlockPlan& plan, const BatchShare& batch)
    : plan_(plan), size_(batch.images * shape.size()) {
  using enum UnitPlan::Entry;
  const ConvolutionPlan kernel{
      .channels = shape.channels, .differences = plan.differences, .timed = true};
  sets_.assign(plan.weight_sets,
               Stack<T>(shape, {{norm_relu, kernel}, {norm, kernel}, {norm}}, batch));
}

template <class T>
std::size_t ImageBlock<T>::statistics_size() const {
  return sets_.front().statistics_size() * plan_.steps * plan_.stages;
}

template <class T>
void ImageBlock<T>::initialise(Random& random, double* weights, double gain) const {
  for (const Stack<T>& set : sets_) {
    set.initialise(random.uniforms(), weights);
    weights += set.weight_count();
    std::fill_n(weights - 2 * set.output().channels, set.output().channels, gain);
  }
}

template <class T>
void ImageBlock<T>::set_weights(std::span<const double> weights) {
  for (Stack<T>& set : sets_) {
    set.set_weights(weights.data());
    weights = weights.subspan(set.weight_count());
  }
}

template <class T>
void ImageBlock<T>::forward(const Moment<T>& when, const T* x, T* rate, T* tape) {
  Stack<T>& set = sets_[set_at(when)];
  const std::size_t evaluation = when.step * plan_.stages + when.stage;
  set.forward(*when.elapsed, x, rate, tape, statistics_.from(evaluation * set.statistics_size()));
}

template <class T>
void ImageBlock<T>::reverse(const Moment<T>& when, const T* tape, const T* w, T* x_bar, T* sums) {
  Stack<T>& set = sets_[set_at(when)];
  if (sums) sums += set_at(when) * set.sums_size();
  set.reverse(*when.elapsed, tape, w, x_bar, sums);
}

template <class T>
void ImageBlock<T>::tangent(const Moment<T>& when, const T* tape, const Direction<T>& direction,
                            T* out) {
  Stack<T>& set = sets_[set_at(when)];
  Direction<T> own = direction;
  if (own.weights) own.weights += set_at(when) * set.weight_count();
  set.tangent(*when.elapsed, tape, own.state, own.weights, own.time, out);
}

template <class T>
void ImageBlock<T>::collect(const T* sums, std::span<double> gradient) const {
  for (const Stack<T>& set : sets_) {
    set.collect(sums, gradient.data());
    sums += set.sums_size();
    gradient = gradient.subspan(set.weight_count());
  }
}

template class ImageBlock<float>;
template class ImageBlock<double>;

}  // namespace neupde
