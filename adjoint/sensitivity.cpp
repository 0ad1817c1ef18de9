#include "adjoint/sensitivity.hpp"

#include <numeric>

namespace neupde {

template <class T>
void Sensitivity<T>::propagate(const Course<T>& course, const T* start, const Columns<T>& along,
                               const Observer& observe) {
  columns_ = &along;
  integrator_.begin(course, start);
  record_.resize(integrator_.stepper().record_size());
  this->columns = along.starts;
  this->cost_slopes.assign(along.weight.size() * field_.lanes(), 0);
  weight_direction_.assign(field_.weight_count(), 0);
  if (along.weights) std::copy_n(along.weights, field_.weight_count(), weight_direction_.data());

  const auto arrive = [&](std::size_t observation) {
    observe(observation, integrator_.reached(), this->columns.data());
    if (!integrator_.jumped()) return;
    before_event_ = this->columns;
    push(*integrator_.events().map(), course.moment_of(observation), integrator_.events().tape(),
         before_event_.data(), this->columns.data());
  };
  arrive(0);
  for (Step<T> step; !integrator_.finished();) {
    integrator_.advance(step, record_.data());
    integrator_.stepper().tangent(step, record_.data(), course.running_weights(), *this);
    if (step.closes) arrive(step.interval + 1);
  }
}

template <class T>
void Sensitivity<T>::push(VectorField<T>& map, const Moment<T>& when, const T* tape,
                          const T* states, T* out) {
  if (!columns_->weights && map.tangents(when, tape, columns_->weight, states, out)) return;
  for (const int weight : columns_->weight) {
    const bool moves_weights = weight >= 0 || columns_->weights;
    const T held = weight >= 0 ? weight_direction_[weight]++ : 0;
    map.tangent(when, tape, {states, moves_weights ? weight_direction_.data() : nullptr}, out);
    if (weight >= 0) weight_direction_[weight] = held;
    states += map.size();
    out += map.output_size();
  }
}

template <class T>
void ForwardMode<T>::pull_back(const T* seeds, std::span<double> gradient, T* start_bar) {
  const System<T>& field = this->field_;
  const std::size_t lanes = field.lanes();
  const std::size_t weights = gradient.size();
  const std::size_t total = weights + (start_bar ? field.size() / lanes : 0);
  const std::size_t block = std::max<std::size_t>(8, (1 << 14) / field.size());  // stays in cache

  for (std::size_t first = 0; first < total; first += block) {
    const std::size_t end = std::min(total, first + block);
    columns_.clear();
    for (std::size_t c = first; c < end; ++c) {
      c < weights ? columns_.add_weight(static_cast<int>(c), field)
                  : columns_.add_start(c - weights, field);
    }
    const double* slope = slopes(seeds).data();
    for (std::size_t c = first; c < end; ++c, slope += lanes) {
      if (c < weights) {
        gradient[c] += std::accumulate(slope, slope + lanes, 0.0);
      } else {
        std::copy_n(slope, lanes, start_bar + (c - weights) * lanes);
      }
    }
  }
}

template <class T>
const std::vector<double>& ForwardMode<T>::slopes(const T* seeds) {
  const std::size_t size = this->field_.size(), lanes = this->field_.lanes();
  slopes_.assign(columns_.weight.size() * lanes, 0);
  const auto observe = [&](std::size_t observation, const T* /*x*/, const T* column) {
    const T* seed = seeds + observation * size;
    for (std::size_t c = 0; c < columns_.weight.size(); ++c, column += size) {
      for (std::size_t row = 0; row < size; row += lanes) {
        for (std::size_t lane = 0; lane < lanes; ++lane)
          slopes_[c * lanes + lane] += seed[row + lane] * column[row + lane];
      }
    }
  };
  sensitivity_.propagate(*this->course_, this->solution_.states.data(), columns_,
                         std::ref(observe));
  for (std::size_t i = 0; i < slopes_.size(); ++i)
    slopes_[i] += sensitivity_.running_cost_slopes()[i];
  return slopes_;
}

template class Sensitivity<double>;
template class Sensitivity<float>;
template class ForwardMode<double>;
template class ForwardMode<float>;

}  // namespace neupde
