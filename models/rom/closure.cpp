#include "models/rom/closure.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "core/rhs/evaluator.hpp"
#include "core/space/stencil.hpp"
#include "models/training/objective.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

/// Gauss's rule on [0, 1].
constexpr std::size_t gauss_count = 4;
constexpr std::array<double, gauss_count> gauss_nodes{0.0694318442029737, 0.3300094782075719,
                                                      0.6699905217924281, 0.9305681557970263},
    gauss_weights{0.1739274225687269, 0.3260725774312731, 0.3260725774312731, 0.1739274225687269};

/// The run with a row at each node of each interval, and the states that it had.
Run with_nodes(const Run& run, const Dynamics& dynamics) {
  const std::size_t width = dynamics.width(), inputs = dynamics.inputs;
  Run dense;
  const auto add = [&](std::size_t row, double share) {
    const std::size_t next = share > 0 ? row + 1 : row;
    dense.times.push_back(std::lerp(run.times[row], run.times[next], share));
    std::copy_n(&run.complete()[row * width], width, std::back_inserter(dense.states));
    for (std::size_t i = 0; i < inputs; ++i) {
      dense.inputs.push_back(std::lerp(run.inputs[row * inputs + i], run.inputs[next * inputs + i],
                                       dynamics.hold == Hold::linear ? share : 0));
    }
  };
  for (std::size_t row = 0; row < run.times.size(); ++row) {
    add(row, 0);
    for (std::size_t q = 0; q < gauss_count && row + 1 < run.times.size(); ++q)
      add(row, gauss_nodes[q]);
  }
  return dense;
}

/// The variables at each node of each interval. No polynomial follows a mode that turns in a few
/// rows, so the guide is run through the nearest rows, and only what it misses is interpolated.
std::vector<double> variables_at_nodes(const Dynamics& guide, const Run& run) {
  constexpr std::size_t stride = gauss_count + 1, nearest = 6;
  const std::size_t rows = run.times.size(), count = std::min(nearest, rows), width = guide.width();
  const Samples dense{width, {with_nodes(run, guide)}};
  std::vector<Window> windows;
  for (std::size_t first = 0; first + count <= rows; ++first)
    windows.push_back({0, stride * first, stride * (count - 1)});
  const Rollouts paths = Objective(guide, dense).simulate(guide.weights, batch_of(dense, windows));

  std::vector<double> points, offsets(count);
  for (std::size_t at = 0; at < dense.runs[0].times.size(); ++at) {
    if (at % stride == 0) continue;
    const std::size_t first = std::min(std::max<std::size_t>(at / stride, 2) - 2, rows - count);
    const std::vector<double>& path = paths.states[first];
    for (std::size_t j = 0; j < count; ++j)
      offsets[j] = run.times[first + j] - dense.runs[0].times[at];
    const std::vector<double> weights = difference_weights(offsets, 0);
    for (std::size_t i = 0; i < width; ++i) {
      double& value = points.emplace_back(path[(at - stride * first) * width + i]);
      for (std::size_t j = 0; j < count; ++j)
        value +=
            weights[j] * (run.complete()[(first + j) * width + i] - path[stride * j * width + i]);
    }
    std::copy_n(dense.runs[0].inputs.begin() + at * guide.inputs, guide.inputs,
                std::back_inserter(points));
  }
  return points;
}

}  // namespace

std::vector<int> acting_variables(const Architecture& network, const Samples& samples,
                                  int leaders) {
  std::vector<int> acting(network.variables());
  std::iota(acting.begin(), acting.end(), 0);
  if (leaders == 0) return acting;
  const std::vector<Spread> spreads = state_spreads(samples);
  const auto inputs = acting.begin() + network.outputs();
  std::stable_sort(acting.begin(), inputs,
                   [&](int a, int b) { return spreads[a].squares > spreads[b].squares; });
  acting.erase(acting.begin() + leaders, inputs);
  std::ranges::sort(acting);
  return acting;
}

std::vector<Monomial> largest_products(const Architecture& network, const Samples& samples,
                                       const ClosureForm& form) {
  const int variables = network.variables();
  const std::vector<int> acting = acting_variables(network, samples, form.leaders);
  std::vector<Spread> spreads = state_spreads(samples);
  for (const Spread& input : driver_spreads(samples, variables - network.outputs(), false))
    spreads.push_back(input);
  // Every factor is below 1, so the largest products of a degree extend those of the one before.
  std::map<Monomial, double> sizes{{Monomial(variables), 1}};
  std::vector<std::pair<double, Monomial>> ranked;
  for (int round = 0; round < form.degree; ++round) {
    for (const auto& [term, size] : std::map(sizes)) {
      for (const int v : acting) {
        if (spreads[v].constant()) continue;
        Monomial product = term;
        ++product[v];
        const double own = size * spreads[v].deviation() * network.gain(v);
        if (sizes.emplace(product, own).second && round > 0) ranked.emplace_back(-own, product);
      }
    }
    std::ranges::sort(ranked);
    for (; ranked.size() > form.most_products; ranked.pop_back()) sizes.erase(ranked.back().second);
  }
  std::vector<Monomial> terms = monomials_up_to(variables, 1);
  for (const auto& [size, term] : ranked) terms.push_back(term);
  std::sort(terms.begin(), terms.end(), GradedOrder());
  return terms;
}

// Over each interval, the amplitudes' mean rate is regressed on the terms' means. A short
// interval's rate is noisy, so each counts as its length squared; but no gap counts for more than
// is usual.
Closure::Closure(const Dynamics& linear, std::vector<Monomial> terms,
                 const std::vector<int>& acting, const Samples& samples)
    : blank_(linear), free_(acting) {
  Architecture network = linear.network();
  const Eigen::Index width = network.outputs(), count = std::ssize(terms);
  linear_ = Eigen::Map<const Matrix>(&linear.weights[network.a0().offset], network.terms(), width);
  network.dictionary = std::move(terms);
  network.skip_terms = network.terms();
  set_network(blank_, network, 0);
  for (int term = network.variables(); term < count; ++term) free_.push_back(term);

  Evaluator evaluator(blank_.rhs, blank_.weights);
  const double interval = samples.typical_interval();
  Matrix rows = Matrix::Zero(samples.intervals(), count + width);
  Vector worth(rows.rows());
  Eigen::Index row = 0;
  for (const Run& run : samples.runs) {
    if (run.times.size() < 2) continue;
    const std::vector<double> points = variables_at_nodes(linear, run);
    const Points nodes = points_in(points, network.variables());
    const Eigen::Map<const Matrix> values(evaluator.features(nodes).data(), nodes.rows, count);
    const double* a = run.complete().data();
    for (std::size_t k = 0; k + 1 < run.times.size(); ++k, ++row, a += width) {
      const double length = run.times[k + 1] - run.times[k];
      for (std::size_t q = 0; q < gauss_count; ++q)
        rows.row(row).head(count) += gauss_weights[q] * values.row(k * gauss_count + q);
      for (Eigen::Index i = 0; i < width; ++i)
        rows(row, count + i) = (a[width + i] - a[i]) / length / network.scale[i];
      worth[row] = std::pow(std::min(length / interval, interval / length), 2);
    }
  }
  worth /= worth.sum();
  means_ = rows.transpose() * worth;
  rows = worth.cwiseSqrt().asDiagonal() * (rows.rowwise() - means_.transpose());
  covariances_ = Matrix(rows(Eigen::all, free_)).transpose() * rows;
  spectrum_ = spectrum_of(covariances_(Eigen::all, free_));
}

// W = W0 + (G + ridge)^-1 cov(terms, rates - W0^T terms), where G = V S V^T is the terms'
// covariance.
Dynamics Closure::fitted(const Prior& prior) const {
  const Eigen::Index width = linear_.cols(), count = means_.size() - width;
  Matrix found = Matrix::Zero(count, width);
  if (std::ssize(free_) == count) found.topRows(linear_.rows()) = linear_;
  if (prior.rotation)
    found.topRows(width) = Matrix(found.topRows(width) - found.topRows(width).transpose()) / 2;
  found.diagonal().array() -= prior.damping;
  Matrix change = covariances_.rightCols(width) - covariances_.leftCols(count) * found;
  change = spectrum_.vectors.transpose() * change;
  change.array().colwise() /= spectrum_.values.array() + prior.ridge;
  found(free_, Eigen::all) += Matrix(spectrum_.vectors * change);

  Dynamics dynamics = blank_;
  const Architecture& network = dynamics.network();
  for (int i = 0; i < width; ++i) {
    dynamics.weights[network.polynomial_weight(i, -1)] =
        means_[count + i] - means_.head(count).dot(found.col(i));
    for (int j = 0; j < found.rows(); ++j)
      dynamics.weights[network.polynomial_weight(i, j)] = found(j, i);
  }
  return dynamics;
}

}  // namespace neupde
