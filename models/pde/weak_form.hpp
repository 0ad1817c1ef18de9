// A first guess at a PDE by regression. Both sides of u_t = sum of c_j term_j are integrated
// against smooth bumps in space and time, which averages noise away and needs no derivative in
// time.
#pragma once

#include "core/optim/subset_selection.hpp"
#include "core/rhs/polynomial.hpp"
#include "models/pde/resolution.hpp"

namespace neupde {

/// Each channel's rate, as a polynomial in a mesh's variables (and then the drivers), in the data's
/// units.
using Polynomials = std::vector<Polynomial>;

/// The terms that are worth trying, simplest first: those whose degree plus total order of
/// differentiation is at most 5, or less if that gives too many, and every linear one.
std::vector<Monomial> likely_terms(const Mesh& mesh, const Samples& samples, bool time_dependent,
                                   std::optional<int> degree);

/// From 1 at 0 to 0 at 1, smoothly.
double bump_at(double s);

class WeakForm {
 public:
  /// `terms` begin with the constant.
  WeakForm(const Samples& samples, const Mesh& mesh, std::vector<Monomial> terms,
           bool time_dependent, const Resolution& resolution);

  struct Guess {
    Polynomials law;
    double cost = 0;  ///< The mean over channels of the log squared residual plus the charges.
  };
  /// At severity 1, a term is kept if it removes a quarter of the squared residual, and more than
  /// luck would. The channels before `first` are left out.
  Guess sparse_law(double severity, int first = 0) const;
  /// The same from the terms of degree 0 and 1.
  Polynomials linear_law() const;

  /// Pairs of a term of `law` and another that would do as well in its place.
  std::vector<std::pair<Monomial, Monomial>> look_alikes(const Polynomials& law) const;

 private:
  /// [A b]^T [A b] for a channel and the first `terms` terms, with columns of unit length.
  Matrix gram_for(int channel, Eigen::Index terms) const;
  std::vector<Subset> promising_subsets(const Matrix& gram) const;
  Guess choose(Eigen::Index terms, double severity, int first = 0) const;

  std::vector<Monomial> terms_;
  std::vector<double> complexities_;
  int channels_;
  Matrix gram_;   ///< Of the terms and then each channel's change, with columns of unit length.
  Vector sizes_;  ///< The columns' own lengths.
  double rows_ = 0;
};

}  // namespace neupde
