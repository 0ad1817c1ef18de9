#include "models/ode/discovery/contest.hpp"

#include <numeric>

#include "core/optim/covariance.hpp"
#include "core/rhs/evaluator.hpp"
#include "models/ode/discovery/overlooked.hpp"
#include "models/ode/noise_model.hpp"
#include "models/terms/beam.hpp"

namespace neupde {
namespace {

/// Costs are deviances. Within this much, odds of 30 to 1, the data do not tell two laws apart.
constexpr double indistinct = 7;
/// A misfit below this is our own solver's.
constexpr double solver_misfit = 3e-7;
/// Residuals that are one smooth curve are still worth so many cells for each equation.
constexpr double least_credit = 12, smooth_pattern = 0.25;

/// Past so many equations, a fit for each term that goes would cost too much.
constexpr std::size_t many_equations = 8;

/// As `without_weakest`, of every equation at once.
std::optional<Law> without_each_weakest(const Law& law, const Law& worths, const Tariff& tariff) {
  std::optional<Law> shorter;
  for (std::size_t i = 0; i < law.size(); ++i) {
    const std::optional<Law> own = without_weakest({law[i]}, {worths[i]}, tariff);
    if (own && !shorter) shorter = law;
    if (own) (*shorter)[i] = own->front();
  }
  return shorter;
}

}  // namespace

Contest::Contest(const Evidence& evidence, const EquationModel& blank, const Protocol& protocol,
                 Names names, int clock)
    : evidence_(evidence),
      blank_(blank),
      protocol_(protocol),
      names_(std::move(names)),
      tariff_(evidence.shooting.cells(), names_.variables.size(), clock) {}

Candidate Contest::compiled(const WrittenLaw& written, const Candidate* near) const {
  Candidate candidate{.on = &evidence_,
                      .model = EquationModel::from_law(written.text, names_.layout, blank_)};
  candidate.model.latent = blank_.latent;
  candidate.free.resize(candidate.model.weight_count());
  std::iota(candidate.free.begin(), candidate.free.end(), 0);
  if (near) {
    candidate.dynamics().stepping = near->dynamics().stepping;
    std::tie(candidate.batch, candidate.window) = std::pair(near->batch, near->window);
  }
  return candidate;
}

Contender Contest::fitted(const Law& law, const Candidate* near) const {
  const WrittenLaw written = written_law(law, names_.variables, names_.rated);
  Candidate candidate = compiled(written, near);
  const Shooting& shooting = evidence_.shooting;
  if (!near) {
    candidate.dynamics().stepping.max_step /=
        2;  // or the solver's error would weigh as much as a term
    shooting.fit(candidate, protocol_.first_window);
  }
  // With many states a window soon magnifies some direction, and each further step is dear.
  constexpr std::size_t enough_for_many = 32;
  const std::size_t longer = std::min(threshold::window_growth * protocol_.first_window,
                                      law.size() > many_equations ? enough_for_many : SIZE_MAX);
  if (near || (std::isfinite(candidate.misfit) && !protocol_.options.gradient.window &&
               longer > candidate.window))
    shooting.fit(candidate, near ? near->window : longer);
  return {written.with_values(law, candidate.dynamics().weights), candidate};
}

void Contest::enter(const Law& law, bool incumbent) {
  if (!incumbent && !entered_.insert(outlines_of(law)).second) return;
  constexpr double cells_for_a_number = 7;
  const double numbers =
      static_cast<double>(written_law(law, names_.variables, names_.rated).places.size());
  if (!incumbent && numbers > std::max(2.0, evidence_.shooting.cells() / cells_for_a_number))
    return;
  Contender contender = fitted(law, nullptr);
  contender.incumbent = incumbent;
  if (std::isfinite(contender.candidate.misfit)) contenders_.push_back(std::move(contender));
}

double Contest::cost(const Contender& contender) const {
  const Candidate& candidate = contender.candidate;
  const double starts = static_cast<double>(candidate.batch.starts.size()),
               cells = evidence_.shooting.cells();
  // With few cells to spare, some shape among so many will fit by chance.
  const double numbers = static_cast<double>(candidate.free.size());
  const double crowding =
      tariff_.per_number * numbers * numbers / std::max(cells - starts - numbers, 1.0);
  // A law that needed its windows halved has more starts to fit the data with.
  return crowding + credited_ * std::log(std::pow(candidate.misfit, 2) + floor_) +
         tariff_.per_number * starts * credited_ / cells + tariff_.of(contender.law) +
         (contender.runs_away ? indistinct : 0);
}

double Contest::variance_of(const Candidate& candidate) const {
  return (std::pow(candidate.misfit, 2) + floor_) * evidence_.shooting.cells() / credited_;
}

// Rao's score test. Each term was the best of many, and is charged for that choice.
bool Contest::complete(const Contender& winner) {
  const Law wider = with_likeliest_terms(winner.law, winner.candidate, protocol_.weight);
  const WrittenLaw written = written_law(wider, names_.variables, names_.rated);
  const Candidate trial = compiled(written, &winner.candidate);
  const Matrix curvature = evidence_.shooting.curvature(trial);
  if (curvature.size() == 0) return false;
  std::vector<int> held, added;
  for (const int weight : trial.free)
    (trial.dynamics().weights[weight] != 0 ? held : added).push_back(weight);
  added.push_back(static_cast<int>(trial.free.size()));  // the residual
  Matrix own = curvature(held, held), explained = curvature(held, added);
  own.diagonal() *= 1 + 1e-10;
  if (!whiten(own, explained)) return false;
  std::vector<double> gains(trial.free.size(), -1);
  for (Eigen::Index k = 0; k + 1 < explained.cols(); ++k) {
    const int j = added[k];
    const double slope =
                     curvature(j, added.back()) - explained.col(k).dot(explained.rightCols<1>()),
                 room = curvature(j, j) - explained.col(k).squaredNorm();
    gains[j] =
        room > 1e-9 * curvature(j, j) ? slope * slope / room / variance_of(winner.candidate) : 0;
  }

  const double charge = tariff_.per_number + 6 * tariff_.per_variable;
  const Law worths = written.with_values(wider, gains);
  Law law(wider.size());
  for (std::size_t i = 0; i < law.size(); ++i) {
    double best = charge;
    for (const Term& term : worths[i]) best = std::max(best, term.coefficient);
    for (std::size_t j = 0; j < wider[i].size(); ++j) {
      const double gain = worths[i][j].coefficient;
      if (gain < 0 || gain == best) law[i].push_back(wider[i][j]);
    }
  }
  if (outlines_of(law) == outlines_of(winner.law) || !entered_.insert(outlines_of(law)).second)
    return false;
  contenders_.push_back(fitted(law, &winner.candidate));
  return true;
}

void Contest::prune(Contender& contender) const {
  for (bool together = contender.law.size() > many_equations;;) {
    const Candidate& candidate = contender.candidate;
    const Matrix curvature = evidence_.shooting.curvature(candidate);
    const Eigen::Index count = curvature.rows() - 1;
    if (count <= 0) return;
    const Covariance covariance =
        covariance_from(curvature.topLeftCorner(count, count), curvature.diagonal().head(count));
    const double variance = variance_of(candidate);
    std::vector<double> gains(count);
    for (Eigen::Index i = 0; i < count; ++i)
      gains[i] =
          std::pow(candidate.dynamics().weights[i], 2) / (variance * covariance.matrix(i, i));
    const Law worths = written_law(contender.law, names_.variables, names_.rated)
                           .with_values(contender.law, gains);
    const std::optional<Law> shorter =
        (together ? without_each_weakest : without_weakest)(contender.law, worths, tariff_);
    if (!shorter) return;
    Contender pruned = fitted(*shorter, &candidate);
    if (cost(pruned) < cost(contender)) {
      contender = std::move(pruned);
    } else if (!std::exchange(together, false)) {
      return;
    }
  }
}

// Half of the data's range beyond it on each side, but with no change of sign.
Batch Contest::starts_around(int count) const {
  const Samples& samples = evidence_.samples;
  const std::vector<Spread> spreads = state_spreads(samples);
  Random random(0);
  Batch batch;
  for (int i = 0; i < count; ++i) {
    batch.windows.push_back({0, 0, std::min<std::size_t>(samples.runs[0].times.size() - 1, 500)});
    for (const Spread& spread : spreads) {
      const double margin = (spread.high - spread.low) / 2;
      const double low = spread.low > -margin / 20
                             ? std::max({spread.low - margin, spread.low / 2, 0.0})
                             : spread.low - margin;
      batch.starts.push_back(random.uniform(low, spread.high + margin));
    }
  }
  return batch;
}

// One law can be written in several ways, and then their rates agree far from the data too.
bool Contest::alike(const Candidate& one, const Candidate& other) const {
  constexpr double close = 0.02;
  const Samples& samples = evidence_.samples;
  const Batch batch = starts_around(128);
  const auto rates_of = [&](const Dynamics& dynamics) {
    std::vector<double> points;
    for (std::size_t i = 0; i < batch.windows.size(); ++i) {
      const std::size_t row = i * samples.runs[0].times.size() / batch.windows.size();
      append_variables(dynamics, samples.runs[0], row, row, points);
      std::copy_n(&batch.starts[i * samples.width], samples.width,
                  points.end() - dynamics.variables());
    }
    return Evaluator(dynamics.rhs, dynamics.weights)
        .outputs(points_in(points, dynamics.variables()));
  };
  const std::vector<double> first = rates_of(one.dynamics()), second = rates_of(other.dynamics());
  std::vector<Spread> gaps(samples.width), sizes(samples.width);
  for (std::size_t at = 0; at < first.size(); ++at) {
    gaps[at / batch.windows.size()].add(first[at] - second[at]);
    sizes[at / batch.windows.size()].add(first[at]);
  }
  return std::ranges::equal(gaps, sizes, [](const Spread& gap, const Spread& size) {
    return gap.root_mean_square() <= close * size.root_mean_square();
  });
}

bool Contest::runs_away(const Candidate& candidate) const {
  constexpr double far = 1000;
  const Samples& samples = evidence_.samples;
  const std::vector<Spread> spreads = state_spreads(samples);
  const Batch batch = starts_around(32);
  const Rollouts paths =
      Objective(candidate.dynamics(), samples).simulate(candidate.dynamics().weights, batch);
  return std::ranges::any_of(paths.states, [&](const std::vector<double>& path) {
    std::size_t at = 0;
    return !std::ranges::all_of(path, [&](double x) {
      const Spread& spread = spreads[at++ % spreads.size()];
      return std::abs(x - spread.mean) < far * spread.deviation();
    });
  });
}

void Contest::rank(std::vector<Contender>& contenders) const {
  std::ranges::stable_sort(contenders, {}, [&](const Contender& contender) {
    return cost(contender) - (contender.incumbent ? 1 : 0);
  });
}

std::vector<Contender> Contest::decide() {
  if (contenders_.empty()) return {};
  const Candidate& closest = std::ranges::min_element(contenders_, {}, [](const Contender& c) {
                               return c.candidate.misfit;
                             })->candidate;
  const double misfit = closest.misfit + solver_misfit;
  const double cells = evidence_.shooting.cells(),
               pattern = std::max(pattern_in(closest, evidence_.shooting.samples()), 0.0);
  floor_ = std::pow(solver_misfit, 2) +
           (pattern > smooth_pattern ? smooth_error(misfit * misfit, 1) : 0);
  // Stricter than for a first-order process, since a misfit also recurs with the motion.
  credited_ = std::min(cells * std::min(1.0, misfit * misfit / closest.variance),
                       std::max(cells * std::pow(1 - pattern, 2) / (1 + pattern),
                                least_credit * static_cast<double>(names_.rated.size())));
  rank(contenders_);
  const double least_cost = cost(contenders_[0]);
  for (Contender& contender : contenders_) {
    if (cost(contender) < least_cost + tariff_.of(contender.law) / 2 && !contender.incumbent)
      prune(contender);
  }
  rank(contenders_);
  const double least = cost(contenders_[0]);
  std::vector<Contender> close;
  for (Contender& contender : contenders_) {
    const auto repeats = [&](const Contender& other) {
      return alike(other.candidate, contender.candidate);
    };
    // A law with more numbers can mimic the winner, which says nothing.
    if (cost(contender) <= least + indistinct &&
        contender.candidate.free.size() <= contenders_[0].candidate.free.size() &&
        std::ranges::none_of(close, repeats))
      close.push_back(contender);
  }
  for (Contender& contender : close)
    contender.runs_away = close.size() > 1 && runs_away(contender.candidate);
  rank(close);
  return close;
}

}  // namespace neupde
