#include "models/ode/first_guess.hpp"

#include <numeric>

#include "core/optim/subset_selection.hpp"
#include "core/rhs/evaluator.hpp"

namespace neupde {
namespace {

/// The Gram matrix of [1, z[:skip_terms], activations, rates], by the trapezoidal rule on each
/// interval.
Matrix gram_of_changes(const Dynamics& dynamics, const Samples& samples) {
  constexpr std::size_t block = 512;
  const Architecture& network = dynamics.network();
  const Eigen::Index features = 1 + network.skip_terms + network.hidden, width = network.outputs();
  const double interval = samples.typical_interval();
  Evaluator evaluator(dynamics.rhs, dynamics.weights);
  Matrix gram = Matrix::Zero(features + width, features + width);
  for (const auto [number, first, count] : tile(samples, block).windows) {
    const Run& run = samples.runs[number];
    std::vector<double> ends;  // of each interval
    for (std::size_t end = 0; end < 2 * count; ++end) {
      const std::size_t row = first + end % count + end / count;
      append_variables(dynamics, run, row,
                       dynamics.hold == Hold::linear ? row : first + end % count, ends);
    }
    const Eigen::Map<const Matrix> values(
        evaluator.features(points_in(ends, network.variables())).data(), 2 * count,
        network.terms() + network.hidden);
    const Matrix means = (values.topRows(count) + values.bottomRows(count)) / 2;
    Matrix rows = Matrix::Ones(count, gram.cols());
    rows.middleCols(1, network.skip_terms) = means.leftCols(network.skip_terms);
    rows.middleCols(1 + network.skip_terms, network.hidden) = means.rightCols(network.hidden);
    for (Eigen::Index k = 0; k < rows.rows(); ++k) {
      const double duration = run.times[first + k + 1] - run.times[first + k];
      const double* x = &run.complete()[(first + k) * width];
      for (Eigen::Index i = 0; i < width; ++i)
        rows(k, features + i) = (x[width + i] - x[i]) / duration / network.scale[i];
      // A short interval's rate is noisy, and the rule is poor on a long one.
      rows.row(k) *= std::min(duration / interval, std::sqrt(interval / duration));
    }
    add_gram(rows, gram);
  }
  return gram.selfadjointView<Eigen::Lower>();
}

}  // namespace

double regress_on_changes(Candidate& candidate, const Samples& samples, std::size_t most) {
  Dynamics& dynamics = candidate.dynamics();
  const Architecture& network = dynamics.network();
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
      const int weight =
          unit < 0 ? network.polynomial_weight(output, feature - 1) : network.a2().at(output, unit);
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
  Dynamics& dynamics = candidate.dynamics();
  const Architecture& network = dynamics.network();
  const int states = network.outputs();
  for (int state = 0; state < states; ++state) {
    const bool latent = state >= observed;
    const int source =
        latent ? states + state % dynamics.inputs : observed + state % (states - observed);
    const double rate = 1 / (network.gain(state) * network.scale[state] * lag * (1 + state));
    for (const auto& [term, sign] : {std::pair(source, 1), {state, -1}}) {
      const int weight = network.polynomial_weight(state, term);
      if (std::binary_search(candidate.free.begin(), candidate.free.end(), weight))
        dynamics.weights[weight] = sign * rate;
    }
  }
}

// A dictionary of lower degree is the beginning of one of higher degree.
bool inherit(Candidate& candidate, const Candidate& parent) {
  const Architecture& network = candidate.network();
  const int terms = parent.network().skip_terms;
  if (network.skip_terms < terms) return false;
  std::vector<double>& weights = candidate.dynamics().weights;
  std::fill(weights.begin() + network.a2().offset, weights.end(), 0);
  for (int output = 0; output < network.outputs(); ++output) {
    for (int term = -1; term < terms; ++term) {
      const int weight = network.polynomial_weight(output, term);
      weights[weight] = parent.dynamics().weights[parent.network().polynomial_weight(output, term)];
      const auto place = std::lower_bound(candidate.free.begin(), candidate.free.end(), weight);
      if (weights[weight] != 0 && (place == candidate.free.end() || *place != weight))
        candidate.free.insert(place, weight);
    }
  }
  candidate.dynamics().stepping = parent.dynamics().stepping;
  candidate.batch = parent.batch;
  candidate.variance = parent.variance;
  return true;
}

void renormalise(Dynamics& dynamics, const std::vector<double>& low,
                 const std::vector<double>& high) {
  const Architecture before = dynamics.network();
  Architecture network = before;
  network.low = low;
  network.high = high;
  dynamics.rhs = network;
  std::vector<double> gain, offset;  // old n = gain * new n + offset
  for (int v = 0; v < network.variables(); ++v) {
    gain.push_back(before.gain(v) / network.gain(v));
    offset.push_back((network.centre(v) - before.centre(v)) * before.gain(v));
  }
  for (int output = 0; output < network.outputs(); ++output) {
    Polynomial moved = substitute(network.skip_polynomial(dynamics.weights, output), gain, offset);
    for (int term = -1; term < network.skip_terms; ++term) {
      dynamics.weights[network.polynomial_weight(output, term)] =
          moved[term < 0 ? Monomial(gain.size(), 0) : network.dictionary[term]];
    }
  }
}

}  // namespace neupde
