#include "models/pde/field_law.hpp"

#include <fmt/core.h>

#include "core/io/names.hpp"

namespace neupde {
namespace {

std::string under_derivative(Derivative derivative, std::string text) {
  for (int k = 0; k < derivative.order(); ++k)
    text = fmt::format("d{}({})", k < derivative.x ? 'x' : 'y', text);
  return text;
}

}  // namespace

FieldLaw FieldLaw::from(const Polynomials& rates, int first) {
  FieldLaw law;
  for (int state = first; state < std::ssize(rates); ++state) {
    Sum& sum = law.parts.emplace_back(Part{state}).sum;
    for (const auto& [monomial, coefficient] : rates[state])
      sum.push_back({monomial, {}, coefficient});
  }
  return law;
}

Law FieldLaw::sums() const {
  Law all(parts.size());
  std::ranges::transform(parts, all.begin(), &Part::sum);
  return all;
}

bool FieldLaw::has_fluxes() const {
  return std::ranges::any_of(
      parts, [](const Part& part) { return part.under.order() > 0 && !part.sum.empty(); });
}

bool FieldLaw::has_factors() const {
  return std::ranges::any_of(parts, [](const Part& part) {
    return std::ranges::any_of(part.sum,
                               [](const Term& term) { return static_cast<bool>(term.factor); });
  });
}

bool FieldLaw::symmetric() const {
  return std::ranges::any_of(parts,
                             [](const Part& part) { return part.mirrored && !part.sum.empty(); });
}

std::optional<Polynomials> FieldLaw::polynomials(int states) const {
  if (has_fluxes() || has_factors() || symmetric()) return {};
  Polynomials rates(states);
  for (const Part& part : parts) {
    for (const Term& term : part.sum) rates[part.state][term.monomial] += term.coefficient;
  }
  return rates;
}

LawSpace::LawSpace(const Mesh& full, std::vector<std::string> states, std::size_t channels,
                   const std::vector<std::string>& drivers)
    : mesh_(full),
      states_(std::move(states)),
      names_(full.variable_names(states_)),
      channels_(static_cast<int>(channels)) {
  names_.insert(names_.end(), drivers.begin(), drivers.end());
}

Derivative LawSpace::orders_of(const Term& term) const {
  Derivative orders;
  for (int v = 0; v < mesh_.features(states()); ++v) {
    orders.x += term.monomial[v] * mesh_.derivative_of(v, states()).x;
    orders.y += term.monomial[v] * mesh_.derivative_of(v, states()).y;
  }
  return orders;
}

int LawSpace::order_of(const Term& term) const {
  return orders_of(term).order();
}

int LawSpace::variable_of(int state, Derivative derivative) const {
  for (int v = state; v < mesh_.features(states()); v += states()) {
    if (mesh_.derivative_of(v, states()) == derivative) return v;
  }
  return -1;
}

std::vector<int> LawSpace::plain_variables() const {
  std::vector<int> plain;
  for (int v = 0; v < std::ssize(names_); ++v) {
    if (v < states() || v >= mesh_.features(states())) plain.push_back(v);
  }
  return plain;
}

int LawSpace::image_of(int variable, bool turn_channels) const {
  const int features = mesh_.features(states());
  if (variable >= features)
    return mesh_.space_dependent && variable < features + 2 ? 2 * features + 1 - variable
                                                            : variable;
  const auto [x, y] = mesh_.derivative_of(variable, states());
  return variable_of(variable % states() ^ (turn_channels ? 1 : 0), {y, x});
}

WrittenLaw LawSpace::written(const FieldLaw& law) const {
  std::vector<std::string> names, images;
  for (int v = 0; v < std::ssize(names_); ++v) {
    names.push_back(written_name(names_[v]));
    images.push_back(written_name(names_[law.symmetric() ? image_of(v, law.turns_channels) : v]));
  }
  const std::string taken = join({names.begin(), names.end()}, " ");
  WrittenLaw written = written_sums(law.sums(), {law.parts.size(), names}, taken);
  const WrittenLaw mirrored = written_sums(law.sums(), {law.parts.size(), images}, taken);
  std::vector<std::vector<std::string>> rates(states());
  for (std::size_t i = 0; i < law.parts.size(); ++i) {
    const auto& [state, under, sum, has_image] = law.parts[i];
    if (sum.empty()) continue;
    rates[state].push_back(under_derivative(under, written.sums[i]));
    if (has_image)
      rates[state ^ (law.turns_channels ? 1 : 0)].push_back(
          under_derivative({under.y, under.x}, mirrored.sums[i]));
  }
  written.text = written.parameters;
  for (int state = first_rated(); state < states(); ++state) {
    written.text += fmt::format(
        "{}' = {}\n", names[state],
        rates[state].empty() ? "0" : join({rates[state].begin(), rates[state].end()}, " + "));
  }
  return written;
}

FieldLaw LawSpace::along(char axis, FieldLaw law) const {
  for (FieldLaw::Part& part : law.parts) {
    std::erase_if(part.sum, [&](const Term& term) {
      const Derivative own = orders_of(term);
      const int more_in_x = own.x + part.under.x - own.y - part.under.y;
      return axis == 'x' ? more_in_x < 0 : more_in_x > 0;
    });
  }
  return law;
}

std::optional<FieldLaw> LawSpace::symmetrised(const FieldLaw& law, bool turn_channels) const {
  constexpr double agreement = 0.2;
  struct Placed {
    int state;
    Derivative under;
    Term term;

    bool is_like(const Placed& other) const {
      return state == other.state && under == other.under &&
             outline_of({term}) == outline_of({other.term});
    }
  };
  std::vector<Placed> left;
  for (const FieldLaw::Part& part : law.parts) {
    for (const Term& term : part.sum) left.push_back({part.state, part.under, term});
  }
  // Terms along x come first, so that one law is always written in one way.
  std::stable_partition(left.begin(), left.end(), [&](const Placed& placed) {
    return orders_of(placed.term).x + placed.under.x > orders_of(placed.term).y + placed.under.y;
  });
  FieldLaw found{.turns_channels = turn_channels};
  while (!left.empty()) {
    const Placed own = left.front();
    left.erase(left.begin());
    Placed image{own.state ^ (turn_channels ? 1 : 0), {own.under.y, own.under.x}, own.term};
    for (int v = 0; v < std::ssize(names_); ++v)
      image.term.monomial[image_of(v, turn_channels)] = own.term.monomial[v];
    for (int& variable : image.term.factor.variables) variable = image_of(variable, turn_channels);
    const bool mirrored = !image.is_like(own);
    const auto twin =
        std::ranges::find_if(left, [&](const Placed& other) { return other.is_like(image); });
    if (twin != left.end()) {
      if (std::abs(twin->term.coefficient / own.term.coefficient - 1) > agreement) return {};
      left.erase(twin);
    }
    auto part = std::ranges::find_if(found.parts, [&](const FieldLaw::Part& other) {
      return other.state == own.state && other.under == own.under && other.mirrored == mirrored;
    });
    if (part == found.parts.end())
      part = found.parts.insert(part, {own.state, own.under, {}, mirrored});
    part->sum.push_back(own.term);
  }
  return found.symmetric() ? std::optional(found) : std::nullopt;
}

}  // namespace neupde
