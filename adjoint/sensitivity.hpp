// Forward mode: derivatives of the solution along chosen directions, carried with the steps.
#pragma once

#include <functional>

#include "adjoint/gradient_method.hpp"

namespace neupde {

/// The directions to differentiate along. Column c moves the start state by `starts[c]`, weight
/// number `weight[c]` by one (none if negative), and all weights by `weights` if that is given.
template <class T>
struct Columns {
  std::vector<int> weight;
  Buffer<T> starts;  ///< [column][state]
  const T* weights = nullptr;

  void clear() {
    weight.clear();
    starts.clear();
  }
  void add_weight(int index, const System<T>& system) {
    weight.push_back(index);
    starts.resize(starts.size() + system.size(), 0);
  }
  /// A column for one component of the start state, in every lane.
  void add_start(std::size_t component, const System<T>& system, T length = 1) {
    add_weight(-1, system);
    std::fill_n(&starts[starts.size() - system.size() + component * system.lanes()], system.lanes(),
                length);
  }
};

/// The solution's derivatives S, with S' = f_x S + f_weights, by the exact tangent of each step.
template <class T>
class Sensitivity final : private Variation<T> {
 public:
  /// Receives an observation's number, its state, and its derivatives as [column][state].
  using Observer = std::function<void(std::size_t, const T*, const T*)>;

  explicit Sensitivity(VectorField<T>& field) : field_(field), integrator_(field) {}

  void propagate(const Course<T>& course, const T* start, const Columns<T>& along,
                 const Observer& observe);

  /// While it propagates: the derivatives of any `map` of the state, from those of the state.
  void push(VectorField<T>& map, const Moment<T>& when, const T* tape, const T* states, T* out);

  /// The derivatives of the running cost, as [column][lane].
  const std::vector<double>& running_cost_slopes() const { return this->cost_slopes; }
  /// The windows that the steps gave up.
  const Failures<T>& failures() { return integrator_.position().control.failures(); }

 private:
  void rates(const Moment<T>& when, const T* tape, const T* states, T* out) override {
    push(field_, when, tape, states, out);
  }
  void forcing(const Moment<T>& when, const T* tape, T* out) override {
    if (!columns_->weights && field_.weight_tangents(columns_->weight, out)) return;
    zeros_.resize(this->columns.size());
    push(field_, when, tape, zeros_.data(), out);
  }

  VectorField<T>& field_;
  Integrator<T> integrator_;
  const Columns<T>* columns_ = nullptr;
  Buffer<T> record_, weight_direction_, before_event_, zeros_;
};

/// The gradient from a column for each weight. Its memory does not grow with the steps.
template <class T>
class ForwardMode final : public GradientMethod<T> {
 public:
  explicit ForwardMode(VectorField<T>& field) : GradientMethod<T>(field), sensitivity_(field) {}
  void pull_back(const T* seeds, std::span<double> gradient, T* start_bar) override;

 private:
  /// The loss's slope along each of `columns_`, as [column][lane].
  const std::vector<double>& slopes(const T* seeds);

  Sensitivity<T> sensitivity_;
  Columns<T> columns_;
  std::vector<double> slopes_;
};

}  // namespace neupde
