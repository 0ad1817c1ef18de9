// Typeset mathematics, as the MathML that browsers draw by themselves. Names are escaped here.
#pragma once

#include <string>
#include <vector>

namespace neupde {

class Formula {
 public:
  Formula() = default;

  /// What follows an underscore is a subscript, and primes at the end are raised.
  static Formula name(const std::string& text);
  /// To six digits, with a power of ten if it needs one.
  static Formula number(double value);
  static Formula sign(const std::string& text);
  static Formula fraction(const Formula& above, const Formula& below);
  static Formula power(const Formula& base, const Formula& exponent);
  static Formula root(const Formula& inside);
  /// The parts, one after another.
  static Formula row(const std::vector<Formula>& parts);

  Formula within(const std::string& open, const std::string& close) const;
  const std::string& markup() const { return markup_; }

 private:
  /// An element around markup.
  Formula(const char* tag, const std::string& inside, const char* attributes = "");

  std::string markup_;
};

}  // namespace neupde
