#include "models/pde/weak_form.hpp"

#include <algorithm>
#include <map>

#include "core/rhs/evaluator.hpp"
#include "models/pde/pde_blueprint.hpp"

namespace neupde {
namespace {

/// A squared residual, as a share of the squared change, that is as good as none.
constexpr double weak_floor = 1e-7;

struct Bump {
  Eigen::Index first;
  Vector weights;
};

/// Overlapping bumps between the walls. Their places and widths do not depend on the spacing, so
/// that residuals on two meshes can be compared.
std::vector<Bump> bumps_along(const GridAxis& axis, double length, int most) {
  if (axis.points == 1) return {{0, Vector::Ones(1)}};
  const double steps = axis.steps(), offset = axis.cell_centred ? 0.5 : 0;
  const double radius = std::min(std::max(2 * length / axis.spacing, 2.5), steps / 5);
  const double margin = radius + (axis.boundary.periodic() ? 0 : steps / 50);
  const int count = std::clamp(static_cast<int>(2 * (steps - 2 * margin) / radius) + 1, 2, most);
  std::vector<Bump> bumps;
  for (int k = 0; k < count; ++k) {
    const double centre = std::lerp(margin, steps - margin, k / (count - 1.0)) - offset;
    const auto first = std::max<Eigen::Index>(std::ceil(centre - radius), 0);
    Vector weights(std::min<Eigen::Index>(centre + radius, axis.points - 1) - first + 1);
    for (Eigen::Index i = 0; i < weights.size(); ++i)
      weights[i] = bump_at((first + i - centre) / radius);
    bumps.push_back({first, weights / weights.sum()});
  }
  return bumps;
}

/// The integrals of each term of a snapshot against each bump in space.
class SpaceIntegrals {
 public:
  SpaceIntegrals(const Mesh& mesh, const Samples& samples, const std::vector<Monomial>& terms,
                 bool time_dependent, const Resolution& resolution)
      : grid_(mesh.grid),
        sheet_(mesh, samples, time_dependent),
        terms_(terms),
        evaluator_(terms),
        along_x_(bumps_along(mesh.x_axis(), resolution.length_x, grid_.ny > 1 ? 24 : 256)),
        along_y_(bumps_along(mesh.y_axis(), resolution.length_y, grid_.nx > 1 ? 24 : 256)) {}

  /// [bump][term]
  Matrix at(const Run& run, std::size_t row) {
    const std::vector<double>& variables = sheet_.at(run, row);
    const Eigen::Index across = std::ssize(along_x_);
    Matrix integrals = Matrix::Zero(across * std::ssize(along_y_), std::ssize(terms_));
    Matrix partial(across, integrals.cols());
    for (Eigen::Index y = 0; y < static_cast<Eigen::Index>(grid_.ny); ++y) {
      const Points points{&variables[y * grid_.nx], static_cast<int>(grid_.nx), sheet_.variables(),
                          1, static_cast<std::ptrdiff_t>(grid_.points())};
      const Eigen::Map<const Matrix> line(evaluator_.features(points).data(), points.rows,
                                          integrals.cols());
      for (Eigen::Index i = 0; i < across; ++i) {
        const auto& [first, weights] = along_x_[i];
        for (Eigen::Index term = 0; term < line.cols(); ++term)
          partial(i, term) = weights.dot(line.col(term).segment(first, weights.size()));
      }
      for (Eigen::Index j = 0; j < std::ssize(along_y_); ++j) {
        const auto& [first, weights] = along_y_[j];
        if (y >= first && y < first + weights.size())
          integrals.middleRows(j * across, across) += weights[y - first] * partial;
      }
    }
    return integrals;
  }

  /// The place of the term that is a channel itself.
  Eigen::Index term_of(int channel) const {
    const auto alone = [&](const Monomial& term) {
      return degree_of(term) == 1 && term[channel] == 1;
    };
    return std::ranges::find_if(terms_, alone) - terms_.begin();
  }

 private:
  Grid grid_;
  VariableSheet sheet_;
  const std::vector<Monomial>& terms_;
  Evaluator evaluator_;
  std::vector<Bump> along_x_, along_y_;
};

/// One for each factor, and one for each differentiation; a mixed derivative counts a little more.
double complexity_of(const Monomial& term, const Mesh& mesh, int channels) {
  double sum = degree_of(term);
  for (int v = 0; v < mesh.features(channels); ++v) {
    const Derivative derivative = mesh.derivative_of(v, channels);
    sum += term[v] * (derivative.order() + (derivative.x * derivative.y > 0 ? 0.01 : 0));
  }
  return sum;
}

double residual_of(const std::vector<int>& members, const Matrix& gram) {
  const Eigen::Index target = gram.rows() - 1;
  const Vector c = coefficients_of({members}, gram);
  return std::max(gram(target, target) - c.dot(gram.col(target).head(target)), 0.0);
}

/// Appends the best subset of each size among these terms.
void add_best_subsets(std::vector<int> among, const Matrix& gram, std::vector<Subset>& found) {
  constexpr int most_terms_in_a_rate = 16;
  among.push_back(static_cast<int>(gram.rows()) - 1);
  for (Subset& subset : best_subsets(gram(among, among), most_terms_in_a_rate)) {
    for (int& member : subset.members) member = among[member];
    found.push_back(std::move(subset));
  }
}

/// Appends every way to add up to `room` of these terms to `members`.
void add_all_subsets(std::span<const int> among, int room, std::vector<int> members,
                     const Matrix& gram, std::vector<Subset>& found) {
  members.push_back(0);
  for (std::size_t i = 0; room > 0 && i < among.size(); ++i) {
    members.back() = among[i];
    found.push_back({members, residual_of(members, gram)});
    add_all_subsets(among.subspan(i + 1), room - 1, members, gram, found);
  }
}

/// The first term that is not a member, and does as well as member number `place`; or -1.
int stand_in_for(const std::vector<int>& members, std::size_t place, const Matrix& gram) {
  const double tolerated = 1.05 * (residual_of(members, gram) + weak_floor);
  std::vector<int> swapped = members;
  for (int term = 0; term + 1 < gram.rows(); ++term) {
    swapped[place] = term;
    if (std::ranges::count(members, term) == 0 &&
        residual_of(swapped, gram) + weak_floor <= tolerated) {
      return term;
    }
  }
  return -1;
}

}  // namespace

double bump_at(double s) {
  return std::pow(std::max(1 - s * s, 0.0), 4);
}

std::vector<Monomial> likely_terms(const Mesh& mesh, const Samples& samples, bool time_dependent,
                                   std::optional<int> degree) {
  constexpr std::size_t affordable = 250;
  const int variables = VariableSheet(mesh, samples, time_dependent).variables(),
            channels = static_cast<int>(samples.width / mesh.grid.points());

  for (int limit = std::max(5, degree.value_or(0));; --limit) {
    std::multimap<std::pair<bool, double>, Monomial> found;  // the linear terms, then the rest
    Monomial term(variables);
    const auto extend = [&](const auto& self, int from) -> void {
      const int factors = degree_of(term);
      const double complexity = complexity_of(term, mesh, channels);
      if (factors > 1 && (complexity >= limit + 1 || found.size() > most_terms)) return;
      found.emplace(std::pair(factors > 1, complexity), term);
      for (int v = from; v < variables && factors < degree.value_or(limit); ++v) {
        ++term[v];
        self(self, v);
        --term[v];
      }
    };
    extend(extend, 0);
    if (found.size() > affordable + variables && limit > std::max(3, degree.value_or(0))) continue;
    std::vector<Monomial> terms;
    for (auto& [rank, monomial] : found) terms.push_back(std::move(monomial));
    return terms;
  }
}

// With a bump phi over a stretch of intervals, and in each the integrals over space,
//   sum of phi_k (u[k+1] - u[k]) = sum of c_j sum of phi_k (integral of term_j over interval k).
WeakForm::WeakForm(const Samples& samples, const Mesh& mesh, std::vector<Monomial> terms,
                   bool time_dependent, const Resolution& resolution)
    : terms_(std::move(terms)), channels_(static_cast<int>(samples.width / mesh.grid.points())) {
  constexpr double most_products = 1.5e9;
  for (const Monomial& term : terms_) complexities_.push_back(complexity_of(term, mesh, channels_));
  const Eigen::Index count = std::ssize(terms_);
  SpaceIntegrals space(mesh, samples, terms_, time_dependent, resolution);
  const std::size_t length =
      std::clamp<std::size_t>(std::min(resolution.memory, samples.longest() / 4), 1, 16);
  const double snapshots = std::min(1000.0, most_products / count / mesh.grid.points());
  const double thinning = samples.intervals() / snapshots;
  const std::size_t stride =
      thinning > 1 ? static_cast<std::size_t>((length + 5) * thinning) : (length + 3) / 4;

  gram_ = Matrix::Zero(count + channels_, count + channels_);
  for (const Run& run : samples.runs) {
    const std::size_t span = std::min(length, run.times.size() - 1);
    std::map<std::size_t, Matrix> known;
    const auto integrals = [&](std::size_t row) -> const Matrix& {
      if (!known.contains(row)) known[row] = space.at(run, row);
      return known[row];
    };
    for (std::size_t first = 0; span > 0 && first + span < run.times.size(); first += stride) {
      std::erase_if(known, [&](const auto& entry) { return entry.first + 5 < first; });
      Matrix rows = Matrix::Zero(integrals(first).rows(), gram_.cols());
      for (std::size_t k = first; k < first + span; ++k) {
        const double phi = bump_at((2 * (k - first) + 1.0 - span) / (span + 1));
        const auto [from, weights] = interval_rule(run.times, k);
        for (std::size_t j = 0; j < weights.size(); ++j)
          rows.leftCols(count) += phi * weights[j] * integrals(from + j).leftCols(count);
        for (int c = 0; c < channels_; ++c) {
          const Eigen::Index term = space.term_of(c);
          rows.col(count + c) += phi * (integrals(k + 1).col(term) - integrals(k).col(term));
        }
      }
      add_gram(rows, gram_);
      rows_ += rows.rows();
    }
  }
  gram_ = gram_.selfadjointView<Eigen::Lower>();
  sizes_ = gram_.diagonal().cwiseSqrt().cwiseMax(1e-150);
  gram_ = sizes_.cwiseInverse().asDiagonal() * gram_ * sizes_.cwiseInverse().asDiagonal();
  gram_ = gram_.array().isFinite().select(gram_, 0);  // a term that overflows is never chosen
}

Matrix WeakForm::gram_for(int channel, Eigen::Index terms) const {
  std::vector<int> columns(terms + 1, static_cast<int>(terms_.size()) + channel);
  for (int j = 0; j < terms; ++j) columns[j] = j;
  return gram_(columns, columns);
}

// When the data hold only a few waves, many terms nearly depend on others, and a local search among
// them all can miss a short law. So the simpler ones are also searched apart, the simplest in full.
std::vector<Subset> WeakForm::promising_subsets(const Matrix& gram) const {
  constexpr std::size_t few = 16;
  std::vector<Subset> found;
  std::vector<int> simplest;
  for (const double limit : {3.0, 4.0, HUGE_VAL}) {
    std::vector<int> among;
    for (int j = 0; j + 1 < gram.rows(); ++j) {
      if (complexities_[j] <= limit) among.push_back(j);
    }
    add_best_subsets(among, gram, found);
    if (simplest.empty())
      simplest.assign(among.begin(), among.begin() + std::min(few, among.size()));
  }
  add_all_subsets(simplest, 4, {}, gram, found);
  return found;
}

WeakForm::Guess WeakForm::choose(Eigen::Index terms, double severity, int first) const {
  const double luck = 20 * std::log(terms) / rows_;  // the bumps overlap about tenfold
  const double charge = severity * (0.3 + luck);
  const auto cost = [&](const Subset& subset) {
    double sum = std::log(subset.squared_residual + weak_floor);
    for (const int member : subset.members) sum += charge * (0.85 + 0.05 * complexities_[member]);
    return sum;
  };
  Guess guess{Polynomials(channels_)};
  for (int c = first; c < channels_; ++c) {
    const Matrix gram = gram_for(c, terms);
    const std::vector<Subset> subsets = promising_subsets(gram);
    Subset best = *std::ranges::min_element(subsets, {}, cost);
    guess.cost += cost(best) / (channels_ - first);
    for (std::size_t place = 0; place < best.members.size(); ++place) {
      const int simpler = stand_in_for(best.members, place, gram);
      if (simpler >= 0) best.members[place] = std::min(best.members[place], simpler);
    }
    const Vector coefficients = coefficients_of(best, gram);
    for (const int j : best.members)
      guess.law[c][terms_[j]] = coefficients[j] * sizes_[std::ssize(terms_) + c] / sizes_[j];
  }
  return guess;
}

WeakForm::Guess WeakForm::sparse_law(double severity, int first) const {
  return choose(std::ssize(terms_), severity, first);
}

Polynomials WeakForm::linear_law() const {
  const auto linear = [](const Monomial& term) { return degree_of(term) <= 1; };
  return choose(std::ranges::count_if(terms_, linear), 0.5).law;
}

std::vector<std::pair<Monomial, Monomial>> WeakForm::look_alikes(const Polynomials& law) const {
  std::vector<std::pair<Monomial, Monomial>> pairs;
  for (int c = 0; c < channels_; ++c) {
    const Matrix gram = gram_for(c, std::ssize(terms_));
    std::vector<int> members;
    for (const auto& [term, coefficient] : law[c])
      members.push_back(static_cast<int>(std::ranges::find(terms_, term) - terms_.begin()));
    for (std::size_t place = 0; place < members.size(); ++place) {
      if (const int other = stand_in_for(members, place, gram); other >= 0)
        pairs.emplace_back(terms_[members[place]], terms_[other]);
    }
  }
  return pairs;
}

}  // namespace neupde
