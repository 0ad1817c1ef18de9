// Newton's method for the stages of one implicit step: k = f(t, X), where X = base + s k.
//
// One factorisation, from the step's start, serves every iteration of every stage for as long as
// they contract quickly. A lane that has converged stands still while the others go on.
#pragma once

#include "core/solver/stage_matrix.hpp"

namespace neupde {

template <class T>
class Newton {
 public:
  Newton(VectorField<T>& field, StageMatrix<T>& matrix);

  /// Of adaptive steps. With rtol 0 the steps are fixed, and stages are solved to rounding.
  void set_tolerance(double rtol, double atol);

  /// Begins a step from x, which must stay in place: puts f(x) in `k`, and factorises there.
  void begin(const Moment<T>& when, const T* x, const PerLane<T>& s, T* k);

  /// Improves a guess of the stage at `node`, moving `state` by s times what it moves `k`. Returns
  /// whether any lane is left.
  bool solve(const Moment<T>& when, T node, T* state, T* k);

  /// Whether a lane has no solution in this step, and whether that is for want of convergence
  /// rather than of a finite start.
  bool lost(int lane) const { return status_[lane] >= Status::diverged; }
  bool diverged(int lane) const { return status_[lane] == Status::diverged; }

 private:
  enum class Status : char { converged, iterating, diverged, not_finite };

  void iterate(const Moment<T>& when, T node, bool full, T* state, T* k);
  Status judge(int lane, int iteration, T node, bool full);
  void correct(T* state, T* k);
  bool start_again(T* state, T* k);
  /// Each lane's greatest value(v) over the state's vectors, with NaN counted as infinite.
  void find_largest(PerLane<T>& largest, const auto& value) const;

  VectorField<T>& field_;
  StageMatrix<T>& matrix_;
  int lanes_;
  std::size_t vectors_;
  bool adaptive_ = false;
  /// The error that may be left in an entry of X is target (floor + |X|).
  T target_ = 0, adaptive_floor_ = 0;
  const T* x_ = nullptr;
  PerLane<T> s_{}, floor_{};
  PerLane<T> moving_{};              ///< 1 in the lanes that iterate, and 0 elsewhere.
  PerLane<T> size_{}, last_size_{};  ///< Of the last two corrections, over floor + |X|.
  PerLane<T> drift_{};               ///< The worst contraction in this step, over its node.
  std::array<Status, tile_lanes<T>> status_{};
  LaneSet<T> stale_{};  ///< The lanes whose Jacobian is to be taken again.
  Buffer<T> correction_, tape_, first_state_, first_k_;
};

}  // namespace neupde
