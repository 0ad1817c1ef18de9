#include "core/solver/sparse_lu.hpp"

#include <Eigen/SparseLU>

#include "core/solver/sparsity.hpp"

namespace neupde {
namespace {

/// As in LAPACK, a column has room for the band and, above that, for what row exchanges fill in.
/// L's columns are left as they were computed, so a solve makes each exchange in its turn.
class BandLu final : public SparseLu {
 public:
  BandLu(const Sparsity& sparsity, std::vector<int> places, int band)
      : order_(static_cast<int>(places.size())),
        band_(band),
        places_(std::move(places)),
        pivots_(order_),
        tops_(order_),
        entries_(order_ * (3 * band_ + std::size_t{1})),
        work_(order_) {
    for (int j = 0; j < order_; ++j) {
      for (const int i : sparsity[j])
        slots_.push_back(column(places_[j]) + places_[i] - entries_.data());
    }
  }

  void factorize(std::span<const double> values) override {
    std::fill(entries_.begin(), entries_.end(), 0);
    for (std::size_t e = 0; e < values.size(); ++e) entries_[slots_[e]] = values[e];
    const auto smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
    for (int k = 0, reach = 0; k < order_; ++k) {
      double* multipliers = column(k);
      const int end = below(k);
      const int pivot = pivots_[k] = static_cast<int>(
          std::max_element(multipliers + k, multipliers + end, smaller) - multipliers);
      for (; reach < below(pivot); ++reach) tops_[reach] = k;
      std::swap(multipliers[k], multipliers[pivot]);
      const double inverse = multipliers[k] = 1 / multipliers[k];
      for (int i = k + 1; i < end; ++i) multipliers[i] *= inverse;
      for (int j = k + 1; j < reach; ++j) {
        std::swap(column(j)[k], column(j)[pivot]);
        subtract(column(j)[k], multipliers, k + 1, end, column(j));
      }
    }
  }

  void solve(std::span<double> b, bool transposed) override {
    double* x = work_.data();
    for (int i = 0; i < order_; ++i) x[places_[i]] = b[i];
    if (transposed) {
      for (int k = 0; k < order_; ++k)
        x[k] = (x[k] - dot(column(k), x, tops_[k], k)) * column(k)[k];
      for (int k = order_; k-- > 0;) {
        x[k] -= dot(column(k), x, k + 1, below(k));
        std::swap(x[k], x[pivots_[k]]);
      }
    } else {
      for (int k = 0; k < order_; ++k) {
        std::swap(x[k], x[pivots_[k]]);
        subtract(x[k], column(k), k + 1, below(k), x);
      }
      for (int k = order_; k-- > 0;) subtract(x[k] *= column(k)[k], column(k), tops_[k], k, x);
    }
    for (int i = 0; i < order_; ++i) b[i] = x[places_[i]];
  }

 private:
  /// Indexed by row, from j - 2 band to j + band.
  double* column(int j) { return &entries_[(3 * std::size_t{1} * j + 2) * band_]; }
  int below(int k) const { return std::min(order_, k + band_ + 1); }

  static void subtract(double factor, const double* __restrict from, int first, int end,
                       double* __restrict to) {
    for (int i = first; i < end; ++i) to[i] -= factor * from[i];
  }
  static double dot(const double* a, const double* b, int first, int end) {
    double sum = 0;
    for (int i = first; i < end; ++i) sum += a[i] * b[i];
    return sum;
  }

  int order_, band_;
  std::vector<int> places_, pivots_;
  std::vector<int> tops_;  ///< The first row of each of U's columns.
  std::vector<std::size_t> slots_;
  std::vector<double> entries_, work_;
};

class SupernodalLu final : public SparseLu {
 public:
  explicit SupernodalLu(const Sparsity& sparsity)
      : matrix_(std::ssize(sparsity), std::ssize(sparsity)) {
    for (int j = 0; j < std::ssize(sparsity); ++j) {
      matrix_.startVec(j);
      for (const int i : sparsity[j]) matrix_.insertBack(i, j) = 0;
    }
    matrix_.finalize();
    lu_.analyzePattern(matrix_);
  }

  void factorize(std::span<const double> values) override {
    std::copy(values.begin(), values.end(), matrix_.valuePtr());
    usable_ = matrix_.coeffs().allFinite();
    if (!usable_) return;
    lu_.factorize(matrix_);
    usable_ = lu_.info() == Eigen::Success;
  }

  // Eigen's rounding may follow a vector's address, so it works in its own.
  void solve(std::span<double> b, bool transposed) override {
    Eigen::Map<Eigen::VectorXd> values(b.data(), std::ssize(b));
    given_ = values;
    if (!usable_) {
      found_.setConstant(given_.size(), NAN);
    } else if (transposed) {
      found_ = lu_.transpose().solve(given_);
    } else {
      found_ = lu_.solve(given_);
    }
    values = found_;
  }

 private:
  Eigen::SparseMatrix<double> matrix_;
  Eigen::SparseLU<Eigen::SparseMatrix<double>> lu_;
  Eigen::VectorXd given_, found_;
  bool usable_ = false;
};

}  // namespace

std::unique_ptr<SparseLu> make_sparse_lu(const Sparsity& sparsity, int widest_band) {
  std::vector<int> places = banded_places(sparsity);
  const int band = bandwidth_of(sparsity, places);
  if (band > widest_band) return std::make_unique<SupernodalLu>(sparsity);
  return std::make_unique<BandLu>(sparsity, std::move(places), band);
}

}  // namespace neupde
