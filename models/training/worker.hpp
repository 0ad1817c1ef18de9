// One thread's field, gradient method and buffers, at one precision. It turns a chunk of windows
// into a flat record of doubles, which may then travel between ranks.
#pragma once

#include "adjoint/gradient_method.hpp"
#include "models/training/chunk.hpp"

namespace neupde {

/// The unknowns of a Gauss-Newton step.
struct Unknowns {
  std::vector<int> weights;
  /// Whether each window's start is free too. It moves in units of `start_unit`.
  bool starts = false;
};

/// Half the range of a state entry, so that start states are as dimensionless as weights.
inline double start_unit(const Dynamics& dynamics, std::size_t entry) {
  if (entry >= dynamics.width()) return 1;  // a readout has no start
  return dynamics.unit(static_cast<int>(entry / dynamics.domain->points()));
}

class Worker {
 public:
  /// A record starts with: the loss; the drift; the first failure's reason, lane, interval and
  /// time; the steps.
  static constexpr std::size_t header = 7;

  struct Task {
    std::span<const double> weights;
    const Batch& batch;
    std::size_t first;
    std::span<double> record;
  };

  static std::unique_ptr<Worker> make(const Dynamics& dynamics, const Samples& samples,
                                      const Loss& loss, const MethodChoice& method,
                                      Precision precision, Crowd crowd);
  virtual ~Worker() = default;

  virtual int lanes() const = 0;
  /// After the header: as much of [gradient][window][start's gradient] as the record has room for.
  virtual void evaluate(const Task& task) = 0;
  /// After the header: [window][`rows` observations][width].
  virtual void simulate(const Task& task, std::size_t rows) = 0;
  /// After the header: [window][`rows` observations][width][each start, each weight, the value].
  virtual void differentiate(const Task& task, const Unknowns& unknowns, std::size_t rows) = 0;
  /// After the header: NormalEquations::shared, then the windows' part of NormalEquations::own.
  virtual void linearize(const Task& task, const Unknowns& unknowns) = 0;
};

}  // namespace neupde
