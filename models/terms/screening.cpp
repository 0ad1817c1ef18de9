#include "models/terms/screening.hpp"

#include <memory>
#include <numbers>
#include <set>

#include "core/simd/threads.hpp"
#include "models/terms/beam.hpp"
#include "models/terms/shortlist.hpp"
#include "models/training/team.hpp"

namespace neupde {
namespace {

using Beams = std::vector<std::unique_ptr<Beam>>;
using Choice = std::vector<const Beam::Entry*>;

/// Each on one thread, so that the number of threads changes nothing.
void for_each_equation(std::size_t count, const std::function<void()>& between,
                       const std::function<void(std::size_t)>& work) {
  const std::size_t threads = thread_count();
  for (std::size_t first = 0; first < count; first += threads) {
    if (between) between();
    share_jobs(std::min(threads, count - first), [&](std::size_t i, int) { work(first + i); });
  }
}

void add_factors(const Sum& sum, std::vector<Factor>& factors) {
  for (const Term& term : sum) {
    if (term.factor && std::ranges::count(factors, term.factor) == 0)
      factors.push_back(term.factor);
  }
}

Law law_in(const Choice& choice) {
  Law law;
  for (const Beam::Entry* entry : choice) law.push_back(entry->terms);
  return law;
}

/// Monomials first, as people write them; and a wave's zero as the one nearest to the origin.
Law tidied(Law law) {
  for (Sum& sum : law) {
    std::ranges::stable_sort(sum, [](const Term& a, const Term& b) {
      return a.factor.shape != b.factor.shape ? a.factor.shape < b.factor.shape
                                              : GradedOrder()(a.monomial, b.monomial);
    });
    for (Term& term : sum) {
      Constants& constants = term.factor.constants;
      if (!term.factor || !all_shapes()[term.factor.shape].shifted_wave()) continue;
      constexpr double farthest =
          200;  // half turns, past which the origin is arbitrary, as a date's is
      const double half_turns = std::round(constants[0] * constants[1] / std::numbers::pi);
      if (std::abs(half_turns) > farthest) continue;
      constants[1] -= half_turns * std::numbers::pi / constants[0];
      term.coefficient *= std::fmod(half_turns, 2) == 0 ? 1 : -1;
    }
  }
  return law;
}

/// Puts the equations' sums together, with each factor charged once.
class Assembler {
 public:
  Assembler(const Beams& beams, double rows) : beams_(beams), rows_(rows) {}

  /// From the best.
  std::vector<Choice> choices(const std::vector<Factor>& shared) const {
    constexpr std::size_t alternatives = 40;
    std::vector<Choice> all{improved({})};
    for (const Factor& factor : shared) all.push_back(improved({factor}));
    rank(all);
    const Choice leader = all[0];
    for (std::size_t i = 0; i < beams_.size(); ++i) {
      // One that only adds to the leader is left to the rankings that credit more rows.
      for (const Beam::Entry* entry :
           beams_[i]->best(rows_, factors_beside(leader, i), alternatives)) {
        if (!std::ranges::includes(outline_of(entry->terms), outline_of(leader[i]->terms)))
          all.emplace_back(leader)[i] = entry;
      }
    }
    rank(all);
    return all;
  }

  double cost(const Choice& choice) const {
    double total = beams_[0]->tariff().of(law_in(choice));
    for (std::size_t i = 0; i < beams_.size(); ++i) total += beams_[i]->deviance(*choice[i], rows_);
    return total;
  }

 private:
  static std::vector<Factor> factors_beside(const Choice& choice, std::size_t equation) {
    std::vector<Factor> factors;
    for (std::size_t i = 0; i < choice.size(); ++i) {
      if (i != equation) add_factors(choice[i]->terms, factors);
    }
    return factors;
  }

  /// Each equation's best with these factors free, and then its best beside the others'.
  Choice improved(const std::vector<Factor>& free) const {
    Choice choice;
    for (const auto& beam : beams_) choice.push_back(beam->best(rows_, free, 1)[0]);
    for (std::size_t i = 0; i < choice.size(); ++i)
      choice[i] = beams_[i]->best(rows_, factors_beside(choice, i), 1)[0];
    return choice;
  }

  void rank(std::vector<Choice>& all) const {
    std::ranges::stable_sort(all, {}, [&](const Choice& choice) { return cost(choice); });
  }

  const Beams& beams_;
  double rows_;
};

/// The terms of each equation that are not monomials: what tells one kind of law from another.
std::vector<Outline> character_of(const Law& law) {
  std::vector<Outline> character;
  for (Sum sum : law) {
    std::erase_if(sum, [](const Term& term) { return !term.factor; });
    character.push_back(outline_of(sum));
  }
  return character;
}

}  // namespace

std::vector<Law> screen(const Nodes& nodes, const std::vector<Regression>& regressions,
                        const std::function<void()>& between) {
  constexpr std::size_t kinds_of_law = 4;
  constexpr double far_behind = 14;
  Beams beams(regressions.size());
  std::vector<std::vector<Factor>> found(beams.size());
  Law leading(beams.size());
  for_each_equation(beams.size(), between, [&](std::size_t i) {
    beams[i] = std::make_unique<Beam>(nodes, regressions[i]);
    beams[i]->grow();
    leading[i] = beams[i]->best(credited_rows[1], {}, 1)[0]->terms;
    std::erase_if(leading[i], [](const Term& term) { return !term.factor; });
    for (const double rows : credited_rows) {
      for (const Beam::Entry* entry : beams[i]->best(rows, {}, rows == credited_rows[1] ? 3 : 1))
        add_factors(entry->terms, found[i]);
    }
  });
  for_each_equation(beams.size(), between, [&](std::size_t i) {
    std::vector<Factor> foreign;
    Sum terms;
    for (std::size_t j = 0; j < beams.size(); ++j) {
      if (j == i) continue;
      foreign.insert(foreign.end(), found[j].begin(), found[j].end());
      terms.insert(terms.end(), leading[j].begin(), leading[j].end());
    }
    beams[i]->borrow(foreign, terms);
  });
  std::vector<Factor> shared;
  for (const std::vector<Factor>& own : found) shared.insert(shared.end(), own.begin(), own.end());

  // The best under each ranking, and then the best of other kinds.
  std::vector<Law> leaders, others;
  std::set<std::vector<Outline>> outlines, characters;
  for (const double rows : {credited_rows[1], credited_rows[2], credited_rows[0]}) {
    const Assembler assembler(beams, rows);
    const std::vector<Choice> choices = assembler.choices(shared);
    for (std::size_t i = 0, kinds = 0; i < choices.size() && kinds < kinds_of_law; ++i) {
      if (assembler.cost(choices[i]) > assembler.cost(choices[0]) + far_behind) break;
      const Law law = tidied(law_in(choices[i]));
      const bool new_kind = characters.insert(character_of(law)).second;
      if ((i > 0 && !new_kind) || !outlines.insert(outlines_of(law)).second) continue;
      (i == 0 ? leaders : others).push_back(law);
      ++kinds;
    }
  }
  leaders.insert(leaders.end(), others.begin(), others.end());
  return leaders;
}

void narrow_down(const Nodes& nodes, std::vector<Regression>& regressions,
                 const std::function<void()>& between) {
  for_each_equation(regressions.size(), between, [&](std::size_t i) {
    std::vector<int>& own = regressions[i].variables = shortlist(nodes, regressions[i]);
    if (std::ranges::count(own, i) == 0)
      own.insert(std::ranges::lower_bound(own, static_cast<int>(i)), static_cast<int>(i));
  });
}

Law screen_apart(const Nodes& nodes, const std::vector<Regression>& regressions,
                 const std::function<void()>& between) {
  Law law(regressions.size());
  for_each_equation(law.size(), between, [&](std::size_t i) {
    Beam beam(nodes, regressions[i]);
    beam.grow();
    law[i] = beam.favourite().terms;
  });
  return tidied(std::move(law));
}

}  // namespace neupde
