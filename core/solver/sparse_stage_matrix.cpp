// The stage matrix of a field on a grid: exact, from a tangent pass for each colour of its columns.
#include "core/solver/sparse_lu.hpp"
#include "core/solver/sparsity.hpp"
#include "core/solver/stage_matrix.hpp"

namespace neupde {
namespace {

template <class T>
class SparseStageMatrix final : public StageMatrix<T> {
 public:
  SparseStageMatrix(VectorField<T>& field, Sparsity sparsity)
      : size_(field.size()),
        sparsity_(symmetric_closure(std::move(sparsity))),
        colours_(colour_columns(sparsity_)),
        probe_(field, *std::max_element(colours_.begin(), colours_.end()) + 1),
        lu_(make_sparse_lu(sparsity_)),
        work_(sparsity_.size()) {
    for (std::size_t j = 0; j < colours_.size(); ++j) probe_.include(colours_[j], j);
  }

  void factorize(const Moment<T>& when, const T* tape, const PerLane<T>& s,
                 const LaneSet<T>* /*only*/) override {
    const T* products = probe_.products(when, tape);
    values_.clear();
    for (int j = 0; j < std::ssize(sparsity_); ++j) {
      const T* column = products + colours_[j] * size_;
      for (const int i : sparsity_[j])
        values_.push_back((i == j ? 1 : 0) - double{s[0]} * column[i]);
    }
    if (values_ == factorized_) return;  // as in every equal step of a linear equation
    factorized_.swap(values_);
    lu_->factorize(factorized_);
  }

  void solve(T* b, std::size_t columns) override {
    for (; columns > 0; --columns, b += size_) solve_one(b, false);
  }
  void solve_transposed(T* b) override { solve_one(b, true); }

 private:
  void solve_one(T* b, bool transposed) {
    std::copy_n(b, work_.size(), work_.begin());
    lu_->solve(work_, transposed);
    std::copy(work_.begin(), work_.end(), b);
  }

  std::size_t size_;
  Sparsity sparsity_;
  std::vector<int> colours_;
  JacobianProbe<T> probe_;
  std::unique_ptr<SparseLu> lu_;
  std::vector<double> values_, factorized_, work_;
};

}  // namespace

template <class T>
std::unique_ptr<StageMatrix<T>> make_sparse_stage_matrix(VectorField<T>& field, Sparsity sparsity) {
  return std::make_unique<SparseStageMatrix<T>>(field, std::move(sparsity));
}

template std::unique_ptr<StageMatrix<double>> make_sparse_stage_matrix(VectorField<double>&,
                                                                       Sparsity);
template std::unique_ptr<StageMatrix<float>> make_sparse_stage_matrix(VectorField<float>&,
                                                                      Sparsity);

}  // namespace neupde
