#include "core/optim/sgd.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "core/io/number.hpp"
#include "core/io/text.hpp"
#include "core/simd/threads.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

// Five Newton-Schulz steps s <- a s + b s^3 + c s^5 on the singular values. Muon's coefficients
// trade convergence for a steep start: every s from 0.002 to 1 lands between 0.68 and 1.21.
Eigen::MatrixXf polar_direction(Eigen::MatrixXf x) {
  constexpr float a = 3.4445F, b = -4.775F, c = 2.0315F;
  x.normalize();  // leaves zero alone
  for (int step = 0; step < 5; ++step) {
    const Eigen::MatrixXf gram = x * x.transpose();
    Eigen::MatrixXf factor = b * gram + c * gram * gram;
    factor.diagonal().array() += a;
    x = factor * x;
  }
  return x.normalized();
}

/// velocity = momentum velocity + gradient. The matrix then moves by `share` of its own norm
/// against the approximate polar factor of gradient + momentum velocity, and is scaled back to that
/// norm.
void orthogonal_step(WeightMatrix matrix, double share, double momentum,
                     std::span<const double> gradient, std::span<float> velocity,
                     std::span<float> weights) {
  const auto [first, rows, columns] = matrix;
  // Eigen is column-major, so these are the transposes.
  const auto g = Eigen::MatrixXd::Map(&gradient[first], columns, rows).cast<float>();
  auto v = Eigen::MatrixXf::Map(&velocity[first], columns, rows);
  v = momentum * v + g;
  // An aligned copy, since the order of a vectorised sum may depend on the address.
  Eigen::MatrixXf w = Eigen::MatrixXf::Map(&weights[first], columns, rows);
  const float norm = w.norm();
  w -= share * norm * polar_direction(g + momentum * v);
  Eigen::MatrixXf::Map(&weights[first], columns, rows) = norm * w.normalized();
}

}  // namespace

std::optional<RateCurve> parse_knots(const std::string& text) {
  const auto number = [](std::string_view part) {
    return parse_number(trimmed(part), '.').value_or(NAN);
  };
  RateCurve knots;
  for (std::size_t from = 0, end = 0; from <= text.size(); from = end + 1) {
    end = std::min(text.find(',', from), text.size());
    const std::string_view knot = std::string_view(text).substr(from, end - from);
    const std::size_t colon = knot.find(':');
    const double time = number(knot.substr(0, colon)), rate = number(knot.substr(colon + 1));
    const double earliest = knots.empty() ? 0 : knots.back()[0];
    if (colon == knot.npos || !std::isfinite(time + rate) || time < earliest || rate < 0) {
      return std::nullopt;
    }
    knots.push_back({time, rate});
  }
  return knots;
}

RateCurve parse_rate_schedule(const std::string& text) {
  if (const auto knots = parse_knots(text)) return *knots;
  throw InputError("--rate is '" + text +
                   "'; give EPOCH:RATE pairs in order and not negative, as in 0:0,1:0.1,10:0");
}

double scheduled_rate(const RateCurve& knots, double time) {
  const auto after =
      std::ranges::find_if(knots, [time](const auto& knot) { return knot[0] > time; });
  if (after == knots.begin()) return knots.front()[1];
  if (after == knots.end()) return knots.back()[1];
  const auto [start, from] = *(after - 1);
  const auto [end, to] = *after;
  return std::lerp(from, to, (time - start) / (end - start));
}

void Sgd::step(double rate, std::span<const double> gradient, std::span<float> velocity,
               std::span<float> weights) const {
  const auto descend = [&](std::size_t first, std::size_t end) {
    for (std::size_t i = first; i < end; ++i) {
      velocity[i] = momentum * velocity[i] + gradient[i] + weight_decay * weights[i];
      weights[i] -= rate * velocity[i];
    }
  };
  const std::size_t count = orthogonal > 0 ? matrices.size() : 0;
  share_jobs(count + 1, [&](std::size_t k, int /*thread*/) {
    descend(k > 0 ? matrices[k - 1].end() : 0, k < count ? matrices[k].first : weights.size());
    if (k < count) {
      orthogonal_step(matrices[k], orthogonal * rate, momentum, gradient, velocity, weights);
    }
  });
}

}  // namespace neupde
