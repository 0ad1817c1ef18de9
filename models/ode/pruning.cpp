#include "models/ode/pruning.hpp"

#include <numeric>
#include <set>

#include "core/optim/subset_selection.hpp"
#include "models/ode/first_guess.hpp"

namespace neupde {
namespace {

/// Centres each range on zero, unless zero is far away: powers of a date or of a temperature in
/// kelvin are all but collinear, and that origin is arbitrary.
void centre_on_origin(Dynamics& dynamics) {
  constexpr double farthest = 12;  // in half ranges
  std::vector<double> low = dynamics.network().low, high = dynamics.network().high;
  const std::size_t timeless = low.size() - (dynamics.time_dependent ? 1 : 0);
  for (std::size_t v = 0; v < low.size(); ++v) {
    const double distance = std::abs(low[v] + high[v]) / (high[v] - low[v]);
    const bool feeds_forcing = v == timeless && dynamics.network().hidden > 0;
    if (feeds_forcing || distance > (v < timeless ? farthest : 1.5)) continue;
    high[v] = std::max(-low[v], high[v]);
    low[v] = -high[v];
  }
  renormalise(dynamics, low, high);
}

/// A forcing is one smooth function: an output keeps all of its steps, or none.
void complete_forcings(Candidate& candidate) {
  const Architecture& network = candidate.network();
  std::set<int> weights(candidate.free.begin(), candidate.free.end());
  for (const int weight : candidate.free) {
    for (int step = 0; network.a2().holds(weight) && step < network.hidden; ++step)
      weights.insert(network.a2().at(network.a2().row_of(weight), step));
  }
  candidate.free.assign(weights.begin(), weights.end());
}

}  // namespace

// Near the dense fit w, the cost of other weights u is |r + J (u - w)|^2: a linear least-squares
// problem in u, with the target J w - r.
std::vector<Candidate> pruned_versions(const Candidate& dense) {
  const Shooting& shooting = dense.on->shooting;
  Candidate base = dense;
  std::vector<double>& weights = base.dynamics().weights;
  centre_on_origin(base.dynamics());
  // A shifted monomial brings lower ones with it.
  for (int i = base.network().b2().offset; i < std::ssize(weights); ++i) {
    if (weights[i] != 0 && !std::binary_search(dense.free.begin(), dense.free.end(), i))
      base.free.push_back(i);
  }
  std::sort(base.free.begin(), base.free.end());

  const auto count = static_cast<Eigen::Index>(base.free.size());
  const Matrix curvature = shooting.curvature(base);
  if (curvature.size() == 0 || count == 0) return {};
  Vector target(count + 1);
  for (Eigen::Index i = 0; i < count; ++i) target[i] = weights[base.free[i]];
  target[count] = -1;
  std::vector<int> columns(count);
  std::iota(columns.begin(), columns.end(), 0);
  const Matrix gram = gram_with_target(curvature, columns, target);

  // The extended Bayesian information criterion, and a floor for rounding in the sums above.
  const double charge =
      dense.variance * (std::log(shooting.cells() * count)) + 1e-11 * gram(count, count);
  const std::vector<Subset> subsets = best_subsets(gram, static_cast<int>(count));
  std::vector<Candidate> versions;
  std::size_t fewest = dense.free.size();
  for (const double severity : {1, 8, 64}) {
    const Subset& subset = cheapest(subsets, severity * charge);
    if (subset.members.size() >= fewest) continue;
    fewest = subset.members.size();
    Candidate& version = versions.emplace_back(base);
    const Vector coefficients = coefficients_of(subset, gram);
    for (Eigen::Index i = 0; i < count; ++i)
      version.dynamics().weights[base.free[i]] = coefficients[i];
    version.free.clear();
    for (const int member : subset.members) version.free.push_back(base.free[member]);
    complete_forcings(version);
  }
  return versions;
}

}  // namespace neupde
