#include "models/pde/pde_candidate.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/io/names.hpp"
#include "core/io/text.hpp"
#include "core/optim/normal_equations.hpp"
#include "models/training/paper_recipe.hpp"
#include "models/training/refine.hpp"

namespace neupde {
namespace {

Batch batch_of(const Samples& samples, const std::vector<Window>& windows) {
  Batch batch;
  for (const Window& window : windows) batch.add(samples, window);
  return batch;
}

/// The derivatives that a law uses. Hidden units also get the plain first and second ones.
Mesh mesh_for(const Law& law, bool hidden, const Mesh& full, std::vector<int>& source) {
  const int channels = static_cast<int>(law.size());
  const auto used = [&](int variable) {
    return std::any_of(law.begin(), law.end(), [&](const Polynomial& rate) {
      return std::any_of(rate.begin(), rate.end(),
                         [&](const auto& term) { return term.first[variable] > 0; });
    });
  };
  Mesh mesh = full;
  mesh.derivatives.clear();
  for (int first = 0; first < full.features(channels); first += channels) {
    const Derivative derivative = full.derivative_of(first, channels);
    bool needed =
        first == 0 || (hidden && derivative.order() <= 2 && derivative.x * derivative.y == 0);
    for (int c = 0; c < channels; ++c) needed = needed || used(first + c);
    if (needed && first > 0) mesh.derivatives.push_back(derivative);
    for (int c = 0; needed && c < channels; ++c) source.push_back(first + c);
  }
  return mesh;
}

/// A channel's rate in the network's own terms: normalised variables, and units of its scale.
Polynomial in_network_terms(const Polynomial& rate, const std::vector<int>& source,
                            const Architecture& network, int channel) {
  Polynomial own;
  for (const auto& [term, coefficient] : rate) {
    Monomial powers;
    for (const int variable : source) powers.push_back(term[variable]);
    own[powers] = coefficient / network.scale[channel];
  }
  std::vector<double> unit, centre;
  for (int v = 0; v < std::ssize(source); ++v) {
    unit.push_back(1 / network.gain(v));
    centre.push_back(network.centre(v));
  }
  return substitute(own, unit, centre);
}

/// The units see each variable, but no product. Their outputs start at zero.
void free_hidden_units(PdeCandidate& candidate) {
  constexpr double spread = 2.5;  // wide enough for the units to bend
  const Architecture& network = candidate.model.dynamics.network;
  std::vector<double>& weights = candidate.model.dynamics.weights;
  for (int i = 0; i < network.b2(); ++i) {
    const bool moves = i >= network.b1() || i % network.terms() < network.dictionary.variables();
    if (moves) candidate.free.push_back(i);
    weights[i] *= moves && i < network.a2() ? spread : 0;
  }
}

}  // namespace

Law PdeCandidate::law() const {
  const Architecture& network = model.dynamics.network;
  const int channels = network.outputs();
  const std::size_t variables = source.size() + on->domain.mesh().features(channels) -
                                grid_domain_of(model.dynamics).mesh().features(channels);
  std::vector<double> gain, offset;
  for (int v = 0; v < std::ssize(source); ++v) {
    gain.push_back(network.gain(v));
    offset.push_back(-network.centre(v) * network.gain(v));
  }
  Law rates(channels);
  for (int c = 0; c < channels; ++c) {
    for (const auto& [term, coefficient] :
         substitute(network.skip_polynomial(model.dynamics.weights, c), gain, offset)) {
      Monomial powers(variables);
      for (std::size_t v = 0; v < source.size(); ++v) powers[source[v]] = term[v];
      rates[c][powers] = coefficient * network.scale[c];
    }
  }
  return rates;
}

double PdeCandidate::work() const {
  const Dynamics& dynamics = model.dynamics;
  const Stepping& stepping = dynamics.stepping;
  const double steps =
      stepping.substeps > 0 ? stepping.substeps : model.interval / stepping.max_step;
  return dynamics.width() * std::ceil(steps) * (1 + dynamics.network.hidden / 4.0);
}

std::string PdeCandidate::description() const {
  const Architecture& network = model.dynamics.network;
  const Mesh& mesh = grid_domain_of(model.dynamics).mesh();
  return fmt::format(
      "{}, stencils of order {} on {}{} {}",
      network.hidden > 0
          ? fmt::format("polynomial and {} {} units", network.hidden, name_of(network.activation))
          : fmt::format("polynomial of {}", counted(free.size(), "term")),
      mesh.accuracy, mesh.grid.nx, mesh.grid.ny > 1 ? fmt::format(" x {}", mesh.grid.ny) : "",
      mesh.cell_centred ? "cells" : "points");
}

PdeCandidate candidate_for(const Law& law, int hidden, const Discretisation& on,
                           const Dataset& data, const FitOptions& options) {
  const int channels = static_cast<int>(law.size());
  const Mesh& full = on.domain.mesh();
  PdeCandidate candidate{&on};
  const Mesh stored = mesh_for(law, hidden > 0, on.domain.stored(), candidate.source);
  candidate.model = blank_pde(
      data, on.samples, std::make_shared<GridDomain>(stored, full.grid.nx, full.grid.ny), options);
  Dynamics& dynamics = candidate.model.dynamics;
  Architecture& network = dynamics.network;
  const int variables = static_cast<int>(network.low.size());
  for (int v = full.features(channels); std::ssize(candidate.source) < variables; ++v)
    candidate.source.push_back(v);
  // With ranges about the origin, a term of the law is a single weight.
  for (int v = 0; hidden == 0 && v < variables; ++v) {
    network.high[v] = std::max(-network.low[v], network.high[v]);
    network.low[v] = -network.high[v];
  }

  Law rates;
  Polynomial all;
  for (int c = 0; c < channels; ++c) {
    rates.push_back(in_network_terms(law[c], candidate.source, network, c));
    all.insert(rates[c].begin(), rates[c].end());
  }
  std::vector<Monomial> terms = monomials_up_to(variables, 1);
  for (const auto& [term, coefficient] : all) {
    if (degree_of(term) > 1) terms.push_back(term);
  }
  network.dictionary = Dictionary(variables, terms);
  network.hidden = hidden;
  network.skip_terms = network.terms();
  network.activation = options.model.activation.value_or(Activation::tanh);
  dynamics.weights = random_weights(network, options.training.seed);
  free_hidden_units(candidate);
  for (int c = 0; c < channels; ++c) {
    if (hidden > 0) rates[c].emplace(Monomial(variables), 0);
    dynamics.weights[network.b2() + c] = 0;
    for (const auto& [term, coefficient] : rates[c]) {
      const auto place = std::find(terms.begin(), terms.end(), term) - terms.begin();
      candidate.free.push_back(degree_of(term) == 0 ? network.b2() + c
                                                    : network.a0() + c * network.terms() + place);
      dynamics.weights[candidate.free.back()] = coefficient;
    }
  }
  limit_step(candidate.model, stable_step(candidate.model), options.gradient.solver);
  return candidate;
}

PdeTrainer::PdeTrainer(const std::vector<Spread>& spreads, const FitOptions& options,
                       Monitor& monitor)
    : spreads_(spreads), options_(options), monitor_(monitor) {
  for (const Spread& spread : spreads) weight_.push_back(std::pow(spread.deviation(), -2));
}

void PdeTrainer::fit(PdeCandidate& candidate, const std::vector<Window>& windows) const {
  constexpr std::size_t most_tangents = 200;
  if (candidate.free.empty()) return;
  const GradientOptions& gradient = options_.gradient;
  const Loss loss{weight_, gradient.beta1.value_or(0), gradient.beta2.value_or(0),
                  gradient.penalty};
  const bool plain = loss.beta1 == 0 && loss.beta2 == 0 && candidate.free.size() <= most_tangents &&
                     gradient.method.value_or(Method::forward) == Method::forward;
  const TrainingOptions& asked = options_.training;
  const Optimizer optimizer = asked.optimizer.value_or(asked.lr || asked.batch ? Optimizer::adam
                                                       : plain                 ? Optimizer::lm
                                                                               : Optimizer::lbfgs);
  Dynamics& dynamics = candidate.model.dynamics;
  Computation computation = computation_of(gradient);
  computation.method.method = gradient.method.value_or(Method::checkpoint);
  Objective objective(dynamics, candidate.on->samples, loss, computation);
  Batch batch = batch_of(candidate.on->samples, windows);

  if (optimizer == Optimizer::adam) {
    const AdamPlan usual{.window = 2,
                         .batch = 16,
                         .iterations = 300,
                         .rate = 1e-3,
                         .anneal = true,
                         .weights = candidate.free};
    AdamTraining training(objective, adam_plan_from(options_, usual), dynamics.weights);
    training.run(monitor_);
    dynamics.weights = training.weights();
    candidate.costs = training.losses();
    return;
  }
  const bool marquardt = optimizer == Optimizer::lm, bent = dynamics.network.hidden > 0;
  RefinePlan plan{.unknowns = {candidate.free},
                  .iterations = options_.training.iterations.value_or(!marquardt ? 200
                                                                      : bent     ? 40
                                                                                 : 8),
                  .tolerance = bent ? 3e-3 : 1e-2};
  if (bent) {  // a weight of 1 costs a ten-thousandth of the first misfit
    const double ridge = 1e-4 * objective.evaluate(dynamics.weights, batch).loss;
    for (const int weight : candidate.free)
      plan.ridge.push_back(weight < dynamics.network.b2() ? ridge : 0);
  }
  candidate.costs =
      (marquardt ? levenberg_marquardt : lbfgs)(objective, plan, dynamics.weights, batch, monitor_);
}

// Dropping weight i, and refitting the rest, raises the misfit by w_i^2 / (J^T J)^-1_ii.
Law PdeTrainer::without_weakest_term(const PdeCandidate& candidate,
                                     const std::vector<Window>& windows) const {
  PdeCandidate smaller = candidate;
  std::vector<double>& weights = smaller.model.dynamics.weights;
  Objective objective(candidate.model.dynamics, candidate.on->samples, {weight_});
  const Eigen::Index count = std::ssize(candidate.free);
  Matrix curvature =
      objective.linearize(weights, batch_of(candidate.on->samples, windows), {candidate.free})
          .shared.topLeftCorner(count, count);
  curvature.diagonal() *= 1 + 1e-12;
  const Matrix inverse = solve_positive(curvature, Matrix::Identity(count, count))
                             .value_or(Matrix::Identity(count, count));
  Vector values(count);
  for (Eigen::Index i = 0; i < count; ++i) values[i] = weights[candidate.free[i]];
  Eigen::Index weakest = 0;
  values.cwiseAbs2().cwiseQuotient(inverse.diagonal()).minCoeff(&weakest);
  for (Eigen::Index i = 0; i < count; ++i)
    weights[candidate.free[i]] -= values[weakest] * inverse(i, weakest) / inverse(weakest, weakest);
  weights[candidate.free[weakest]] = 0;
  return smaller.law();
}

template <class Forecast>
double PdeTrainer::error_of(const Samples& samples, const std::vector<Window>& windows,
                            const Forecast& forecast) const {
  const std::size_t points = samples.width / weight_.size();
  double squares = 0, cells = 0;
  for (std::size_t w = 0; w < windows.size(); ++w) {
    const double* truth = &samples.runs[windows[w].run].states[windows[w].first * samples.width];
    for (std::size_t at = samples.width; at < (windows[w].intervals + 1) * samples.width; ++at) {
      if (std::isnan(truth[at])) continue;
      const std::size_t channel = at % samples.width / points;
      squares += weight_[channel] * std::pow(forecast(w, at, channel) - truth[at], 2);
      ++cells;
    }
  }
  return std::isnan(squares) ? HUGE_VAL : std::sqrt(squares / std::max(cells, 1.0));
}

double PdeTrainer::error(const PdeCandidate& candidate, const std::vector<Window>& windows) const {
  const Samples& samples = candidate.on->samples;
  const Dynamics& dynamics = candidate.model.dynamics;
  const Rollouts paths =
      Objective(dynamics, samples).simulate(dynamics.weights, batch_of(samples, windows));
  return error_of(samples, windows, [&](auto w, auto at, auto) { return paths.states[w][at]; });
}

double PdeTrainer::constant_error(const Samples& samples,
                                  const std::vector<Window>& windows) const {
  const std::vector<double> starts = batch_of(samples, windows).starts;
  return std::min(
      error_of(
          samples, windows,
          [&](auto w, auto at, auto) { return starts[w * samples.width + at % samples.width]; }),
      error_of(samples, windows, [&](auto, auto, auto channel) { return spreads_[channel].mean; }));
}

}  // namespace neupde
