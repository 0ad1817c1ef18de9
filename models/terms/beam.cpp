#include "models/terms/beam.hpp"

#include <numeric>
#include <set>

#include "models/selection/thresholds.hpp"

namespace neupde {
namespace {

/// The share of the target that is left by the quadrature, even of the true law.
constexpr double screening_precision = 5e-7;
constexpr std::size_t longest_sum = 10;

}  // namespace

double smooth_error(double least, double whole) {
  constexpr double absorbed = 30, usual = 2e-5;
  return std::clamp(absorbed * least, usual * usual * whole,
                    std::pow(threshold::law_allowance, 2) * whole);
}

Beam::Beam(const Nodes& nodes, const Regression& regression)
    : values_(nodes),
      regression_(regression),
      projection_(values_, regression),
      library_(values_, regression, pull()),
      tariff_(static_cast<double>(regression.target.size()), nodes.values.cols(), nodes.clock),
      most_terms_(std::min<std::size_t>(longest_sum, regression.target.size() / 4)),
      floor_(std::pow(screening_precision, 2) * regression.target.squaredNorm() + 1e-300) {}

Vector Beam::pull() {
  const int variables = static_cast<int>(values_.nodes().values.cols());
  FittedSum linear;
  projection_.append({Monomial(variables)}, linear);
  for (const Monomial& monomial : monomials_up_to(variables, 1)) {
    if (regression_.admits(last_variable(monomial))) projection_.append({monomial}, linear);
  }
  const Matrix basis = projection_.reach_of(linear);
  return regression_.carried_back(
      projection_.target() - basis * (basis.transpose() * projection_.target()),
      values_.nodes().values.rows());
}

// As in the corrected Akaike criterion, a few rows are worth less the more is fitted to them.
double Beam::deviance(const FittedSum& fit, double rows) const {
  const double all = static_cast<double>(regression_.target.size());
  double numbers = 0;
  for (const Term& term : fit.terms) numbers += 1.0 + term.factor.constants.size();
  if (numbers + 2 > all) return fit.terms.empty() ? 0 : HUGE_VAL;
  return std::min(rows, all) *
             std::log(fit.squares + floor_ +
                      (noisy() || rows > credited_rows.back()
                           ? 0
                           : smooth_error(least_squares_, regression_.target.squaredNorm()))) +
         2 * numbers * numbers / (all - numbers - 1);
}

double Beam::cost(const FittedSum& fit, double rows, const std::vector<Factor>& free) const {
  double total = deviance(fit, rows);
  for (auto term = fit.terms.begin(); term != fit.terms.end(); ++term) {
    const bool paid = std::ranges::count(free, term->factor) > 0 ||
                      std::ranges::find(fit.terms, term->factor, &Term::factor) != term;
    total += tariff_.of(term->monomial, term->factor) + (paid ? 0 : tariff_.of(term->factor));
  }
  return total;
}

std::vector<const Beam::Entry*> Beam::best(double rows, const std::vector<Factor>& free,
                                           std::size_t count) const {
  std::vector<std::pair<double, const Entry*>> ranked;
  for (const auto& [outline, entry] : entries_) {
    if (entry.terms.size() <= most_terms_) ranked.emplace_back(cost(entry, rows, free), &entry);
  }
  std::ranges::stable_sort(ranked, {}, [](const auto& pair) { return pair.first; });
  std::vector<const Entry*> found;
  for (std::size_t i = 0; i < std::min(count, ranked.size()); ++i)
    found.push_back(ranked[i].second);
  return found;
}

const Beam::Entry& Beam::favourite() const {
  return *best(noisy() ? HUGE_VAL : credited_rows[2], projection_.borrowed, 1)[0];
}

bool Beam::noisy() const {
  constexpr double mostly_noise = 10;
  return least_squares_ < mostly_noise * regression_.noise;
}

Beam::Entry* Beam::record(const FittedSum& fit) {
  if (!std::isfinite(fit.squares)) return nullptr;
  Outline key = outline_of(fit.terms);
  for (int place = 0; const Factor& factor : projection_.borrowed) {
    if (std::ranges::count(fit.terms, factor, &Term::factor) > 0) key.push_back({place});
    ++place;
  }
  if (fit.terms.size() <= most_terms_) least_squares_ = std::min(least_squares_, fit.squares);
  Entry& entry = entries_[key];
  if (fit.squares < 0.99 * entry.squares)
    entry = {fit, fit.squares < entry.squares / 2 ? 0 : entry.grown};
  return &entry;
}

// A new term can make older ones needless, so the least useful go for as long as that pays.
void Beam::consider(FittedSum fit) {
  projection_.settle(fit);
  while (record(fit) && fit.terms.size() > 1) {
    Eigen::Index least = 0;
    fit.worth.minCoeff(&least);
    FittedSum shorter = Projection::without(fit, least);
    projection_.solve(shorter);
    const double rows = credited_rows.back(), slack = 2 * tariff_.per_number;
    if (fit.terms.size() <= most_terms_ &&
        cost(shorter, rows, projection_.borrowed) > cost(fit, rows, projection_.borrowed) + slack)
      return;
    if (shorter.terms.size() <= most_terms_) projection_.settle(shorter);
    fit = std::move(shorter);
  }
}

// Orthogonal least squares: a column c gains (r^T c)^2 / |c less its part within the fit's
// reach|^2.
void Beam::extend(Entry& entry, int breadth) {
  constexpr int best_few = 5, monomials = 2;
  if (entry.grown >= breadth) return;
  entry.grown = breadth;
  --budget_;
  const FittedSum parent = entry;
  const Matrix reach = projection_.reach_of(parent);
  Matrix probes(reach.rows(), reach.cols() + 1);
  probes.leftCols(reach.cols()) = reach;
  probes.rightCols(1) = projection_.target() - reach * (reach.transpose() * projection_.target());
  const double squares = probes.rightCols(1).squaredNorm(),
               rows = std::min<double>(credited_rows[1], reach.rows());
  // Near the noise, a start that gains little is not saved by better constants.
  const bool near_noise = parent.squares < 1.5 * least_squares_ + floor_;
  const double least_gain =
      near_noise ? tariff_.per_number * (squares + floor_) / static_cast<double>(reach.rows()) : 0;

  std::vector<double> charges;
  for (const Factor& factor : library_.factors)
    charges.push_back(std::ranges::count(projection_.borrowed, factor) > 0 ? 0
                                                                           : tariff_.of(factor));
  std::vector<std::pair<double, Eigen::Index>> ranked;
  Vector overlaps(probes.cols());
  for (Eigen::Index j = 0; j < library_.columns.cols(); ++j) {
    const auto [factor, monomial] = library_.entries[j];
    if (!projection_.borrowed.empty() && charges[factor] > 0)
      continue;  // those have had their turn
    overlaps.noalias() = probes.transpose() * library_.columns.col(j);
    const double room = 1 - overlaps.head(reach.cols()).squaredNorm(),
                 gain = std::pow(overlaps[reach.cols()], 2) / room;
    if (room < 1e-12 || gain < least_gain * (charges[factor] > 0 ? 2 : 1)) continue;
    const double left = std::max(squares - gain, 0.0);
    ranked.emplace_back(rows * std::log(left + floor_) + charges[factor] +
                            tariff_.of(library_.monomials[monomial], library_.factors[factor]),
                        j);
  }
  // A start for the constants may be poor, so no one shape takes all the places.
  const bool alone =
      values_.nodes().values.cols() <= (values_.nodes().clock < 0 ? 1 : 2);  // so it is cheap
  std::map<int, int> taken;
  std::set<Outline> seen;
  int others = 0;
  std::ranges::make_heap(ranked, std::greater());
  for (int looked = 0; looked < 4000 && !ranked.empty() &&
                       (breadth > 1 || others < best_few || taken[-1] < monomials);
       ++looked, ranked.pop_back()) {
    std::ranges::pop_heap(ranked, std::greater());
    const int factor = library_.entries[ranked.back().second].first,
              shape = library_.factors[factor].shape;
    const int family = shape >= 0 && charges[factor] == 0 ? -2 : shape;
    const bool wanted = family < 0          ? taken[family] < monomials
                        : others < best_few ? taken[family] < 2
                                            : breadth > 1 && taken[family] < (alone ? 3 : 1);
    if (!wanted) continue;
    const Term term = library_.term(ranked.back().second);
    if (family != -2 && !seen.insert(outline_of({term})).second) continue;
    ++taken[family];
    others += family < 0 ? 0 : 1;
    FittedSum child = parent;
    projection_.append(term, child);
    consider(std::move(child));
  }
}

// The best few of each length, up to one more term than the best of all has.
bool Beam::extend_leaders() {
  constexpr std::size_t width = 2;
  const int before = budget_;
  for (std::size_t size = 1; size < most_terms_ && budget_ > 0; ++size) {
    const Entry& leader = favourite();
    if (size > leader.terms.size() + 1 || (leader.squares < floor_ && size >= leader.terms.size()))
      break;
    std::vector<Entry*> peers;
    for (auto& [outline, entry] : entries_) {
      if (entry.terms.size() == size) peers.push_back(&entry);
    }
    std::ranges::stable_sort(peers, {}, [&](const Entry* entry) {
      return cost(*entry, credited_rows[1], projection_.borrowed);
    });
    for (std::size_t i = 0; i < std::min(width, peers.size()); ++i) extend(*peers[i], 1);
  }
  return budget_ < before;
}

// Each term of the best sums gives way, in turn, to the best of every shape.
bool Beam::replace_terms() {
  const int before = budget_;
  for (const double rows : {credited_rows[2], credited_rows[noisy() ? 1 : 2]}) {
    const FittedSum leader = *best(rows, projection_.borrowed, 1)[0];
    for (Eigen::Index j = 0; j < std::ssize(leader.terms) && budget_ > 0; ++j) {
      FittedSum rest = Projection::without(leader, j);
      projection_.settle(rest);
      if (Entry* entry = record(rest))
        extend(*entry, leader.terms[j].factor || degree_of(leader.terms[j].monomial) > 1 ? 2 : 1);
    }
  }
  return budget_ < before;
}

FittedSum Beam::independent_part(const std::vector<Monomial>& monomials, const Sum& others) {
  Sum terms;
  for (const Monomial& monomial : monomials) terms.push_back({monomial});
  terms.insert(terms.end(), others.begin(), others.end());
  FittedSum fit;
  projection_.solve(fit);
  for (const Term& term : terms) {
    FittedSum wider = fit;
    projection_.append(term, wider);
    projection_.solve(wider);
    if (std::isfinite(wider.squares)) fit = std::move(wider);
  }
  return fit;
}

// A fast wave without a phase fits only from very near its frequency, which one with a phase finds.
void Beam::drop_phases() {
  const Sum leader = best(credited_rows[1], {}, 1)[0]->terms;
  for (std::size_t j = 0; j < leader.size(); ++j) {
    if (!leader[j].factor || !all_shapes()[leader[j].factor.shape].shifted_wave()) continue;
    for (int shape = 0; !all_shapes()[shape].shifted_wave(); ++shape) {  // sin and cos come first
      Sum terms = leader;
      terms[j].factor.shape = shape;
      terms[j].factor.constants.pop_back();
      consider(independent_part({}, terms));
    }
  }
}

// Beside a whole polynomial, a term that is no polynomial stands out, however small it is.
void Beam::grow() {
  constexpr int extensions = 60;
  budget_ = extensions;
  const auto rows = static_cast<std::size_t>(regression_.target.size());
  for (int degree = -1; degree <= 2; ++degree) {
    const std::vector<Monomial> monomials =
        degree < 0 ? std::vector<Monomial>() : library_.up_to(degree);
    if (degree >= 0 && monomials.size() > std::min<std::size_t>(rows / 3, 40)) break;
    const FittedSum base = independent_part(monomials, {});
    consider(base);
    if (Entry* entry = record(base)) extend(*entry, 2);
  }
  for (bool going = true; going && budget_ > 0;) {
    going = replace_terms();
    going = extend_leaders() || going;
  }
  drop_phases();
}

void Beam::borrow(const std::vector<Factor>& factors, const Sum& terms) {
  constexpr int extensions = 16;
  if (factors.empty()) return;
  library_.add(factors, values_, regression_);
  projection_.borrowed = factors;
  budget_ = extensions;
  for (auto& [outline, entry] : entries_) entry.grown = 0;
  consider(independent_part(library_.up_to(1), terms));
  // A factor of the same kind is the likeliest to give way to a borrowed one.
  for (const Factor& factor : factors) {
    for (const Entry* entry : best(credited_rows[1], {}, 4)) {
      FittedSum swapped;
      bool changed = false;
      for (Term term : entry->terms) {
        if (term.factor.shape == factor.shape && term.factor.variables == factor.variables)
          std::tie(term.factor, changed) = std::pair(factor, true);
        projection_.append(term, swapped);
      }
      if (changed) consider(swapped);
    }
  }
  while (budget_ > 0 && (replace_terms() || extend_leaders())) {
  }
}

}  // namespace neupde
