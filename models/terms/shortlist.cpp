#include "models/terms/shortlist.hpp"

#include <array>
#include <set>

#include "core/optim/subset_selection.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

/// Three variables, of which any may be `none`.
using Triple = std::array<int, 3>;

/// Greedy regression on products of the standardised variables. Being centred, those are far from
/// parallel, and each shows which variables act together.
class Pursuit {
 public:
  Pursuit(const Nodes& nodes, const Regression& regression)
      : regression_(regression),
        none_(static_cast<int>(nodes.values.cols())),
        standard_(Matrix::Ones(nodes.values.rows(), none_ + 1)),
        columns_(regression.target.size(), 0) {
    for (int v = 0; v < none_; ++v) {
      Spread spread;
      for (const double value : nodes.values.col(v)) spread.add(value);
      if (v == nodes.clock || spread.constant()) continue;
      standard_.col(v) = (nodes.values.col(v).array() - spread.mean) / spread.deviation();
      varying_.push_back(v);
    }
  }

  // All products of three are too many, but one that acts shows in a lower power of some of its
  // variables. So does a product of two, when those are too many.
  std::vector<int> run() {
    constexpr std::size_t most_for_all_pairs = 200;
    std::set<Triple> wanted{{none_, none_, none_}};
    for (const int v : varying_) {
      wanted.insert({v, none_, none_});
      for (const int w : varying_) {
        if (w == v || (w > v && varying_.size() <= most_for_all_pairs))
          wanted.insert({v, w, none_});
      }
    }
    offer(wanted);
    const std::vector<int> first = best_variables();
    wanted.clear();
    for (const int v : varying_) {
      for (const int s : first) {
        for (const int other : first) wanted.insert(sorted({v, s, other}));
        wanted.insert(sorted({v, v, s}));
        if (varying_.size() > most_for_all_pairs) wanted.insert(sorted({v, s, none_}));
      }
    }
    offer(wanted);
    return best_variables();
  }

 private:
  static Triple sorted(Triple triple) {
    std::ranges::sort(triple);
    return triple;
  }

  void offer(const std::set<Triple>& more) {
    columns_.conservativeResize(Eigen::NoChange, columns_.cols() + std::ssize(more));
    Vector values;
    for (const auto& [a, b, c] : more) {
      values = standard_.col(a).cwiseProduct(standard_.col(b)).cwiseProduct(standard_.col(c));
      columns_.col(std::ssize(triples_)) = regression_.of(values).normalized();
      triples_.push_back({a, b, c});
    }
  }

  /// The extended Bayesian information criterion. A ten-thousandth of the target is quadrature.
  double cost(double squares, std::size_t terms) const {
    const double rows = columns_.rows();
    return rows * std::log(std::max(squares, 0.0) + 1e-8 * regression_.target.squaredNorm()) +
           terms * (std::log(rows) + 2 * std::log(columns_.cols()));
  }

  /// Orthogonal least squares, until a few terms in a row have not paid.
  std::vector<int> pursued() const {
    constexpr std::size_t patience = 10;
    const Eigen::Index most = std::min<Eigen::Index>(30, columns_.rows() / 3);
    Matrix basis(columns_.rows(), most);
    Vector left = regression_.target, overlaps = columns_.transpose() * left,
           room = Vector::Ones(columns_.cols());
    std::vector<int> taken;
    double least = HUGE_VAL;
    for (std::size_t paid = 0; std::ssize(taken) < most && taken.size() < paid + patience;) {
      int best = 0;
      const Vector gains =
          (room.array() > 1e-9).select(overlaps.array().square() / room.array(), 0);
      if (!(gains.maxCoeff(&best) > 0)) break;
      const auto before = basis.leftCols(std::ssize(taken));
      Vector fresh = columns_.col(best);
      for (int pass = 0; pass < 2; ++pass) fresh -= before * (before.transpose() * fresh);
      basis.col(std::ssize(taken)) = fresh = fresh.normalized();
      taken.push_back(best);
      const Vector shares = columns_.transpose() * fresh;
      const double gained = fresh.dot(left);
      left -= gained * fresh, overlaps -= gained * shares, room -= shares.cwiseAbs2();
      if (const double now = cost(left.squaredNorm(), taken.size()); now < least)
        least = now, paid = taken.size();
    }
    return taken;
  }

  /// An early choice may have stood in for several later ones, and goes again here.
  std::vector<int> best_variables() const {
    constexpr std::size_t most_variables = 9;
    const std::vector<int> taken = pursued();
    Matrix rows(columns_.rows(), taken.size() + 1), gram = Matrix::Zero(rows.cols(), rows.cols());
    rows.leftCols(taken.size()) = columns_(Eigen::all, taken);
    rows.rightCols(1) = regression_.target;
    add_gram(rows, gram);
    std::set<int> best;
    double least = HUGE_VAL;
    for (const Subset& subset :
         best_subsets(gram.selfadjointView<Eigen::Lower>(), static_cast<int>(taken.size()))) {
      std::set<int> variables;
      for (const int member : subset.members)
        variables.insert(triples_[taken[member]].begin(), triples_[taken[member]].end());
      variables.erase(none_);
      const double now = cost(subset.squared_residual, subset.members.size());
      if (now < least && variables.size() <= most_variables) least = now, best = variables;
    }
    return {best.begin(), best.end()};
  }

  const Regression& regression_;
  int none_;
  Matrix standard_;  ///< [node][variable], and then ones.
  std::vector<int> varying_;
  std::vector<Triple> triples_;
  Matrix columns_;  ///< Of each triple in the regression, with length 1.
};

}  // namespace

std::vector<int> shortlist(const Nodes& nodes, const Regression& regression) {
  return Pursuit(nodes, regression).run();
}

}  // namespace neupde
