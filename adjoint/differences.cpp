#include "adjoint/differences.hpp"

#include <algorithm>
#include <limits>

namespace neupde {
namespace {

/// Second-order quotients: central ones, or beside a bound those on its far side.
class Quotients {
 public:
  Quotients(const Shifted& function, std::span<const double> centre, const Leeway& leeway)
      : function_(function), centre_(centre), leeway_(leeway) {}

  double longest_step() const { return std::max(leeway_.down, leeway_.up) / 2; }

  /// For this step and all shorter ones.
  void choose_side(double step) {
    side_ = step <= std::min(leeway_.down, leeway_.up) ? 0 : leeway_.up > leeway_.down ? 1 : -1;
  }

  std::vector<double> at(double step) {
    const double h = side_ < 0 ? -step : step;
    near_ = function_(h);
    std::vector<double> slopes = function_(side_ == 0 ? -h : 2 * h);
    for (std::size_t i = 0; i < slopes.size(); ++i) {
      const double rise = side_ == 0 ? near_[i] - slopes[i]
                                     : 4 * (near_[i] - centre_[i]) - (slopes[i] - centre_[i]);
      slopes[i] = rise / (2 * h);
    }
    return slopes;
  }

  /// Whether the last step moved some value well clear of its rounding, or broke it.
  bool felt(std::span<const double> terms) const {
    for (std::size_t i = 0; i < near_.size(); ++i) {
      if (!(std::abs(near_[i] - centre_[i]) <= 1e-7 * terms[i])) return true;
    }
    return false;
  }

 private:
  const Shifted& function_;
  std::span<const double> centre_;
  Leeway leeway_;
  int side_ = 0;
  std::vector<double> near_;
};

}  // namespace

// The step first grows until it is felt, since a variable near 0 has no size of its own. Then it
// shrinks by fours, and the Richardson estimate that agrees best with the one before it wins. But
// past where a function levels off, all quotients are small and so are their gaps. So an estimate
// whose leading digits have settled overrules any from a longer step that it contradicts.
std::vector<FiniteDifference> differences_of(const Shifted& function,
                                             std::span<const double> centre,
                                             std::span<const double> terms, Leeway leeway) {
  constexpr int most_growths = 6, most_levels = 28;
  constexpr double growth = 64, rounding = 4 * std::numeric_limits<double>::epsilon();
  if (leeway.down + leeway.up <= 0) leeway.down = leeway.up = HUGE_VAL;
  Quotients quotients(function, centre, leeway);
  const double natural = std::min(1e-3 * leeway.unit, quotients.longest_step());
  double step = natural;
  std::vector<double> coarse;
  for (int growths = 0;; ++growths, step *= growth) {
    quotients.choose_side(step);
    coarse = quotients.at(step);
    if (quotients.felt(terms) || growths == most_growths ||
        growth * step > quotients.longest_step())
      break;
  }

  std::vector<FiniteDifference> best(centre.size());
  std::vector<double> previous(centre.size(), NAN);
  bool settled = false;
  for (int level = 0; level < most_levels && !settled; level += step <= natural ? 1 : 0) {
    const std::vector<double> fine = quotients.at(step /= 4);
    settled = true;
    for (std::size_t i = 0; i < fine.size(); ++i) {
      const double estimate = (16 * fine[i] - coarse[i]) / 15, noise = rounding * terms[i] / step;
      const double doubt = std::abs(estimate - previous[i]) + noise;
      const bool firm = doubt < 1e-4 * std::abs(estimate);
      const bool closer = doubt < best[i].doubt && (firm || step < natural / 8);
      if (closer || (firm && std::abs(estimate - best[i].value) > 1e-2 * std::abs(estimate)))
        best[i] = {estimate, doubt};
      settled = settled && best[i].doubt <= std::max(4 * noise, 1e-9 * std::abs(best[i].value));
      previous[i] = estimate;
    }
    coarse = fine;
  }
  return best;
}

}  // namespace neupde
