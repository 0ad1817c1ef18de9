// A list of monomials, and a recipe that makes each from an earlier one with one multiplication.
#pragma once

#include <vector>

namespace neupde {

/// The power of each variable.
using Monomial = std::vector<int>;

inline constexpr int most_terms = 100'000;
inline constexpr int highest_degree = 64;

int degree_of(const Monomial& monomial);

/// All monomials of degree 1 to `degree`: by degree, and then with the earlier variable first.
/// Throws InputError, before allocating, if they are too many.
std::vector<Monomial> monomials_up_to(int variables, int degree);

/// Values live in slots: first the listed terms, then any variable or factor that is not listed.
class Dictionary {
 public:
  struct Product {
    int slot, left, right;
  };

  Dictionary() = default;
  /// Throws InputError unless the terms are distinct monomials in that many variables.
  Dictionary(int variables, std::vector<Monomial> terms);

  int variables() const { return static_cast<int>(variable_slots_.size()); }
  int size() const { return static_cast<int>(terms_.size()); }
  int slots() const { return slots_; }
  const std::vector<Monomial>& terms() const { return terms_; }

  const std::vector<int>& variable_slots() const { return variable_slots_; }
  /// The slot of the monomial 1, or -1.
  int constant_slot() const { return constant_slot_; }
  /// In an order in which both factors are ready.
  const std::vector<Product>& products() const { return products_; }

  /// The terms at one point.
  std::vector<double> evaluate(const double* point) const;

 private:
  std::vector<Monomial> terms_;
  std::vector<int> variable_slots_;
  std::vector<Product> products_;
  int constant_slot_ = -1, slots_ = 0;
};

}  // namespace neupde
