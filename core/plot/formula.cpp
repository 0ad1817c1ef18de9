#include "core/plot/formula.hpp"

#include <fmt/core.h>

#include <cmath>

#include "core/plot/svg.hpp"

namespace neupde {

Formula::Formula(const char* tag, const std::string& inside, const char* attributes)
    : markup_(fmt::format("<{0}{2}>{1}</{0}>", tag, inside, attributes)) {}

Formula Formula::name(const std::string& text) {
  const std::size_t length = text.find_last_not_of('\'') + 1, bar = text.find('_', 1);
  const auto word = [&](std::size_t begin, std::size_t end) {
    return Formula("mi", escape_markup(text.substr(begin, end - begin)));
  };
  const Formula stem = bar < length && bar + 1 < length
                           ? Formula("msub", word(0, bar).markup_ + word(bar + 1, length).markup_)
                           : word(0, length);
  std::string primes;
  for (std::size_t i = length; i < text.size(); ++i) primes += "\u2032";
  return primes.empty() ? stem : row({stem, {"mo", primes, R"( lspace="0" rspace="0")"}});
}

Formula Formula::number(double value) {
  const auto digits = [](const std::string& text) {
    return Formula("mn", text.starts_with('-') ? "\u2212" + text.substr(1) : text);
  };
  const std::string text = fmt::format("{:.6g}", value);
  const std::size_t e = text.find('e');
  if (e == std::string::npos) return digits(text);
  return row({digits(text.substr(0, e)), sign("\u00d7"),
              power(digits("10"), digits(std::to_string(std::stoi(text.substr(e + 1)))))});
}

Formula Formula::sign(const std::string& text) {
  if (text == " ") return {"mspace", "", R"( width="0.2em")"};
  return {"mo", escape_markup(text)};
}

Formula Formula::fraction(const Formula& above, const Formula& below) {
  return {"mfrac", above.markup_ + below.markup_};
}

Formula Formula::power(const Formula& base, const Formula& exponent) {
  return {"msup", base.markup_ + exponent.markup_};
}

Formula Formula::root(const Formula& inside) {
  return {"msqrt", inside.markup_};
}

Formula Formula::row(const std::vector<Formula>& parts) {
  std::string inside;
  for (const Formula& part : parts) inside += part.markup_;
  return {"mrow", inside};
}

Formula Formula::within(const std::string& open, const std::string& close) const {
  return row({sign(open), *this, sign(close)});
}

}  // namespace neupde
