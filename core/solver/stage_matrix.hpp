// The matrix M = I - s f_x of an implicit stage, where s = h gamma, factorised in every lane.
#pragma once

#include <memory>

#include "core/solver/course.hpp"

namespace neupde {

template <class T>
using LaneSet = std::array<bool, tile_lanes<T>>;

template <class T>
class StageMatrix {
 public:
  virtual ~StageMatrix() = default;

  /// Takes f_x at the point where `tape` was filled. With `only`, the other lanes keep their M.
  virtual void factorize(const Moment<T>& when, const T* tape, const PerLane<T>& s,
                         const LaneSet<T>* only = nullptr) = 0;

  /// b = M^-1 b, for `columns` states in a row. A singular M gives values that are not finite.
  virtual void solve(T* b, std::size_t columns = 1) = 0;
  /// b = M^-T b.
  virtual void solve_transposed(T* b) = 0;
};

/// Dense, in lanes, unless the field has a sparsity.
template <class T>
std::unique_ptr<StageMatrix<T>> make_stage_matrix(VectorField<T>& field);

template <class T>
std::unique_ptr<StageMatrix<T>> make_sparse_stage_matrix(VectorField<T>& field, Sparsity sparsity);

/// f_x times fixed directions, by the field's tangent rules.
template <class T>
class JacobianProbe {
 public:
  JacobianProbe(VectorField<T>& field, std::size_t count)
      : field_(field),
        no_weights_(count, -1),
        directions_(count * field.size()),
        products_(directions_.size()) {}

  /// A direction is zero but for such entries, which are 1 in every lane.
  void include(std::size_t direction, std::size_t unknown) {
    std::fill_n(&directions_[direction * field_.size() + unknown * field_.lanes()], field_.lanes(),
                1);
  }

  /// As [direction][state].
  const T* products(const Moment<T>& when, const T* tape) {
    if (!field_.tangents(when, tape, no_weights_, directions_.data(), products_.data())) {
      for (std::size_t at = 0; at < directions_.size(); at += field_.size())
        field_.tangent(when, tape, {.state = &directions_[at]}, &products_[at]);
    }
    return products_.data();
  }

 private:
  VectorField<T>& field_;
  std::vector<int> no_weights_;
  Buffer<T> directions_, products_;
};

}  // namespace neupde
