// A user's functions on plain spans, as a vector field of one lane whose only driver is t.
#pragma once

#include <algorithm>

#include "core/simd/lanes.hpp"
#include "core/solver/vector_field.hpp"
#include "neupde/own.hpp"

namespace neupde {

/// The tape is the state. Time never moves in a tangent, since only the integral penalty asks that.
class SpanField final : public VectorField<double> {
 public:
  explicit SpanField(const OwnProblem& problem)
      : own_(problem.field),
        states_(problem.states.size()),
        parameters_(problem.parameters.size()),
        zeros_(std::max(states_, parameters_.size())),
        p_bar_(parameters_.size()) {}

  int lanes() const override { return 1; }
  std::size_t size() const override { return round_up(states_, pack_lanes<double>); }
  std::size_t unknowns() const override { return states_; }
  std::size_t tape_size() const override { return size(); }
  Sparsity sparsity() const override { return own_.sparsity; }
  std::size_t weight_count() const override { return parameters_.size(); }
  void set_weights(std::span<const double> weights) override {
    std::copy_n(weights.begin(), parameters_.size(), parameters_.begin());
  }
  In parameters() const { return parameters_; }

  void forward(const Moment<double>& when, const double* x, double* rate, double* tape) override {
    std::copy_n(x, size(), tape);
    own_.value(time_of(when), {tape, states_}, parameters_, cleared(rate));
  }

  void tangent(const Moment<double>& when, const double* tape, const Direction<double>& direction,
               double* out) override {
    const auto or_zeros = [&](const double* part) { return part ? part : zeros_.data(); };
    own_.tangent(time_of(when), {tape, states_}, parameters_, {or_zeros(direction.state), states_},
                 {or_zeros(direction.weights), parameters_.size()}, cleared(out));
  }

  void reverse(const Moment<double>& when, const double* tape, const double* w, double* x_bar,
               double* sums) override {
    std::fill(p_bar_.begin(), p_bar_.end(), 0);
    own_.reverse(time_of(when), {tape, states_}, parameters_, {w, states_}, cleared(x_bar), p_bar_);
    for (std::size_t i = 0; sums && i < p_bar_.size(); ++i) sums[i] += p_bar_[i];
  }

 private:
  static double time_of(const Moment<double>& when) {
    return when.drivers[0] + when.drivers[1] * when.elapsed[0];
  }
  Out cleared(double* state) const {
    std::fill_n(state, size(), 0);
    return {state, states_};
  }

  const OwnField& own_;
  std::size_t states_;
  std::vector<double> parameters_, zeros_, p_bar_;
};

}  // namespace neupde
