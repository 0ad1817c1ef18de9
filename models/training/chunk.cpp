#include "models/training/chunk.hpp"

#include <cmath>

namespace neupde {

template <class T>
Chunk<T>::Chunk(const Dynamics& dynamics, const Samples& samples, const Loss& loss,
                const System<T>& field)
    : dynamics_(dynamics),
      samples_(samples),
      loss_(loss),
      lanes_(field.lanes()),
      size_(field.size()),
      start_(size_) {
  for (std::size_t i = 0; i < samples.width; ++i) {
    root_weight_.push_back(
        loss.weight.empty() ? 1 : std::sqrt(loss.weight[i / dynamics.domain->points()]));
  }
  if (loss.beta2 == 0) return;
  Buffer<T>& weight = loss.penalty == Penalty::integral ? course_.running_weight : penalty_weight_;
  weight.resize(size_);
  for (std::size_t i = 0; i < samples.width; ++i)
    std::fill_n(&weight[i * lanes_], lanes_, loss.beta2 * root_weight_[i] * root_weight_[i]);
}

template <class T>
void Chunk<T>::gather(const Batch& batch, std::size_t first) {
  windows_ = static_cast<int>(std::min<std::size_t>(lanes_, batch.windows.size() - first));
  const std::span windows(&batch.windows[first], windows_);
  std::size_t intervals = 0;
  for (const Window& window : windows) intervals = std::max(intervals, window.intervals);
  course_.stepping = dynamics_.stepping;
  course_.reset(lanes_, intervals, dynamics_.drivers());
  targets_.assign((intervals + 1) * size_, 0);
  root_weights_.assign(targets_.size(), 0);

  for (int lane = 0; lane < lanes_; ++lane) {
    const double* start = &batch.starts[(first + std::min(lane, windows_ - 1)) * samples_.width];
    for (std::size_t i = 0; i < samples_.width; ++i)
      start_[i * lanes_ + lane] = static_cast<T>(start[i]);
    if (lane < windows_) gather_window(windows[lane], lane);
  }
}

template <class T>
void Chunk<T>::gather_window(const Window& window, int lane) {
  const Run& run = samples_.runs[window.run];
  const std::size_t width = samples_.width, stride = lanes_;
  for (std::size_t k = 0; k <= window.intervals; ++k) {
    const std::size_t cell = (window.first + k) * width;
    const double *values = &run.states[cell], *weights = root_weight_.data();
    T *targets = &targets_[k * size_ + lane], *roots = &root_weights_[k * size_ + lane];
    for (std::size_t i = 0; i < width; ++i) {
      const bool seen = !std::isnan(values[i]);
      targets[i * stride] = static_cast<T>(seen ? values[i] : 0);
      roots[i * stride] = static_cast<T>(seen ? weights[i] : 0);
    }
    for (std::size_t i = 0; !run.confidence.empty() && i < width; ++i) {
      if (roots[i * stride] != 0)
        roots[i * stride] *= static_cast<T>(std::sqrt(run.confidence[cell + i]));
    }
  }
  const double* times = &run.times[window.first];
  for (std::size_t k = 0; k < window.intervals; ++k) {
    const double rounding =
        std::numeric_limits<double>::epsilon() * (std::abs(times[k]) + std::abs(times[k + 1]));
    course_.set_duration(k, lane, times[k + 1] - times[k], 2 * rounding);
  }
  for (int driver = 0; driver < course_.driver_count; ++driver) gather_driver(window, lane, driver);
}

template <class T>
void Chunk<T>::gather_driver(const Window& window, int lane, int driver) {
  const Run& run = samples_.runs[window.run];
  const int inputs = dynamics_.inputs;
  const Program::Variable& variable = dynamics_.rhs.variables[dynamics_.driver_variable(driver)];
  for (std::size_t k = 0, row = window.first; k < window.intervals; ++k, ++row) {
    double value = run.times[row], slope = 1;
    if (driver < inputs) {
      value = run.inputs[row * inputs + driver];
      const double change = run.inputs[(row + 1) * inputs + driver] - value;
      slope = dynamics_.hold == Hold::linear ? change / (run.times[row + 1] - run.times[row]) : 0;
    }
    course_.set_driver(k, lane, driver, (value - variable.centre) * variable.gain,
                       slope * variable.gain);
  }
}

template <class T>
double Chunk<T>::measure(const T* states) {
  seeds_.resize(targets_.size());
  double total = 0;
  for (std::size_t first = 0; first < targets_.size(); first += size_) {
    Pack<T> squares{};
    for (std::size_t v = first / pack_lanes<T>; v < (first + size_) / pack_lanes<T>; ++v) {
      const Pack<T> root = packs(root_weights_.data())[v];
      const Pack<T> residual = root * (packs(states)[v] - packs(targets_.data())[v]);
      squares += residual * residual;
      packs(seeds_.data())[v] = 2 * root * residual;
    }
    total += lane_sum<T>(squares);
  }
  return penalty_weight_.empty() ? total : total + add_difference_penalty(states);
}

template <class T>
double Chunk<T>::add_difference_penalty(const T* states) {
  const std::size_t count = size_ / pack_lanes<T>;
  double total = 0;
  for (std::size_t k = 0; k < course_.intervals; ++k) {
    PerLane<T> durations;
    for (int lane = 0; lane < lanes_; ++lane)
      durations[lane] = course_.durations[k * lanes_ + lane];
    Pack<T> stiffness[tile_packs], sum{};
    for (int v = 0; v < tile_packs; ++v) {
      const Pack<T> duration = durations.vector(v, lanes_);
      stiffness[v] = duration > 0 ? 1 / duration : Pack<T>{};
    }
    const Pack<T>* x = packs(states) + k * count;
    Pack<T>* seeds = packs(seeds_.data()) + k * count;
    for (std::size_t v = 0; v < count; ++v) {
      const Pack<T> change = x[v + count] - x[v];
      const Pack<T> pull = packs(penalty_weight_.data())[v] * stiffness[v % tile_packs] * change;
      sum += pull * change;
      seeds[v + count] += pull;
      seeds[v] -= pull;
    }
    total += lane_sum<T>(sum) / 2;
  }
  return total;
}

template class Chunk<double>;
template class Chunk<float>;

}  // namespace neupde
