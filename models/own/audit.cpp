#include "models/own/audit.hpp"

#include <fmt/core.h>

#include <numeric>

#include "adjoint/differences.hpp"
#include "core/io/text.hpp"
#include "core/optim/random.hpp"

namespace neupde {
namespace {

using Numbers = std::vector<double>;

bool all_finite(In values) {
  return std::all_of(values.begin(), values.end(), [](double x) { return std::isfinite(x); });
}

/// Keeps the worst entry of one function's derivative in each state and parameter.
class Verdicts {
 public:
  Verdicts(std::string function, const OwnProblem& problem)
      : function_(std::move(function)),
        problem_(problem),
        worst_(problem.states.size() + problem.parameters.size()) {}

  /// `where` describes the entry, and is called only if that is the worst so far.
  void compare(std::size_t variable, double given, const FiniteDifference& found,
               const auto& where) {
    constexpr double doubts_allowed = 20;
    if (!std::isfinite(found.value)) return;  // the value itself has no derivative here
    const double size = std::max(
        {std::abs(given), std::abs(found.value), doubts_allowed * found.doubt / tolerance});
    const double gap = given == found.value ? 0 : std::abs(given - found.value) / size;
    Worst& worst = worst_[variable];
    if (std::isnan(worst.gap) || gap <= worst.gap) return;
    worst = {gap, gap <= tolerance ? ""
                                   : fmt::format("{} it gives {:.7g}, and differences give {:.7g}",
                                                 where(), given, found.value)};
  }

  /// A line for each fault, or one for them all.
  void report(CheckedSubject& subject) const {
    constexpr int most_lines = 12;
    int faults = 0;
    double largest = 0;
    for (std::size_t variable = 0; variable < worst_.size(); ++variable) {
      const auto& [gap, text] = worst_[variable];
      largest = std::max(largest, gap);
      if ((gap >= 0 && gap <= tolerance) || ++faults > most_lines) continue;
      subject.text += fmt::format("  {}, {}: FAILED: {}\n", function_, name_of(variable),
                                  gap < 0 ? "its value is not finite wherever it was tried" : text);
    }
    if (faults > most_lines)
      subject.text += fmt::format("  {}: FAILED in {} more\n", function_, faults - most_lines);
    if (faults == 0)
      subject.text +=
          fmt::format("  {}, each state and parameter: {:.1e}  ok\n", function_, largest);
    subject.passed = subject.passed && faults == 0;
  }

 private:
  static constexpr double tolerance = 1e-6;

  struct Worst {
    double gap = -1;  ///< Negative until something is compared.
    std::string text;
  };

  std::string name_of(std::size_t variable) const {
    const std::size_t states = problem_.states.size();
    return variable < states
               ? "state " + printable(problem_.states[variable].name)
               : "parameter " + printable(problem_.parameters[variable - states].name);
  }

  std::string function_;
  const OwnProblem& problem_;
  std::vector<Worst> worst_;
};

/// A point holds the states and then the parameters.
class Audit {
 public:
  Audit(const OwnProblem& problem, const Numbers& states)
      : problem_(problem),
        states_(states),
        width_(problem.states.size()),
        peaks_(width_),
        tangent_("tangent", problem),
        reverse_("reverse", problem),
        loss_("loss", problem) {
    while (rows_ < problem.times.size() && all_finite(In(states).subspan(rows_ * width_, width_)))
      ++rows_;
    for (std::size_t at = 0; at < rows_ * width_; ++at)
      peaks_[at % width_] = std::max(peaks_[at % width_], std::abs(states[at]));
  }

  CheckedSubject run() {
    for (const std::size_t row : some_rows()) check_field(problem_.times[row], point_near(row));
    CheckedSubject subject{"Your derivatives, against differences of your values", "", true};
    tangent_.report(subject);
    reverse_.report(subject);
    if (!unlisted_.empty()) {
      subject.text += fmt::format("  sparsity: FAILED: {}\n", unlisted_);
      subject.passed = false;
    }
    if (rows_ == problem_.times.size()) {
      check_loss();
      loss_.report(subject);
    }
    return subject;
  }

 private:
  const Quantity& quantity(std::size_t variable) const {
    return variable < width_ ? problem_.states[variable] : problem_.parameters[variable - width_];
  }

  /// Spread over the solution, its ends included; one may come twice.
  std::vector<std::size_t> some_rows() const {
    constexpr std::size_t count = 8;
    std::vector<std::size_t> rows;
    for (std::size_t i = 0; i < count; ++i) rows.push_back(i * (rows_ - 1) / (count - 1));
    return rows;
  }

  /// A state's bounds are those of its start alone.
  Leeway leeway_of(std::size_t variable, double value) const {
    const double unit = value != 0                                  ? std::abs(value)
                        : variable < width_ && peaks_[variable] > 0 ? peaks_[variable]
                                                                    : 1;
    if (variable < width_) return {unit};
    return {unit, value - quantity(variable).low, quantity(variable).high - value};
  }

  /// Off the solution and the guesses, where a 0, a 1 or a balance of terms could hide a fault.
  double jittered(std::size_t variable, double value) {
    const Leeway leeway = leeway_of(variable, value);
    const double move = random_.uniform(0.01, 0.1) * leeway.unit;
    if (value == 0 && move <= leeway.up) return move;
    const double inward = value > 0 ? -std::min(move, leeway.down) : std::min(move, leeway.up);
    return value + inward;
  }

  Numbers point_near(std::size_t row) {
    Numbers point;
    for (std::size_t v = 0; v < width_ + problem_.parameters.size(); ++v)
      point.push_back(jittered(v, v < width_ ? states_[row * width_ + v] : quantity(v).value));
    return point;
  }

  Numbers rates(double t, In point) const {
    Numbers rate(width_);
    problem_.field.value(t, point.first(width_), point.subspan(width_), rate);
    return rate;
  }
  Numbers tangent(double t, In point, In way) const {
    Numbers change(width_);
    problem_.field.tangent(t, point.first(width_), point.subspan(width_), way.first(width_),
                           way.subspan(width_), change);
    return change;
  }
  Numbers reverse(double t, In point, In w) const {
    Numbers bar(point.size());
    problem_.field.reverse(t, point.first(width_), point.subspan(width_), w, Out(bar).first(width_),
                           Out(bar).subspan(width_));
    return bar;
  }

  // The directions are not of length 1, so that a function must be linear in them to pass.
  // `reverse` gives rows of the Jacobian: some rates' alone, and then one mix of them all.
  void check_field(double t, const Numbers& point) {
    constexpr std::size_t most_rows = 64;
    constexpr double length = -0.75;
    const Numbers centre = rates(t, point);
    Numbers terms(width_), way(point.size());
    for (std::size_t v = 0; v < point.size(); ++v) way[v] = point[v] * random_.uniform(0.5, 1.5);
    const Numbers along = tangent(t, point, way);
    for (std::size_t i = 0; i < width_; ++i)
      terms[i] = std::abs(centre[i]) + (std::isfinite(along[i]) ? std::abs(along[i]) : 0);

    std::vector<std::size_t> alone(width_);
    std::iota(alone.begin(), alone.end(), 0);
    random_.shuffle(alone);
    alone.resize(std::min(width_, most_rows));
    std::vector<Numbers> rows;
    for (const std::size_t i : alone) {
      Numbers w(width_);
      w[i] = length;
      rows.push_back(reverse(t, point, w));
    }
    Numbers mix(width_);
    for (std::size_t i = 0; i < width_; ++i)
      mix[i] = random_.uniform(0.5, 1.5) / (terms[i] > 0 ? terms[i] : 1);
    const Numbers mixed = reverse(t, point, mix);

    for (std::size_t v = 0; v < point.size(); ++v) {
      const auto shifted = [&](double shift) {
        Numbers moved = point;
        moved[v] += shift;
        return rates(t, moved);
      };
      const std::vector<FiniteDifference> column =
          differences_of(shifted, centre, terms, leeway_of(v, point[v]));
      const auto in_rate = [&](std::size_t i) {
        return [this, i, t] {
          return fmt::format("for {}' at t = {:g}", printable(quantity(i).name), t);
        };
      };
      std::fill(way.begin(), way.end(), 0);
      way[v] = length;
      const Numbers change = tangent(t, point, way);
      FiniteDifference total{0, 0};
      double magnitude = 0;
      for (std::size_t i = 0; i < width_; ++i) {
        tangent_.compare(v, change[i] / length, column[i], in_rate(i));
        check_sparsity(i, v, column[i]);
        total = {total.value + mix[i] * column[i].value,
                 std::hypot(total.doubt, mix[i] * column[i].doubt)};
        magnitude += std::abs(mix[i] * column[i].value);
      }
      for (std::size_t r = 0; r < alone.size(); ++r)
        reverse_.compare(v, rows[r][v] / length, column[alone[r]], in_rate(alone[r]));
      total.doubt += 1e-8 * magnitude;
      reverse_.compare(v, mixed[v], total,
                       [t] { return fmt::format("for a mix of the rates at t = {:g}", t); });
    }
  }

  void check_sparsity(std::size_t rate, std::size_t state, const FiniteDifference& found) {
    const auto& sparsity = problem_.field.sparsity;
    if (sparsity.empty() || state >= width_ || state == rate ||
        !(std::abs(found.value) > found.doubt))
      return;
    if (std::ranges::count(sparsity[rate], static_cast<int>(state)) > 0) return;
    unlisted_ = fmt::format("{}' reads the state {}, which its row does not list",
                            printable(quantity(rate).name), printable(quantity(state).name));
  }

  // Each state is tried at a few times alone, and then at all times at once.
  void check_loss() {
    const std::size_t cells = states_.size();
    Numbers point;
    for (std::size_t at = 0; at < cells; ++at) point.push_back(jittered(at % width_, states_[at]));
    for (std::size_t v = width_; v < width_ + problem_.parameters.size(); ++v)
      point.push_back(jittered(v, quantity(v).value));
    const auto loss_at = [&](In at, Numbers& slopes) {
      slopes.assign(at.size(), 0);
      return problem_.loss(at.first(cells), at.subspan(cells), Out(slopes).first(cells),
                           Out(slopes).subspan(cells));
    };
    Numbers slopes, unused;
    const double centre = loss_at(point, slopes);
    double terms = std::abs(centre) * std::sqrt(cells);
    for (std::size_t at = 0; at < point.size(); ++at)
      terms += std::isfinite(slopes[at]) ? std::abs(slopes[at] * point[at]) : 0;

    using Way = std::vector<std::pair<std::size_t, double>>;
    const auto check = [&](std::size_t variable, const Way& way, const Leeway& leeway,
                           const std::string& where) {
      const auto shifted = [&](double shift) {
        Numbers moved = point;
        for (const auto& [at, share] : way) moved[at] += shift * share;
        return Numbers{loss_at(moved, unused)};
      };
      double given = 0;
      for (const auto& [at, share] : way) given += slopes[at] * share;
      loss_.compare(variable, given, differences_of(shifted, {&centre, 1}, {&terms, 1}, leeway)[0],
                    [&] { return where; });
    };
    for (std::size_t state = 0; state < width_; ++state) {
      for (const std::size_t row : some_rows()) {
        const std::size_t at = row * width_ + state;
        check(state, {{at, 1}}, leeway_of(state, point[at]),
              fmt::format("at t = {:g}", problem_.times[row]));
      }
      Way way;
      for (std::size_t at = state; at < cells; at += width_)
        way.emplace_back(at, point[at] * random_.uniform(0.5, 1.5));
      check(state, way, {}, "for a mix of the times");
    }
    for (std::size_t at = cells, v = width_; at < point.size(); ++at, ++v)
      check(v, {{at, 1}}, leeway_of(v, point[at]), "near the solution");
  }

  const OwnProblem& problem_;
  const Numbers& states_;
  std::size_t width_, rows_ = 0;  ///< The latter are those that are finite.
  Numbers peaks_;
  Random random_{11};
  Verdicts tangent_, reverse_, loss_;
  std::string unlisted_;
};

}  // namespace

CheckedSubject audit(const OwnProblem& problem, const std::vector<double>& states) {
  return Audit(problem, states).run();
}

}  // namespace neupde
