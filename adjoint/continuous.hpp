// The two continuous adjoints, which differ in where the state comes from on the way back.
#pragma once

#include <optional>

#include "adjoint/adjoint_system.hpp"
#include "adjoint/implicit_adjoint.hpp"
#include "adjoint/replay.hpp"

namespace neupde {

/// The state is replayed forward from checkpoints.
template <class T>
class ReplayedAdjoint final : public Replay<T> {
 public:
  ReplayedAdjoint(VectorField<T>& field, const MethodChoice& choice);
  void pull_back(const T* seeds, std::span<double> gradient, T* start_bar) override;

 private:
  void reverse_step(const Step<T>& step, const T* record, const T* from, const T* to) override;
  const T* state_at(const PerLane<T>& offset);

  bool implicit() const { return this->course_->stepping.scheme == Scheme::implicit; }

  AdjointSystem<T> system_;
  std::optional<ImplicitAdjoint<T>> implicit_system_;
  const Step<T>* step_ = nullptr;
  const T* from_ = nullptr;
  const T* to_ = nullptr;
  Step<T> partial_;
  Buffer<T> inner_state_, partial_record_;
};

/// The state is integrated backward, and checked against the forward one at each observation.
template <class T>
class Backsolve final : public GradientMethod<T> {
 public:
  explicit Backsolve(VectorField<T>& field)
      : GradientMethod<T>(field), system_(field, {}), events_(field) {}
  void pull_back(const T* seeds, std::span<double> gradient, T* start_bar) override;

 private:
  void begin_sweep() override;
  void cross_interval(std::size_t interval);
  void measure_drift(std::size_t interval, const T* start, const T* end);

  AdjointSystem<T> system_;
  Events<T> events_;
};

}  // namespace neupde
