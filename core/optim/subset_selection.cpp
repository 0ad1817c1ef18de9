#include "core/optim/subset_selection.hpp"

#include <algorithm>

namespace neupde {
namespace {

/// Goodnight's sweep operator. With the members swept, the table's corner is the squared residual,
/// and sweeping any column j in or out changes that by -table(j, b)^2 / table(j, j).
class SweepTable {
 public:
  explicit SweepTable(const Matrix& gram)
      : count_(static_cast<int>(gram.rows()) - 1), member_(count_) {
    Vector unit = gram.diagonal().cwiseMax(1e-300).cwiseSqrt().cwiseInverse();
    unit[count_] = 1;
    table_ = unit.asDiagonal() * gram * unit.asDiagonal();
  }

  void toggle(int column) {
    const Vector pivot = table_.col(column);
    const Vector scaled = pivot / pivot[column];
    for (int j = 0; j <= count_; ++j) table_.col(j) -= scaled[j] * pivot;
    table_.col(column) = member_[column] ? Vector(-scaled) : scaled;
    table_.row(column) = table_.col(column).transpose().eval();
    table_(column, column) = -1 / pivot[column];
    member_[column] = !member_[column];
  }

  /// The member that is cheapest to drop, or the outsider that gains most; -1 if there is none.
  int best_move(bool drop) const {
    int best = -1;
    for (int j = 0; j < count_; ++j) {
      if (member_[j] != drop || (!drop && table_(j, j) < independence)) continue;
      if (best < 0 || change(j) < change(best)) best = j;
    }
    return best;
  }

  /// Swaps a member for an outsider while that lowers the residual.
  void exchange() {
    for (int round = 0; round < 20; ++round) {
      double least = -1e-6 * std::abs(squared_residual());
      int leaving = -1, joining = -1;
      for (int i = 0; i < count_; ++i) {
        for (int j = 0; member_[i] && j < count_; ++j) {
          const double share = table_(j, i) / table_(i, i),
                       pivot = table_(j, j) - share * table_(j, i);
          if (member_[j] || pivot < independence) continue;
          const double total =
              change(i) - std::pow(table_(j, count_) - share * table_(i, count_), 2) / pivot;
          if (total < least) std::tie(least, leaving, joining) = std::tuple(total, i, j);
        }
      }
      if (leaving < 0) return;
      toggle(leaving);
      toggle(joining);
    }
  }

  void record_in(std::vector<Subset>& best) const {
    Subset now{{}, std::max(squared_residual(), 0.0)};
    for (int j = 0; j < count_; ++j) {
      if (member_[j]) now.members.push_back(j);
    }
    const std::size_t size = now.members.size();
    if (size >= best.size()) best.resize(size + 1);
    if (now.squared_residual < best[size].squared_residual) best[size] = std::move(now);
  }

 private:
  /// The least share of a column's square that must be new for it to join.
  static constexpr double independence = 1e-13;

  double squared_residual() const { return table_(count_, count_); }
  double change(int column) const {
    return -std::pow(table_(column, count_), 2) / table_(column, column);
  }

  int count_;
  std::vector<bool> member_;
  Matrix table_;
};

}  // namespace

Matrix gram_with_target(const Matrix& gram, const std::vector<int>& columns,
                        const Vector& combination) {
  const Eigen::Index count = std::ssize(columns);
  const Vector products = gram * combination;
  Matrix found(count + 1, count + 1);
  found.topLeftCorner(count, count) = gram(columns, columns);
  for (Eigen::Index j = 0; j < count; ++j) found(count, j) = found(j, count) = products[columns[j]];
  found(count, count) = combination.dot(products);
  return found;
}

std::vector<Subset> best_subsets(const Matrix& gram, int most) {
  constexpr int largest_exchanged = 48;
  std::vector<Subset> best;
  SweepTable table(gram);
  table.record_in(best);
  int size = 0;
  const auto move = [&](bool drop) {
    const int column = table.best_move(drop);
    if (column < 0) return false;
    table.toggle(column);
    size += drop ? -1 : 1;
    if (size <= largest_exchanged) table.exchange();
    table.record_in(best);
    return true;
  };
  while (size < most && move(false)) continue;
  while (move(true)) continue;
  return best;
}

const Subset& cheapest(const std::vector<Subset>& subsets, double charge) {
  const auto cost = [&](const Subset& s) { return s.squared_residual + charge * s.members.size(); };
  return *std::ranges::min_element(subsets, {}, cost);
}

Vector coefficients_of(const Subset& subset, const Matrix& gram) {
  const Eigen::Index count = gram.rows() - 1;
  Vector coefficients = Vector::Zero(count);
  if (subset.members.empty()) return coefficients;
  Matrix curvature = gram(subset.members, subset.members);
  curvature.diagonal() *= 1 + 1e-14;
  if (const auto solution = solve_positive(curvature, gram(subset.members, count)))
    coefficients(subset.members) = solution->col(0);
  return coefficients;
}

}  // namespace neupde
