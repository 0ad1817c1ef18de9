#include "models/pde/pde_candidate.hpp"

#include <algorithm>
#include <set>

#include "models/terms/law.hpp"

namespace neupde {
namespace {

/// The derivatives that a law uses. Hidden units also get the plain first and second ones.
Mesh mesh_for(const Polynomials& law, bool hidden, const Mesh& full) {
  const int channels = static_cast<int>(law.size());
  std::set<int> used;
  for (const Polynomial& rate : law) {
    for (const auto& [term, coefficient] : rate) {
      for (int v = channels; v < full.features(channels); ++v) {
        if (term[v] > 0) used.insert(v / channels - 1);
      }
    }
  }
  Mesh mesh = full;
  mesh.derivatives.clear();
  for (int k = 0; k < std::ssize(full.derivatives); ++k) {
    const Derivative derivative = full.derivatives[k];
    if (used.contains(k) || (hidden && derivative.order() <= 2 && derivative.x * derivative.y == 0))
      mesh.derivatives.push_back(derivative);
  }
  return mesh;
}

/// The same polynomial in the variables of another mesh, which has all those that it uses.
Polynomial renamed(const Polynomial& rate, const Mesh& from, const Mesh& to, int channels) {
  Polynomial result;
  for (const auto& [term, coefficient] : rate) {
    Monomial powers(term.begin(), term.begin() + channels);
    for (const Derivative derivative : to.derivatives) {
      const auto k = std::ranges::find(from.derivatives, derivative) - from.derivatives.begin();
      for (int c = 0; c < channels; ++c)
        powers.push_back(k < std::ssize(from.derivatives) ? term[(k + 1) * channels + c] : 0);
    }
    powers.insert(powers.end(), term.begin() + from.features(channels), term.end());
    result[powers] = coefficient;
  }
  return result;
}

/// The units see each variable, but no product. Their outputs start at zero.
void free_hidden_units(Candidate& candidate) {
  constexpr double spread = 2.5;                             // wide enough for the units to bend
  constexpr double expected_size = 20, charged_weights = 1;  // for each unit, as for a term
  const Architecture& network = candidate.network();
  std::vector<double>& weights = candidate.dynamics().weights;
  for (int i = 0; !network.in_polynomial(i); ++i) {
    const bool moves = !network.a1().holds(i) || network.a1().column_of(i) < network.variables();
    if (moves) candidate.free.push_back(i);
    weights[i] *= moves && !network.in_last_layer(i) ? spread : 0;
    candidate.expected.push_back(expected_size);
  }
  candidate.expected.resize(weights.size(), HUGE_VAL);
  candidate.discount = candidate.free.size() - charged_weights * network.hidden;
}

}  // namespace

Candidate candidate_for(const Polynomials& law, int hidden, const GridDomain& full,
                        const Samples& samples, const Dataset& data, const FitOptions& options) {
  const int channels = static_cast<int>(law.size());
  const Mesh stored = mesh_for(law, hidden > 0, full.stored());
  const Grid& grid = full.mesh().grid;
  Candidate candidate{.model = blank_pde(data, samples,
                                         std::make_shared<GridDomain>(stored, grid.nx, grid.ny),
                                         options)};
  Architecture network = candidate.network();
  // With ranges about the origin, a term of the law is a single weight.
  for (int v = 0; hidden == 0 && v < network.variables(); ++v) {
    network.high[v] = std::max(-network.low[v], network.high[v]);
    network.low[v] = -network.high[v];
  }

  Polynomials rates;
  Polynomial all;
  for (int c = 0; c < channels; ++c) {
    rates.push_back(network.normalised(renamed(law[c], full.mesh(), stored, channels), c));
    if (hidden > 0) rates[c].emplace(Monomial(network.variables()), 0);
    all.insert(rates[c].begin(), rates[c].end());
  }
  std::vector<Monomial>& terms = network.dictionary = monomials_up_to(network.variables(), 1);
  for (const auto& [term, coefficient] : all) {
    if (degree_of(term) > 1) terms.push_back(term);
  }
  network.hidden = hidden;
  network.skip_terms = network.terms();
  network.activation = options.model.activation.value_or(Activation::tanh);
  set_network(candidate.dynamics(), network, options.training.seed);
  if (hidden > 0) free_hidden_units(candidate);
  for (int c = 0; c < channels; ++c) {
    for (const auto& [term, coefficient] : rates[c]) {
      const auto place = degree_of(term) == 0 ? -1 : std::ranges::find(terms, term) - terms.begin();
      candidate.free.push_back(network.polynomial_weight(c, static_cast<int>(place)));
      candidate.dynamics().weights[candidate.free.back()] = coefficient;
    }
  }
  std::ranges::sort(candidate.free);
  limit_step(candidate.model, stable_step(candidate.model), options.gradient.solver);
  return candidate;
}

Polynomials law_of(const Dynamics& dynamics, const Mesh& full) {
  Polynomials rates(dynamics.states());
  for (int c = 0; c < dynamics.states(); ++c) {
    rates[c] = renamed(dynamics.network().polynomial(dynamics.weights, c),
                       grid_domain_of(dynamics).mesh(), full, dynamics.states());
  }
  return rates;
}

// Dropping weight i, and refitting the rest, raises the misfit by w_i^2 / (J^T J)^-1_ii.
std::vector<double> without_weakest_term(const Candidate& candidate) {
  std::vector<double> weights = candidate.dynamics().weights;
  const Eigen::Index count = std::ssize(candidate.free);
  Matrix inverse = Matrix::Identity(count, count);
  if (Matrix curvature = candidate.on->shooting.curvature(candidate); curvature.size() > 0) {
    curvature.diagonal() *= 1 + 1e-12;
    inverse = solve_positive(curvature.topLeftCorner(count, count), inverse).value_or(inverse);
  }
  Vector values(count);
  for (Eigen::Index i = 0; i < count; ++i) values[i] = weights[candidate.free[i]];
  Eigen::Index weakest = 0;
  Vector worths = values.cwiseAbs2().cwiseQuotient(inverse.diagonal());
  for (Eigen::Index i = 0; candidate.model.written && i < count; ++i) {
    if (candidate.dynamics().rhs.parameters[i].name[0] == inner_constant_letter)
      worths[i] = HUGE_VAL;
  }
  worths.minCoeff(&weakest);
  for (Eigen::Index i = 0; i < count; ++i) {
    const int weight = candidate.free[i];
    weights[weight] = candidate.dynamics().rhs.parameters.bounded(
        weight, values[i] - values[weakest] * inverse(i, weakest) / inverse(weakest, weakest));
  }
  weights[candidate.free[weakest]] = 0;
  return weights;
}

}  // namespace neupde
