// Stochastic gradient descent with momentum, and its learning-rate schedule.
//
// Weight matrices may take orthogonalised momentum, after Muon (Keller Jordan and others, 2024).
// A kernel's gradient is dominated by a few directions, so SGD learns the others slowly. The polar
// factor U V^T of a momentum U S V^T moves as far along each of them.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace neupde {

/// (time, rate) knots in order of time, joined by straight lines and level beyond the ends. Two
/// knots at one time make a jump, and the later one holds there.
using RateCurve = std::vector<std::array<double, 2>>;
/// From text such as "0:0, 1:0.1, 10:0". Nothing unless the times are in order and no number is
/// negative.
std::optional<RateCurve> parse_knots(const std::string& text);
/// The same for --rate. Throws InputError.
RateCurve parse_rate_schedule(const std::string& text);
double scheduled_rate(const RateCurve& knots, double time);

/// A row-major matrix within a list of weights, best with no more columns than rows.
struct WeightMatrix {
  std::size_t first, rows, columns;

  std::size_t end() const { return first + rows * columns; }
};

struct Sgd {
  double momentum = 0.9;
  double weight_decay = 0;
  /// If positive, the `matrices` instead take orthogonal steps of this times the rate.
  double orthogonal = 0;
  std::vector<WeightMatrix> matrices;  ///< In order.

  /// velocity = momentum velocity + gradient + weight_decay weights; weights -= rate velocity.
  void step(double rate, std::span<const double> gradient, std::span<float> velocity,
            std::span<float> weights) const;
};

}  // namespace neupde
