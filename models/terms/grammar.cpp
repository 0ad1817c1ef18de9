#include "models/terms/grammar.hpp"

#include <algorithm>
#include <cmath>

namespace neupde {
namespace {

using Starts = std::vector<Constants>;
using Several = std::initializer_list<double>;

Starts multiples(Several numbers, double unit) {
  Starts starts;
  for (const double number : numbers) starts.push_back({number * unit});
  return starts;
}

Starts crossed(const Starts& firsts, const Starts& seconds) {
  Starts starts;
  for (const Constants& first : firsts) {
    for (const Constants& second : seconds) starts.push_back({first[0], second[0]});
  }
  return starts;
}

Starts across(Several shares, const ArgumentRange& x) {
  Starts starts;
  for (const double share : shares) starts.push_back({x.low() + share * x.span()});
  return starts;
}

// Higher frequencies come from a periodogram; see library.cpp.
Starts slow_waves(const ArgumentRange& x, const ArgumentRange&) {
  return multiples({1.5, 3, 4.5, 6, 9}, 1 / x.span());
}
Starts shifted_waves(const ArgumentRange& x, const ArgumentRange&) {
  Starts starts;
  for (const double turn : {3, 6, 9}) {
    for (const double phase : {0, 1, 2})
      starts.push_back({turn / x.span(), x.at(0.5) - phase * x.span() / turn});
  }
  return starts;
}
Starts all_waves(const ArgumentRange& x, const ArgumentRange&) {
  return multiples({1.5, 3, 4.5, 6, 7.5, 9, 10.5, 12, 14, 16, 18, 20}, 1 / x.size());
}
Starts wave_pairs(const ArgumentRange& x, const ArgumentRange& y) {
  return crossed(all_waves(x, y), all_waves(y, x));
}
Starts growths(const ArgumentRange& x, const ArgumentRange&) {
  return multiples({-15, -6, -2.5, -1, 1, 2.5, 6}, 1 / x.span());
}
Starts activations(const ArgumentRange& x, const ArgumentRange&) {
  return multiples({1, 3, 8}, x.high() * x.high() / x.span());
}
Starts middle(const ArgumentRange& x, const ArgumentRange&) {
  return {{x.low() / 3}, {x.at(0.5)}, {x.high()}, {5 * x.high()}};
}
Starts exponents(const ArgumentRange&, const ArgumentRange&) {
  return multiples({-1.5, -0.5, 0.3, 0.7, 1.4, 2.5}, 1);
}
Starts corners(const ArgumentRange& x, const ArgumentRange&) {
  return across({0.12, 0.25, 0.37, 0.5, 0.63, 0.75, 0.88}, x);
}
Starts widths(const ArgumentRange& x, const ArgumentRange&) {
  return multiples({0.02, 0.07, 0.2, 0.5}, x.size());
}
Starts limits(const ArgumentRange& x, const ArgumentRange&) {
  return multiples({0.1, 0.25, 0.45, 0.7}, x.size());
}
Starts bumps(const ArgumentRange& x, const ArgumentRange&) {
  return crossed(multiples({0.08, 0.25}, x.span()), across({0.1, 0.3, 0.5, 0.7, 0.9}, x));
}
Starts switches(const ArgumentRange& x, const ArgumentRange&) {
  return crossed(multiples({-0.7, -0.1, 0.1, 0.7}, x.span()),
                 across({-0.3, 0.2, 0.5, 0.8, 1.3}, x));
}
Starts saturations(const ArgumentRange& x, const ArgumentRange&) {
  return multiples({0.01, 0.04, 0.12, 0.35, 1}, x.size());
}
Starts poles_above(const ArgumentRange& x, const ArgumentRange&) {
  return across({1.1, 1.6}, x);
}
Starts hill_curves(const ArgumentRange& x, const ArgumentRange&) {
  return crossed(multiples({0.1, 0.22, 0.45, 0.8}, x.high()), multiples({2, 4}, 1));
}
Starts inhibitions(const ArgumentRange& x, const ArgumentRange&) {
  return crossed(multiples({0.03, 0.2}, x.high()), multiples({0.2, 1}, x.high()));
}
Starts ratios(const ArgumentRange& x, const ArgumentRange& y) {
  return multiples({0.2, 1, 5}, x.high() / y.high());
}
Starts competitions(const ArgumentRange& x, const ArgumentRange& y) {
  return crossed(multiples({0.1, 0.5}, x.high()), multiples({0.2, 1}, x.high() / y.high()));
}
Starts half_exponents(const ArgumentRange&, const ArgumentRange&) {
  return multiples({-2.2, -1.2, -0.3, 0.7}, 1);
}

}  // namespace

// max(x, 0) lets a forecast reach the edge of a root's domain, as a draining tank does.
std::span<const Shape> all_shapes() {
  using enum Shape::Needs;
  using enum Shape::Takes;
  // clang-format off
  static const Shape shapes[] = {
      {"sin({a}*{x})",                      "s",  nothing,    difference, slow_waves, -2},
      {"cos({a}*{x})",                      "s",  nothing,    difference, slow_waves},
      {"sin({a}*({x} - {b}))",              "sp", nothing,    difference, shifted_waves, -2},
      {"exp({a}*{x})",                      "s",  nothing,    variable,   growths},
      {"exp(-{a}/{x})",                     "s",  nonzero,    variable,   activations, 4},
      {"exp(-(({x} - {b})/{a})^2)",         "sp", nothing,    variable,   bumps, 4},
      {"log(max({x}, 1e-30)/{a})",          "s",  positive,   variable,   middle},
      {"sqrt(max({x}, 0))",                 "",   positive,   difference},
      {"sign({x})*sqrt(abs({x}))",          "",   both_signs, difference, nullptr, 2},
      {"max({x}, 0)^{a}",                   "n",  positive,   variable,   exponents, 1},
      {"abs({x})",                          "",   both_signs, difference},
      {"sign({x})",                         "",   both_signs, difference},
      {"abs({x} - {a})",                    "p",  nothing,    variable,   corners, 2},
      {"max({x} - {a}, 0)",                 "p",  nothing,    variable,   corners, 3},
      {"min({x} - {a}, 0)",                 "p",  nothing,    variable,   corners, 3},
      {"(abs({x} + {a}) - abs({x} - {a}))", "s",  both_signs, variable,   limits, 2},
      {"tanh({x}/{a})",                     "s",  nothing,    difference, widths, 1},
      {"tanh(({x} - {b})/{a})",             "sp", nothing,    variable,   bumps, 1},
      {"1/(1 + exp(({x} - {b})/{a}))",      "sp", nothing,    variable,   switches},
      {"1/{x}",                             "",   nonzero,    variable},
      {"1/{x}^2",                           "",   nonzero,    variable,   nullptr, 1},
      {"1/({a} + {x})",                     "s",  positive,   variable,   saturations, -1, 1},
      {"1/({a} - {x})",                     "p",  nothing,    variable,   poles_above, 4},
      {"1/({a}^2 + {x}^2)",                 "s",  nothing,    variable,   limits, 1, 2},
      {"1/(1 + (max({x}, 0)/{a})^{b})",     "sn", positive,   variable,   hill_curves, -1, 1},
      {"max({x}, 0)^{b}/({a}^{b} + max({x}, 0)^{b})", "sn", positive, variable, hill_curves, -1},
      {"1/({a} + {x} + {x}^2/{b})",         "ss", positive,   variable,   inhibitions, 2, 1},
      {"1/({x} + {a}*{y})",                 "s",  positive,   pair,       ratios, 2, 1},
      {"1/({a} + {x} + {b}*{y})",           "ss", positive,   pair,       competitions, 2, 1},
      {"sin({a}*{x})*cos({b}*{y})",         "ss", nothing,    waves,      wave_pairs, 2},
      {"sin({a}*{x})*sin({b}*{y})",         "ss", nothing,    waves,      wave_pairs, 2},
      {"cos({a}*{x})*cos({b}*{y})",         "ss", nothing,    waves,      wave_pairs, 2},
      {"sin({a}*{x})/{y}",                  "s",  nothing,    waves,      all_waves, 3},
      {"cos({a}*{x})/{y}",                  "s",  nothing,    waves,      all_waves, 3},
      {"sqrt({x}^2 + {y}^2)",               "",   nothing,    norm},
      {"1/sqrt({x}^2 + {y}^2)",             "",   nothing,    norm},
      {"1/({x}^2 + {y}^2)",                 "",   nothing,    norm},
      {"1/sqrt({x}^2 + {y}^2)^3",           "",   nothing,    norm},
      {"({x}^2 + {y}^2)^{a}",               "n",  nothing,    norm,       half_exponents, 2},
      {"sqrt({x}^2 + {y}^2 + {z}^2)",       "",   nothing,    norm},
      {"1/sqrt({x}^2 + {y}^2 + {z}^2)^3",   "",   nothing,    norm},
  };
  // clang-format on
  return shapes;
}

bool Shape::suits(const ArgumentRange& x) const {
  constexpr double clearance = 2e-3;
  const double margin = clearance * x.size();
  switch (needs) {
    case Needs::positive:
      return x.low() > 0;
    case Needs::nonzero:
      return x.low() > margin || x.high() < -margin;
    case Needs::both_signs:
      return x.at(0.03) < 0 && x.at(0.97) > 0;
    default:
      return true;
  }
}

Outline outline_of(const Sum& sum) {
  Outline outline;
  for (const Term& term : sum) {
    std::vector<int>& line = outline.emplace_back(1, term.factor.shape);
    line.insert(line.end(), term.factor.variables.begin(), term.factor.variables.end());
    line.insert(line.end(), term.monomial.begin(), term.monomial.end());
  }
  std::ranges::sort(outline);
  return outline;
}

std::vector<Outline> outlines_of(const Law& law) {
  std::vector<Outline> outlines(law.size());
  std::transform(law.begin(), law.end(), outlines.begin(), outline_of);
  return outlines;
}

Tariff::Tariff(double rows, std::size_t variables, int time)
    : per_number(std::log(std::max(rows, 20.0))),
      per_variable(std::log(1.0 + variables)),
      clock(time) {}

// x/(K + x) and 1/(K + x) make the same laws, and people write the first.
double Tariff::of(const Monomial& monomial, const Factor& beside) const {
  const int own =
      beside ? std::min(all_shapes()[beside.shape].numerator, monomial[beside.variables[0]]) : 0;
  return per_number + per_variable * (degree_of(monomial) - own) - 0.5 * own;
}

double Tariff::of(const Factor& factor) const {
  constexpr double usual_shapes = 12, unasked = 15;
  if (!factor) return 0;
  return 2 * std::log(usual_shapes) + all_shapes()[factor.shape].rarity +
         (factor.variables[0] == clock ? unasked : 0) + per_variable * factor.variables.size() +
         per_number * factor.constants.size();
}

double Tariff::of(const Law& law) const {
  double total = 0;
  std::vector<Factor> charged;
  for (const Sum& sum : law) {
    for (const Term& term : sum) {
      total += of(term.monomial, term.factor);
      if (std::ranges::count(charged, term.factor) == 0)
        total += of(charged.emplace_back(term.factor));
    }
  }
  return total;
}

std::optional<Law> without_weakest(const Law& law, const Law& worths, const Tariff& tariff) {
  std::optional<Law> shorter;
  double best = 0;
  for (std::size_t i = 0; i < law.size(); ++i) {
    for (std::size_t j = 0; j < law[i].size(); ++j) {
      Law without = law;
      without[i].erase(without[i].begin() + static_cast<std::ptrdiff_t>(j));
      const double saving = tariff.of(law) - tariff.of(without) - worths[i][j].coefficient;
      if (saving > best) std::tie(best, shorter) = std::pair(saving, without);
    }
  }
  return shorter;
}

}  // namespace neupde
