// A few windows laid out in lanes, with their data, and the loss on them.
#pragma once

#include <span>

#include "models/system/dynamics.hpp"
#include "models/training/samples.hpp"

namespace neupde {

/// sum weight (x - data)^2 + beta1 |weights|_1 + the derivative penalty, which is
/// (beta2 / 2) sum weight |x[i+1] - x[i]|^2 / dt[i], or (beta2 / 2) integral of weight |x'|^2.
struct Loss {
  std::vector<double> weight;  ///< For each output; empty for 1.
  double beta1 = 0, beta2 = 0;
  Penalty penalty = Penalty::difference;
};

template <class T>
class Chunk {
 public:
  Chunk(const Dynamics& dynamics, const Samples& samples, const Loss& loss, VectorField<T>& field);

  /// Takes as many of the batch's windows as fit, from number `first`. Spare lanes idle.
  void gather(const Batch& batch, std::size_t first);

  /// The misfit and the difference penalty of `states`, which is [observation][state].
  /// Leaves their derivative in `seeds`.
  double measure(const T* states);
  /// Adds the slope of that in the weights which the readout itself uses.
  void add_direct_slope(std::span<double> gradient) const;

  /// Entries in a row of the samples, over all lanes.
  std::size_t row_size() const { return row_size_; }
  /// The row that a state gives at an observation; valid, with `readout_tape`, until the next call.
  const T* row_at(std::size_t observation, const T* x);
  const T* readout_tape() const { return readout_tape_.data(); }

  /// For each entry of a row: its value and sqrt(weight confidence), or zeros if it is missing.
  struct Observed {
    Buffer<T> targets, root_weights;
  };
  /// The data at an observation, valid until the next call. Rows are laid out one at a time, so a
  /// long window holds no copy of its data.
  const Observed& observed(std::size_t observation);

  const T* seeds() const { return seeds_.data(); }
  const T* start() const { return start_.data(); }
  Course<T>& course() { return course_; }
  int windows() const { return windows_; }

 private:
  /// A lane's rows in the samples.
  struct Source {
    const double *states = nullptr, *confidence = nullptr;
    std::size_t rows = 0;
  };

  void gather_window(const Window& window, int lane);
  void gather_driver(const Window& window, int lane, int driver);
  void gather_followed(const Window& window, int lane);
  void gather_idle(int lane, std::size_t from, int source);
  /// The misfit of one row, leaving its derivative in `seeds`.
  double measure_row(std::size_t observation, const T* row, T* seeds);
  double add_difference_penalty(const T* states);

  const Dynamics& dynamics_;
  const Samples& samples_;
  const Loss& loss_;
  VectorField<T>* readout_;
  int lanes_, windows_ = 0;
  std::size_t size_, row_size_;
  std::vector<std::size_t> followed_;
  int drivers_;
  std::array<Source, tile_lanes<T>> sources_;
  bool doubted_ = false;         ///< Whether any source has confidences.
  std::vector<double> missing_;  ///< The row of a lane whose window has ended.
  Buffer<T> root_weight_;        ///< sqrt(weight), in a row's shape.
  Buffer<T> penalty_weight_;     ///< beta2 weight, in a state's shape, for the difference penalty.
  Course<T> course_;
  Observed observed_;
  Buffer<T> start_, seeds_;
  Buffer<T> row_, row_seeds_, readout_tape_, readout_sums_;
};

}  // namespace neupde
