#include "models/terms/library.hpp"

#include <fmt/format.h>

#include <complex>
#include <map>
#include <numbers>

#include "models/system/equation_file.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

int arguments_of(const Shape& shape) {
  const auto has = [&](std::string_view name) {
    return shape.pattern.find(name) != std::string_view::npos;
  };
  return has("{z}") ? 3 : has("{y}") ? 2 : 1;
}

ArgumentRange sorted_values(const Vector& values) {
  ArgumentRange extent{{values.begin(), values.end()}};
  std::ranges::sort(extent.sorted);
  return extent;
}

/// The frequency, and a rising zero, of the few waves in x that agree best with `pull`.
std::vector<Constants> strongest_waves(const Vector& x, const ArgumentRange& extent,
                                       const Vector& pull) {
  constexpr int slowest = 6, fastest = 500;  // radians across the span
  constexpr std::size_t count = 3;
  const Vector moves = (x.tail(x.size() - 1) - x.head(x.size() - 1)).cwiseAbs();
  const double resolved = std::min<double>(fastest, 0.7 * extent.span() / moves.mean());
  const double centre = extent.at(0.5);
  const Eigen::ArrayXd angle = (x.array() - centre) / extent.span(), cosine = angle.cos(),
                       sine = angle.sin();
  Eigen::ArrayXd real = pull, imaginary = 0 * real;
  std::vector<std::complex<double>> sums;
  while (static_cast<double>(sums.size()) < resolved) {
    sums.emplace_back(real.sum(), imaginary.sum());
    const Eigen::ArrayXd turned = real * cosine - imaginary * sine;
    imaginary = real * sine + imaginary * cosine;
    real = turned;
  }
  std::vector<std::size_t> peaks;
  for (std::size_t k = slowest; k + 1 < sums.size(); ++k) {
    if (std::norm(sums[k]) >= std::max(std::norm(sums[k - 1]), std::norm(sums[k + 1])))
      peaks.push_back(k);
  }
  std::ranges::stable_sort(peaks, {}, [&](std::size_t k) { return -std::norm(sums[k]); });
  std::vector<Constants> waves;
  for (const std::size_t k : std::span(peaks).first(std::min(count, peaks.size()))) {
    const double frequency = static_cast<double>(k) / extent.span();
    waves.push_back({frequency, centre + (std::arg(sums[k]) - std::numbers::pi / 2) / frequency});
  }
  return waves;
}

/// Lists the factors on some variables.
class FactorLister {
 public:
  FactorLister(const TermValues& values, const Vector& pull) : values_(values), pull_(pull) {
    for (const auto& column : values.nodes().values.colwise())
      extents_.push_back(sorted_values(column));
  }

  std::vector<Factor> list(const std::vector<int>& varying) {
    constexpr std::size_t most_for_pairs = 12, most_for_triples = 6, most_for_waves = 3;
    for (const int i : varying) {
      add_on_argument({i}, false);
      for (const int j : varying) {
        if (j > i) add_on_argument({j, i}, false);
        if (j == i || varying.size() > most_for_pairs) continue;
        add_on_several({i, j}, varying.size() <= most_for_waves);
        for (const int k : varying) {
          if (k > j && j > i && varying.size() <= most_for_triples)
            add_on_several({i, j, k}, false);
        }
      }
    }
    if (values_.nodes().clock >= 0) add_on_argument({values_.nodes().clock}, true);
    return std::move(factors_);
  }

 private:
  void add_on_argument(std::vector<int> variables, bool only_waves) {
    Vector x = values_.argument_of({0, variables});
    if (variables.size() == 2 && x.maxCoeff() < 0) {  // so that it may have a root
      std::swap(variables[0], variables[1]);
      x = -x;
    }
    const ArgumentRange extent = sorted_values(x);
    if (!(extent.span() > 1e-9 * extent.size())) return;
    const std::vector<Constants> waves = strongest_waves(x, extent, pull_);
    for (int place = 0; const Shape& shape : all_shapes()) {
      const int number = place++;
      const bool takes = shape.takes == Shape::Takes::difference ||
                         (shape.takes == Shape::Takes::variable && variables.size() == 1);
      if (!takes || !shape.suits(extent) || (only_waves && !shape.periodic())) continue;
      add(number, variables, extent, extent);
      for (std::size_t k = 0; shape.periodic() && k < waves.size(); ++k)
        factors_.push_back({number,
                            variables,
                            {waves[k].begin(), waves[k].begin() + std::ssize(shape.constants)}});
    }
  }

  void add_on_several(const std::vector<int>& variables, bool waves) {
    const ArgumentRange &x = extents_[variables[0]], &y = extents_[variables[1]];
    for (int place = 0; const Shape& shape : all_shapes()) {
      const bool ordered = shape.takes == Shape::Takes::waves
                               ? waves && (shape.constants.size() == 2 || y.low() * y.high() > 0)
                               : shape.takes == Shape::Takes::pair || variables[0] < variables[1];
      if (arguments_of(shape) == std::ssize(variables) && ordered && shape.suits(x) &&
          shape.suits(y))
        add(place, variables, x, y);
      ++place;
    }
  }

  void add(int shape, const std::vector<int>& variables, const ArgumentRange& x,
           const ArgumentRange& y) {
    const auto starts = all_shapes()[shape].starts;
    for (const Constants& constants : starts ? starts(x, y) : std::vector<Constants>(1))
      factors_.push_back({shape, variables, constants});
  }

  const TermValues& values_;
  const Vector& pull_;
  std::vector<ArgumentRange> extents_;
  std::vector<Factor> factors_;
};

}  // namespace

Vector Regression::of(const Vector& values) const {
  Vector rows(target.size());
  Eigen::Index row = 0;
  for (const auto& [first, weights] : blocks) {
    for (const auto& column : weights.colwise())
      rows[row++] = column.dot(values.segment(first, weights.rows()));
  }
  return rows;
}

Vector Regression::carried_back(const Vector& rows, Eigen::Index nodes) const {
  Vector values = Vector::Zero(nodes);
  Eigen::Index row = 0;
  for (const auto& [first, weights] : blocks) {
    for (const auto& column : weights.colwise())
      values.segment(first, weights.rows()) += rows[row++] * column;
  }
  return values;
}

TermValues::TermValues(const Nodes& nodes) : nodes_(nodes) {
  for (const Shape& shape : all_shapes()) {
    const std::string rate =
        fmt::format(fmt::runtime(shape.pattern), fmt::arg("x", "x"), fmt::arg("y", "y"),
                    fmt::arg("z", "z"), fmt::arg("a", "a"), fmt::arg("b", "b"));
    const Dynamics compiled =
        compile(EquationFile("param a = 1\nparam b = 1\nx' = " + rate, "a shape"), 1, {}).dynamics;
    evaluators_.emplace_back(compiled.rhs, compiled.weights);
  }
}

Vector TermValues::of(const Monomial& monomial) const {
  Vector values = Vector::Ones(nodes_.values.rows());
  for (Eigen::Index v = 0; v < std::ssize(monomial); ++v) {
    for (int power = 0; power < monomial[v]; ++power)
      values.array() *= nodes_.values.col(v).array();
  }
  return values;
}

Vector TermValues::argument_of(const Factor& factor) const {
  Vector x = nodes_.values.col(factor.variables[0]);
  if (factor.of_difference()) x -= nodes_.values.col(factor.variables[1]);
  return x;
}

Vector TermValues::of(const Factor& factor) {
  const Eigen::Index count = nodes_.values.rows();
  if (!factor) return Vector::Ones(count);
  Matrix arguments(count, arguments_of(all_shapes()[factor.shape]));
  arguments.col(0) = argument_of(factor);
  for (Eigen::Index i = 1; i < arguments.cols(); ++i)
    arguments.col(i) = nodes_.values.col(factor.variables[i]);
  std::array<double, 2> weights{};
  std::ranges::copy(factor.constants, weights.begin());
  Evaluator& evaluator = evaluators_[factor.shape];
  evaluator.set_weights(weights);
  const Points points{arguments.data(), static_cast<int>(count), static_cast<int>(arguments.cols()),
                      1, count};
  return Eigen::Map<const Vector>(evaluator.outputs(points).data(), count);
}

TermLibrary::TermLibrary(TermValues& values, const Regression& regression, const Vector& pull)
    : nodes_(values.nodes()) {
  constexpr double most_columns = 24'000, most_monomials = 400;
  for (int v = 0; v < nodes_.values.cols(); ++v) {
    if (!regression.admits(v)) continue;
    Spread spread;
    for (const double value : nodes_.values.col(v)) spread.add(value);
    if (v != nodes_.clock && !spread.constant()) varying_.push_back(v);
  }
  add({Factor()}, values, regression);
  if (nodes_.only_monomials) return;
  const std::vector<Factor> found = FactorLister(values, pull).list(varying_);
  const std::size_t multiplied = std::ranges::count_if(found, [](const Factor& factor) {
    return all_shapes()[factor.shape].takes != Shape::Takes::waves;
  });
  while (multiplier_degree_ < 2 && up_to(1).size() < most_monomials &&
         static_cast<double>(multiplied * up_to(multiplier_degree_ + 1).size()) < most_columns)
    ++multiplier_degree_;
  add(found, values, regression);
}

std::vector<Monomial> TermLibrary::up_to(int degree) const {
  std::vector<Monomial> all{Monomial(nodes_.values.cols())};
  degree = std::min(degree, nodes_.degree.value_or(degree));
  if (degree == 0 || varying_.empty()) return all;
  for (const Monomial& powers : monomials_up_to(static_cast<int>(varying_.size()), degree)) {
    all.push_back(all[0]);
    for (std::size_t i = 0; i < powers.size(); ++i) all.back()[varying_[i]] = powers[i];
  }
  return all;
}

std::vector<Monomial> TermLibrary::multipliers_of(const Factor& factor) const {
  const std::size_t count = varying_.size();
  if (!factor)
    return up_to(nodes_.degree.value_or(count <= 2 ? 5 : count <= 3 ? 4 : count <= 10 ? 3 : 2));
  if (all_shapes()[factor.shape].takes == Shape::Takes::waves) return up_to(0);
  const bool wave = all_shapes()[factor.shape].periodic();
  std::vector<Monomial> all = up_to(std::min(multiplier_degree_, wave && count > 2 ? 1 : 2));
  for (std::size_t i = 0, plain = all.size(); i < plain * all_shapes()[factor.shape].numerator;
       ++i) {
    Monomial lifted = all[i % plain];
    lifted[factor.variables[0]] += static_cast<int>(1 + i / plain);
    if (std::ranges::count(all, lifted) == 0) all.push_back(lifted);
  }
  return all;
}

void TermLibrary::add(const std::vector<Factor>& more, TermValues& values,
                      const Regression& regression) {
  std::size_t room = entries.size();
  for (const Factor& factor : more) room += multipliers_of(factor).size();
  columns.conservativeResize(regression.target.size(), static_cast<Eigen::Index>(room));
  std::vector<Monomial> multipliers;
  std::vector<int> places;
  Matrix powers;
  for (const Factor& factor : more) {
    const Vector own = values.of(factor);
    if (!own.allFinite()) continue;
    if (std::vector<Monomial> wanted = multipliers_of(factor); wanted != multipliers) {
      multipliers = std::move(wanted);
      powers.resize(own.size(), std::ssize(multipliers));
      places.clear();
      for (const Monomial& monomial : multipliers) {
        powers.col(std::ssize(places)) = values.of(monomial);
        places.push_back(
            static_cast<int>(std::ranges::find(monomials, monomial) - monomials.begin()));
        if (places.back() == std::ssize(monomials)) monomials.push_back(monomial);
      }
    }
    for (Eigen::Index j = 0; j < powers.cols(); ++j) {
      const Vector column = regression.of(own.cwiseProduct(powers.col(j)));
      const double length = column.norm();
      if (!std::isnormal(length)) continue;
      columns.col(std::ssize(entries)) = column / length;
      entries.emplace_back(factors.size(), places[j]);
    }
    factors.push_back(factor);
  }
  columns.conservativeResize(Eigen::NoChange, std::ssize(entries));
}

}  // namespace neupde
