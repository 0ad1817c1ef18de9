// Growing and pruning short sums for one equation.
#pragma once

#include <map>

#include "models/terms/projection.hpp"

namespace neupde {

/// The rows that a regression is taken to be worth. Its errors are not all noise, and a fault of
/// the smoothing or the quadrature can make a false term look certain; so sums are ranked three
/// times.
inline constexpr std::array<double, 3> credited_rows{HUGE_VAL, 60, 15};

/// A small, smooth residual is the error of whatever simulated the data, and a long law absorbs
/// most of it. So this is how large it may be, given the least that was left of the whole; all are
/// squares.
double smooth_error(double least, double whole);

class Beam {
 public:
  struct Entry : FittedSum {
    int grown =
        0;  ///< 1 once the best few terms have been tried beside it; 2 once every shape has.
  };

  Beam(const Nodes& nodes, const Regression& regression);

  /// Searches, or goes on searching with factors that other equations have found. `terms` are those
  /// of their best sums.
  void grow();
  void borrow(const std::vector<Factor>& factors, const Sum& terms);

  /// The deviance, with so many rows credited.
  double deviance(const FittedSum& fit, double rows) const;
  /// The cheapest few sums, when these factors cost nothing.
  std::vector<const Entry*> best(double rows, const std::vector<Factor>& free,
                                 std::size_t count) const;
  /// The cheapest, with all rows credited if what is left of them is mostly noise.
  const Entry& favourite() const;
  const Tariff& tariff() const { return tariff_; }

 private:
  double cost(const FittedSum& fit, double rows, const std::vector<Factor>& free) const;
  /// Whether what is left is mostly noise. If not, any term can fit some of it.
  bool noisy() const;
  Entry* record(const FittedSum& fit);
  void consider(FittedSum fit);
  void extend(Entry& entry, int breadth);
  bool extend_leaders();
  bool replace_terms();
  void drop_phases();
  FittedSum independent_part(const std::vector<Monomial>& monomials, const Sum& others);
  Vector pull();

  TermValues values_;
  const Regression& regression_;
  Projection projection_;
  TermLibrary library_;
  Tariff tariff_;
  std::map<Outline, Entry> entries_;
  std::size_t most_terms_;
  double floor_, least_squares_ = HUGE_VAL;
  int budget_ = 0;  ///< Extensions that are left.
};

}  // namespace neupde
