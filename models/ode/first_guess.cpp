#include "models/ode/first_guess.hpp"

#include <numeric>

#include "core/optim/subset_selection.hpp"
#include "core/rhs/polynomial.hpp"

namespace neupde {
namespace {

/// [1, z[:skip_terms], activations] at a row, with the inputs of `input_row`.
Vector features_at(const Dynamics& dynamics, const Run& run, std::size_t row,
                   std::size_t input_row) {
  const Architecture& network = dynamics.network;
  const auto states = run.complete().begin() + row * network.outputs();
  std::vector<double> variables(states, states + network.outputs());
  variables.insert(variables.end(), run.inputs.begin() + input_row * dynamics.inputs,
                   run.inputs.begin() + (input_row + 1) * dynamics.inputs);
  if (dynamics.time_dependent) variables.push_back(run.times[row]);

  const auto [z, units] = network.features(dynamics.weights, variables.data());
  Vector features(1 + network.skip_terms + network.hidden);
  features[0] = 1;
  std::copy(units.begin(), units.end(),
            std::copy_n(z.begin(), network.skip_terms, features.data() + 1));
  return features;
}

/// The Gram matrix of [features, rates], by the trapezoidal rule on each interval.
Matrix gram_of_changes(const Dynamics& dynamics, const Samples& samples) {
  const Architecture& network = dynamics.network;
  const Eigen::Index features = 1 + network.skip_terms + network.hidden, width = network.outputs();
  const double interval = samples.typical_interval();
  Matrix gram = Matrix::Zero(features + width, features + width), rows(512, features + width);
  Eigen::Index filled = 0;
  for (const Run& run : samples.runs) {
    for (std::size_t row = 0; row + 1 < run.times.size(); ++row) {
      const double duration = run.times[row + 1] - run.times[row];
      const std::size_t last_input = dynamics.hold == Hold::linear ? row + 1 : row;
      rows.row(filled).head(features) =
          (features_at(dynamics, run, row, row) + features_at(dynamics, run, row + 1, last_input)) /
          2;
      for (Eigen::Index i = 0; i < width; ++i) {
        const double change =
            run.complete()[(row + 1) * width + i] - run.complete()[row * width + i];
        rows(filled, features + i) = change / duration / network.scale[i];
      }
      // A short interval's rate is noisy, and the rule is poor on a long one.
      rows.row(filled) *= std::min(duration / interval, std::sqrt(interval / duration));
      if (++filled < rows.rows()) continue;
      add_gram(rows, gram);
      filled = 0;
    }
  }
  if (filled > 0) add_gram(rows.topRows(filled), gram);
  return gram.selfadjointView<Eigen::Lower>();
}

}  // namespace

double regress_on_changes(Candidate& candidate, const Samples& samples, std::size_t most) {
  Dynamics& dynamics = candidate.dynamics;
  const Architecture& network = dynamics.network;
  const Matrix all = gram_of_changes(dynamics, samples);
  const int features = 1 + network.skip_terms + network.hidden;
  std::vector<bool> is_free(dynamics.weights.size());
  for (const int weight : candidate.free) is_free[weight] = true;

  double total = 0;
  for (int output = 0; output < network.outputs(); ++output) {
    std::vector<int> columns, weights;
    Vector target = Vector::Unit(all.rows(), features + output);  // the rate, less any fixed terms
    for (int feature = 0; feature < features; ++feature) {
      const int unit = feature - 1 - network.skip_terms;
      const int weight = unit < 0 ? candidate.polynomial_weight(output, feature - 1)
                                  : network.a2() + output * network.hidden + unit;
      if (!is_free[weight]) {
        target[feature] = -dynamics.weights[weight];
        continue;
      }
      columns.push_back(feature);
      weights.push_back(weight);
    }
    const int count = static_cast<int>(columns.size());
    Matrix gram = gram_with_target(all, columns, target);
    Subset subset{std::vector<int>(count)};
    std::iota(subset.members.begin(), subset.members.end(), 0);

    // The ridge follows the residual: little for an exact fit, more for a rough one.
    gram.diagonal().head(count).array() += 1e-11 * all(0, 0);
    const double residual =
        gram(count, count) - gram.col(count).head(count).dot(coefficients_of(subset, gram));
    gram.diagonal().head(count).array() += std::max(residual, 0.0) / all(0, 0);
    total += residual;
    if (weights.size() > most) subset = cheapest(best_subsets(gram, static_cast<int>(most)), 0);

    const Vector coefficients = coefficients_of(subset, gram);
    for (int i = 0; i < count; ++i) {
      dynamics.weights[weights[i]] = coefficients[i];
      is_free[weights[i]] = std::binary_search(subset.members.begin(), subset.members.end(), i);
    }
  }
  std::erase_if(candidate.free, [&](int weight) { return !is_free[weight]; });
  return total;
}

void chain_lags(Candidate& candidate, int observed, double lag) {
  Dynamics& dynamics = candidate.dynamics;
  const Architecture& network = dynamics.network;
  const int states = network.outputs();
  for (int state = 0; state < states; ++state) {
    const bool latent = state >= observed;
    const int source =
        latent ? states + state % dynamics.inputs : observed + state % (states - observed);
    const double rate = 1 / (network.gain(state) * network.scale[state] * lag * (1 + state));
    for (const auto& [term, sign] : {std::pair(source, 1), {state, -1}}) {
      const int weight = candidate.polynomial_weight(state, term);
      if (std::binary_search(candidate.free.begin(), candidate.free.end(), weight))
        dynamics.weights[weight] = sign * rate;
    }
  }
}

// A dictionary of lower degree is the beginning of one of higher degree.
bool inherit(Candidate& candidate, const Candidate& parent) {
  const Architecture& network = candidate.dynamics.network;
  const int terms = parent.dynamics.network.skip_terms;
  if (network.skip_terms < terms) return false;
  std::vector<double>& weights = candidate.dynamics.weights;
  std::fill(weights.begin() + network.a2(), weights.end(), 0);
  for (int output = 0; output < network.outputs(); ++output) {
    for (int term = -1; term < terms; ++term) {
      const int weight = candidate.polynomial_weight(output, term);
      weights[weight] = parent.dynamics.weights[parent.polynomial_weight(output, term)];
      const auto place = std::lower_bound(candidate.free.begin(), candidate.free.end(), weight);
      if (weights[weight] != 0 && (place == candidate.free.end() || *place != weight))
        candidate.free.insert(place, weight);
    }
  }
  candidate.dynamics.stepping = parent.dynamics.stepping;
  candidate.batch = parent.batch;
  candidate.variance = parent.variance;
  return true;
}

void renormalise(Dynamics& dynamics, const std::vector<double>& low,
                 const std::vector<double>& high) {
  const Architecture before = dynamics.network;
  Architecture& network = dynamics.network;
  network.low = low;
  network.high = high;
  std::vector<double> gain, offset;  // old n = gain * new n + offset
  for (int v = 0; v < network.dictionary.variables(); ++v) {
    gain.push_back(before.gain(v) / network.gain(v));
    offset.push_back((network.centre(v) - before.centre(v)) * before.gain(v));
  }
  for (int output = 0; output < network.outputs(); ++output) {
    Polynomial moved = substitute(network.skip_polynomial(dynamics.weights, output), gain, offset);
    dynamics.weights[network.b2() + output] = moved[Monomial(gain.size(), 0)];
    for (int term = 0; term < network.skip_terms; ++term) {
      dynamics.weights[network.a0() + output * network.skip_terms + term] =
          moved[network.dictionary.terms()[term]];
    }
  }
}

}  // namespace neupde
