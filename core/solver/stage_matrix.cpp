#include "core/solver/stage_matrix.hpp"

#include <optional>

#include "core/solver/lane_lu.hpp"

namespace neupde {
namespace {

/// A row of the state is one cell or several, and each has a factorisation.
template <class T, class Cell, int Order>
class DenseStageMatrix final : public StageMatrix<T> {
 public:
  explicit DenseStageMatrix(VectorField<T>& field)
      : field_(field),
        size_(field.size()),
        factors_(field.lanes() / width, LaneLu<T, Cell, Order>(static_cast<int>(field.unknowns()))),
        jacobian_(field.unknowns() * size_) {}

  void factorize(const Moment<T>& when, const T* tape, const PerLane<T>& s,
                 const LaneSet<T>* only) override {
    const T* found = differentiate(when, tape);
    if (!only) std::copy_n(found, jacobian_.size(), jacobian_.data());
    for (int lanes = cells() * width, lane = 0; only && lane < lanes; ++lane) {
      for (std::size_t at = lane; (*only)[lane] && at < jacobian_.size(); at += lanes)
        jacobian_[at] = found[at];
    }
    for (int v = 0; v < cells(); ++v) {
      auto& lu = factors_[v];
      const Cell factor = -reinterpret_cast<const Cell*>(s.data())[v];
      for (int j = 0; j < lu.order(); ++j) {
        const Cell* slopes = cells_of(&jacobian_[j * size_]) + v;
        for (int i = 0; i < lu.order(); ++i) lu.column(j)[i] = factor * slopes[i * cells()];
        lu.column(j)[j] += 1;
      }
      lu.factorize();
    }
  }

  void solve(T* b, std::size_t columns) override {
    for (; columns > 0; --columns, b += size_) {
      for (int v = 0; v < cells(); ++v) factors_[v].solve(cells_of(b) + v, cells());
    }
  }

  void solve_transposed(T* b) override {
    for (int v = 0; v < cells(); ++v) factors_[v].solve_transposed(cells_of(b) + v, cells());
  }

 private:
  static constexpr int width = std::is_same_v<Cell, T> ? 1 : pack_lanes<T>;

  int cells() const { return width == 1 ? 1 : static_cast<int>(factors_.size()); }
  static Cell* cells_of(T* values) { return reinterpret_cast<Cell*>(values); }

  const T* differentiate(const Moment<T>& when, const T* tape) {
    if (const T* own = field_.jacobian(when, tape)) return own;
    if (!probe_) {
      probe_.emplace(field_, field_.unknowns());
      for (std::size_t j = 0; j < field_.unknowns(); ++j) probe_->include(j, j);
    }
    return probe_->products(when, tape);
  }

  VectorField<T>& field_;
  std::size_t size_;
  std::vector<LaneLu<T, Cell, Order>> factors_;
  Buffer<T> jacobian_;
  std::optional<JacobianProbe<T>> probe_;
};

/// Of the field's order, if that is from 2 to `Order`.
template <class T, class Cell, int Order>
std::unique_ptr<StageMatrix<T>> make_dense_stage_matrix(VectorField<T>& field) {
  if constexpr (Order < 2) {
    return std::make_unique<DenseStageMatrix<T, Cell, 0>>(field);
  } else {
    if (field.unknowns() == Order) return std::make_unique<DenseStageMatrix<T, Cell, Order>>(field);
    return make_dense_stage_matrix<T, Cell, Order - 1>(field);
  }
}

}  // namespace

template <class T>
std::unique_ptr<StageMatrix<T>> make_stage_matrix(VectorField<T>& field) {
  if (field.lanes() > 1) return make_dense_stage_matrix<T, Pack<T>, 0>(field);
  if (Sparsity sparsity = field.sparsity(); !sparsity.empty())
    return make_sparse_stage_matrix(field, std::move(sparsity));
  // A single window has no lanes to spread the loops' overhead over.
  constexpr int largest_unrolled = std::is_same_v<T, double> ? 10 : 0;
  return make_dense_stage_matrix<T, T, largest_unrolled>(field);
}

template std::unique_ptr<StageMatrix<double>> make_stage_matrix(VectorField<double>&);
template std::unique_ptr<StageMatrix<float>> make_stage_matrix(VectorField<float>&);

}  // namespace neupde
