#include "experiments/sindy.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <boost/numeric/odeint/stepper/runge_kutta4.hpp>
#include <cmath>

#include "core/optim/sparse_regression.hpp"
#include "core/rhs/evaluator.hpp"
#include "experiments/baseline_data.hpp"
#include "experiments/savitzky_golay.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

struct SindyCandidate {
  Vector coefficients;
  std::string choice;
  double score = HUGE_VAL;

  Eigen::Index terms() const { return (coefficients.array() != 0).count(); }
};

/// Every term at every row. Time follows the states, and is read only if the dictionary has it.
Matrix sindy_terms(const std::vector<Monomial>& dictionary, const Matrix& states,
                   const std::vector<double>& times) {
  Matrix points(states.rows(), states.cols() + 1);
  points << states, Eigen::Map<const Vector>(times.data(), states.rows());
  const int rows = static_cast<int>(points.rows()),
            variables = static_cast<int>(dictionary[0].size());
  return Eigen::Map<const Matrix>(
      Evaluator(dictionary).features({points.data(), rows, variables, 1, rows}).data(), rows,
      std::ssize(dictionary));
}

/// Scores an equation without differentiating noise: within a window, x - integral of x' should be
/// constant. Rows share the integral's error, so the information criterion counts windows as its
/// samples; counting rows admits dozens of terms that fit the noise.
struct SindyJudge {
  const Trajectory& run;
  Matrix terms;
  int window;

  double score(const SindyCandidate& candidate, int state) const {
    const int rows = static_cast<int>(terms.rows());
    const std::size_t width = run.states.size() / rows;
    const Vector rate = terms * candidate.coefficients;
    Vector gap(rows);
    double integral = 0, misfit = 0;
    for (int i = 0; i < rows; ++i) {
      if (i > 0) integral += (run.times[i] - run.times[i - 1]) * (rate[i] + rate[i - 1]) / 2;
      gap[i] = run.states[i * width + state] - integral;
    }
    for (int first = 0; first < rows; first += window) {
      const auto part = gap.segment(first, std::min(window, rows - first)).array();
      misfit += (part - part.mean()).square().sum();
    }
    const double samples = static_cast<double>(rows) / window;
    return samples * std::log(misfit / rows) + candidate.terms() * std::log(samples);
  }
};

/// The debiased solution at each threshold or penalty that changes which terms are kept.
std::vector<SindyCandidate> sindy_path(const SparseRegression& problem, double largest_threshold,
                                       const SindySettings& settings) {
  const bool lasso = settings.method == SindySettings::Method::lasso;
  const double largest = lasso ? problem.largest_penalty() : largest_threshold;
  std::vector<SindyCandidate> path;
  for (const double ridge : lasso ? std::vector{0.0} : settings.ridges) {
    Vector last;
    for (int step = 0; step < settings.levels; ++step) {
      const double level = largest * std::pow(1e-4, step / (settings.levels - 1.0));
      const Vector next = lasso ? problem.lasso(level, last) : problem.thresholded(level, ridge);
      if (step == 0 || ((next.array() == 0) != (last.array() == 0)).any()) {
        path.push_back({problem.debiased(next),
                        lasso ? fmt::format("penalty {:.3g}", level)
                              : fmt::format("threshold {:.3g}, ridge {:g}", level, ridge)});
      }
      last = next;
    }
  }
  return path;
}

/// Candidates for one equation, from the terms as they are and from terms of unit RMS.
std::vector<SindyCandidate> sindy_candidates(const Matrix& terms, const Vector& rate,
                                             const SindySettings& settings) {
  const double root_rows = std::sqrt(terms.rows());
  std::vector<SindyCandidate> candidates;
  for (const bool scaled : {false, true}) {
    Vector gain = Vector::Ones(terms.cols());
    for (Eigen::Index j = 0; scaled && j < gain.size(); ++j) {
      if (const double norm = terms.col(j).norm(); norm > 0) gain[j] = root_rows / norm;
    }
    const SparseRegression problem(terms * gain.asDiagonal(), rate);
    for (const auto& found : sindy_path(problem, 3 * rate.norm() / root_rows, settings)) {
      candidates.push_back({found.coefficients.cwiseProduct(gain),
                            found.choice + (scaled ? ", terms of unit RMS" : ", unscaled terms")});
    }
  }
  return candidates;
}

const Trajectory& sindy_table(const Dataset& data, const SindySettings& settings) {
  const std::vector<int>& widths = settings.smoothings;
  if (widths.empty() || *std::min_element(widths.begin(), widths.end()) < 1 ||
      settings.ridges.empty() || settings.degree < 1 || settings.levels < 2 ||
      settings.window < 2) {
    throw InputError(
        "sparse regression needs a ridge, smoothings and a degree of 1 or more, and levels and a "
        "window of 2 or more");
  }
  const int widest = *std::max_element(widths.begin(), widths.end());
  return complete_table(data, std::max(4 * widest, 2 * settings.window), "sparse regression");
}

}  // namespace

SindyModel fit_sindy(const Dataset& data, const SindySettings& settings) {
  const Trajectory& run = sindy_table(data, settings);
  std::vector<std::string> names = data.state_names;
  if (settings.time_dependent) names.push_back(data.time_name);
  const int variables = static_cast<int>(names.size()), states = static_cast<int>(data.width());
  std::vector<Monomial> monomials = monomials_up_to(variables, settings.degree);
  monomials.insert(monomials.begin(), Monomial(variables));

  std::vector<SmoothedRows> versions(settings.smoothings.size());
  for (std::size_t i = 0; i < versions.size(); ++i) {
    versions[i] = smooth_rows(run, settings.smoothings[i]);
  }
  const Matrix& cleanest = std::min_element(versions.begin(), versions.end(),
                                            [](const SmoothedRows& a, const SmoothedRows& b) {
                                              return a.leave_one_out_error < b.leave_one_out_error;
                                            })
                               ->states;
  const SindyJudge judge{run, sindy_terms(monomials, cleanest, run.times), settings.window};

  const std::vector<int>& caps = settings.most_terms;
  std::vector<SindyCandidate> best(states, {Vector::Zero(std::ssize(monomials)), "no term fits"});
  for (std::size_t i = 0; i < versions.size(); ++i) {
    // Rows near the ends have one-sided, much noisier derivatives.
    const int edge = settings.smoothings[i], inner = static_cast<int>(run.times.size()) - 2 * edge;
    const Matrix terms =
        sindy_terms(monomials, versions[i].states, run.times).middleRows(edge, inner);
    for (int state = 0; state < states; ++state) {
      const Vector rate = versions[i].rates.col(state).segment(edge, inner);
      for (SindyCandidate& candidate : sindy_candidates(terms, rate, settings)) {
        if (candidate.terms() == 0) continue;  // as in the paper, an equation keeps some term
        if (state < std::ssize(caps) && candidate.terms() > caps[state]) continue;
        candidate.score = judge.score(candidate, state);
        candidate.choice += fmt::format(", derivatives from {} rows", 2 * edge + 1);
        if (candidate.score < best[state].score) best[state] = std::move(candidate);
      }
    }
  }

  SindyModel model;
  for (int state = 0; state < states; ++state) {
    const SindyCandidate& winner = best[state];
    Polynomial rate;
    for (std::size_t j = 0; j < monomials.size(); ++j) {
      if (winner.coefficients[j] != 0) rate[monomials[j]] = winner.coefficients[j];
    }
    model.equations.push_back(
        {rate, names[state] + "' = " + polynomial_text(rate, names, 4), winner.choice});
  }
  return model;
}

std::vector<double> sindy_rates(const SindyModel& model, double t, std::span<const double> x) {
  std::vector<double> rates(model.equations.size());
  for (std::size_t state = 0; state < rates.size(); ++state) {
    for (const auto& [powers, coefficient] : model.equations[state].rate) {
      double term = coefficient;
      for (std::size_t i = 0; i < powers.size(); ++i) {
        term *= std::pow(i < x.size() ? x[i] : t, powers[i]);
      }
      rates[state] += term;
    }
  }
  return rates;
}

Dataset sindy_rollout(const SindyModel& model, Dataset data) {
  using State = std::vector<double>;
  constexpr int substeps = 4;
  const std::size_t width = model.equations.size();
  if (data.width() != width) throw InputError("a rollout needs the states that the model has");
  boost::numeric::odeint::runge_kutta4<State> stepper;
  const auto system = [&](const State& x, State& rates, double t) {
    rates = sindy_rates(model, t, x);
  };
  for (Trajectory& run : data.trajectories) {
    for (std::size_t row = 1; row < run.times.size(); ++row) {
      const auto next = run.states.begin() + row * width;
      State x(next - width, next);
      const double t = run.times[row - 1], dt = (run.times[row] - t) / substeps;
      for (int step = 0; step < substeps; ++step) stepper.do_step(system, x, t + step * dt, dt);
      std::copy(x.begin(), x.end(), next);
    }
  }
  return data;
}

}  // namespace neupde
