#include "models/training/chunk.hpp"

#include <cmath>

namespace neupde {

template <class T>
Chunk<T>::Chunk(const Dynamics& dynamics, const Samples& samples, const Loss& loss,
                VectorField<T>& field)
    : dynamics_(dynamics),
      samples_(samples),
      loss_(loss),
      readout_(field.readout()),
      lanes_(field.lanes()),
      size_(field.size()),
      row_size_(readout_ ? readout_->output_size() : size_),
      followed_(dynamics.domain->followed_points()),
      drivers_(dynamics.all_drivers()),
      missing_(lanes_ > 1 ? samples.width : 0, NAN),
      root_weight_(row_size_),
      observed_{root_weight_, root_weight_},
      start_(size_),
      row_(readout_ ? row_size_ : 0),
      row_seeds_(row_.size()),
      readout_tape_(readout_ ? readout_->tape_size() : 0) {
  const auto weight_of = [&](std::size_t entry) {
    return loss.weight.empty() ? 1 : loss.weight[entry / dynamics.domain->points()];
  };
  for (std::size_t i = 0; i < samples.width; ++i)
    std::fill_n(&root_weight_[i * lanes_], lanes_, std::sqrt(weight_of(i)));
  if (loss.beta2 == 0) return;
  Buffer<T>& weight = loss.penalty == Penalty::integral ? course_.running_weight : penalty_weight_;
  weight.resize(size_);
  for (std::size_t i = 0; i < dynamics.width(); ++i)
    std::fill_n(&weight[i * lanes_], lanes_, loss.beta2 * weight_of(i));
}

template <class T>
void Chunk<T>::gather(const Batch& batch, std::size_t first) {
  windows_ = static_cast<int>(std::min<std::size_t>(lanes_, batch.windows.size() - first));
  const std::span windows(&batch.windows[first], windows_);
  std::size_t intervals = 0;
  for (const Window& window : windows) intervals = std::max(intervals, window.intervals);
  course_.stepping = dynamics_.stepping;
  course_.reset(lanes_, intervals, drivers_);
  sources_.fill({});
  doubted_ = false;

  const std::size_t width = dynamics_.width();
  for (int lane = 0; lane < lanes_; ++lane) {
    const int source = std::min(lane, windows_ - 1);
    const double* start = &batch.starts[(first + source) * samples_.width];
    for (std::size_t i = 0; i < width; ++i) start_[i * lanes_ + lane] = static_cast<T>(start[i]);
    if (lane < windows_) gather_window(windows[lane], lane);
    if (course_.driver_count > 0)
      gather_idle(lane, lane < windows_ ? windows[lane].intervals + 1 : 0, source);
  }
}

template <class T>
void Chunk<T>::gather_window(const Window& window, int lane) {
  const Run& run = samples_.runs[window.run];
  const std::size_t cell = window.first * samples_.width;
  sources_[lane] = {&run.states[cell], run.confidence.empty() ? nullptr : &run.confidence[cell],
                    window.intervals + 1};
  doubted_ |= !run.confidence.empty();
  course_.set_times(lane, std::span(run.times).subspan(window.first, window.intervals + 1));
  for (int driver = 0; driver < dynamics_.drivers(); ++driver) gather_driver(window, lane, driver);
  if (!followed_.empty()) gather_followed(window, lane);
}

// In each interval a followed cell moves on a parabola through both rows. Its curvature is the
// lesser of those at the two rows, and none if they disagree, so that a step does not overshoot.
template <class T>
void Chunk<T>::gather_followed(const Window& window, int lane) {
  const Run& run = samples_.runs[window.run];
  const std::vector<double>&times = run.times, &values = run.complete();
  const std::size_t width = samples_.width, rows = values.size() / width;
  for (int driver = dynamics_.drivers(), i = 0; driver < drivers_; ++driver, ++i) {
    const double* cell = &values[i / followed_.size() * dynamics_.domain->points() +
                                 followed_[i % followed_.size()]];
    const auto rate = [&](std::size_t row) {
      return (cell[(row + 1) * width] - cell[row * width]) / (times[row + 1] - times[row]);
    };
    const auto bend = [&](std::size_t row) {
      row = std::clamp<std::size_t>(row, 1, rows - 2);
      return 2 * (rate(row) - rate(row - 1)) / (times[row + 1] - times[row - 1]);
    };
    for (std::size_t k = 0, row = window.first; k <= window.intervals && row + 1 < rows;
         ++k, ++row) {
      const double before = rows > 3 ? bend(row) : 0, after = rows > 3 ? bend(row + 1) : 0;
      const double curvature =
          before * after > 0 ? std::copysign(std::min(std::abs(before), std::abs(after)), before)
                             : 0;
      if (const double mean = rate(row); !std::isnan(mean)) {
        course_.set_driver(k, lane, driver, mean - curvature * (times[row + 1] - times[row]) / 2,
                           curvature);
      }
    }
  }
}

template <class T>
void Chunk<T>::gather_driver(const Window& window, int lane, int driver) {
  const Run& run = samples_.runs[window.run];
  const int inputs = dynamics_.inputs;
  const Program::Variable& variable = dynamics_.rhs.variables[dynamics_.driver_variable(driver)];
  const bool is_switch = driver < inputs && driver >= inputs - dynamics_.switches;
  for (std::size_t k = 0, row = window.first; k <= window.intervals; ++k, ++row) {
    double value = run.times[row], slope = 1;
    if (driver < inputs) {
      const double duration = k < window.intervals ? run.times[row + 1] - run.times[row] : 0;
      const bool moves = dynamics_.hold == Hold::linear && !is_switch && duration > 0;
      value = is_switch && k == window.intervals ? 0 : run.inputs[row * inputs + driver];
      slope = moves ? (run.inputs[(row + 1) * inputs + driver] - value) / duration : 0;
    }
    course_.events[k] |= is_switch && value != 0;
    course_.set_driver(k, lane, driver, (value - variable.centre) * variable.gain,
                       slope * variable.gain);
  }
}

// An idle lane's rate is multiplied by 0, so it need only be finite. Zero drivers may not give
// that, so they stay as they were; a spare lane takes those with which the last window begins.
template <class T>
void Chunk<T>::gather_idle(int lane, std::size_t from, int source) {
  const int first_switch = dynamics_.inputs - dynamics_.switches;
  const T* held = course_.drivers_in(from > 0 ? from - 1 : 0) + source;
  for (std::size_t k = from; k <= course_.intervals; ++k) {
    for (int driver = 0; driver < course_.driver_count; ++driver) {
      if (k == 0 || driver < first_switch || driver >= dynamics_.inputs)
        course_.set_driver(k, lane, driver, held[2 * driver * lanes_], 0);
    }
  }
}

template <class T>
const T* Chunk<T>::row_at(std::size_t observation, const T* x) {
  if (!readout_) return x;
  readout_->forward(course_.moment_of(observation), x, row_.data(), readout_tape_.data());
  return row_.data();
}

template <class T>
const typename Chunk<T>::Observed& Chunk<T>::observed(std::size_t observation) {
  const std::size_t width = samples_.width, lanes = lanes_;
  T *targets = observed_.targets.data(), *roots = observed_.root_weights.data();
  std::array<const double*, tile_lanes<T>> rows;
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const Source& source = sources_[lane];
    rows[lane] = observation < source.rows ? source.states + observation * width : missing_.data();
  }
  if (lanes == 1) std::copy_n(rows[0], width, targets);
  for (std::size_t i = 0; lanes > 1 && i < width; ++i) {
    for (std::size_t lane = 0; lane < lanes; lane += pack_lanes<T>) {
      Pack<T> values;
      for (int k = 0; k < pack_lanes<T>; ++k) values[k] = static_cast<T>(rows[lane + k][i]);
      *packs(targets + i * lanes + lane) = values;
    }
  }
  for (std::size_t v = 0, count = row_size_ / pack_lanes<T>; v < count; ++v) {
    const Pack<T> target = packs(targets)[v];
    const auto seen = target <= std::numeric_limits<T>::infinity();
    packs(targets)[v] = seen ? target : Pack<T>{};
    packs(roots)[v] = seen ? packs(root_weight_.data())[v] : Pack<T>{};
  }
  for (std::size_t lane = 0; doubted_ && lane < lanes; ++lane) {
    const double* confidence = sources_[lane].confidence;
    for (std::size_t i = 0; confidence && i < width; ++i) {
      if (T& root = roots[i * lanes + lane]; root != 0)
        root *= static_cast<T>(std::sqrt(confidence[observation * width + i]));
    }
  }
  return observed_;
}

template <class T>
double Chunk<T>::measure_row(std::size_t observation, const T* row, T* seeds) {
  const Observed& data = observed(observation);
  const Pack<T>*roots = packs(data.root_weights.data()), *targets = packs(data.targets.data());
  Pack<T> squares{};
  for (std::size_t v = 0, count = row_size_ / pack_lanes<T>; v < count; ++v) {
    const Pack<T> residual = roots[v] != 0 ? roots[v] * (packs(row)[v] - targets[v]) : Pack<T>{};
    squares += residual * residual;
    packs(seeds)[v] = 2 * roots[v] * residual;
  }
  return lane_sum<T>(squares);
}

template <class T>
double Chunk<T>::measure(const T* states) {
  seeds_.resize((course_.intervals + 1) * size_);
  if (readout_) readout_sums_.assign(readout_->sums_size(), 0);
  double total = 0;
  for (std::size_t k = 0; k <= course_.intervals; ++k) {
    T* seeds = &seeds_[k * size_];
    total += measure_row(k, row_at(k, states + k * size_), readout_ ? row_seeds_.data() : seeds);
    if (!readout_) continue;
    readout_->reverse(course_.moment_of(k), readout_tape_.data(), row_seeds_.data(), seeds,
                      readout_sums_.data());
  }
  return penalty_weight_.empty() ? total : total + add_difference_penalty(states);
}

template <class T>
void Chunk<T>::add_direct_slope(std::span<double> gradient) const {
  if (readout_) readout_->collect(readout_sums_.data(), gradient);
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
