// Another field, with its passes counted: the cost of a gradient method, whatever the machine.
#pragma once

#include "core/solver/vector_field.hpp"

namespace neupde {

template <class T>
class CountedField : public VectorField<T> {
 public:
  explicit CountedField(VectorField<T>& field) : field_(field) {}

  int lanes() const override { return field_.lanes(); }
  std::size_t size() const override { return field_.size(); }
  std::size_t tape_size() const override { return field_.tape_size(); }
  std::size_t weight_count() const override { return field_.weight_count(); }
  std::size_t sums_size() const override { return field_.sums_size(); }
  VectorField<T>* event_map() override { return field_.event_map(); }
  VectorField<T>* readout() override { return field_.readout(); }
  void set_weights(std::span<const double> weights) override { field_.set_weights(weights); }
  void collect(const T* sums, std::span<double> gradient) const override {
    field_.collect(sums, gradient);
  }

  void forward(const Moment<T>& when, const T* x, T* rate, T* tape) override {
    ++forwards;
    field_.forward(when, x, rate, tape);
  }
  void tangent(const Moment<T>& when, const T* tape, const Direction<T>& direction,
               T* out) override {
    ++tangent_columns;
    field_.tangent(when, tape, direction, out);
  }
  bool tangents(const Moment<T>& when, const T* tape, std::span<const int> weight, const T* columns,
                T* out) override {
    const bool done = field_.tangents(when, tape, weight, columns, out);
    if (done) tangent_columns += weight.size();
    return done;
  }
  void reverse(const Moment<T>& when, const T* tape, const T* w, T* x_bar, T* sums) override {
    ++reverses;
    field_.reverse(when, tape, w, x_bar, sums);
  }

  std::size_t unknowns() const override { return field_.unknowns(); }
  Sparsity sparsity() const override { return field_.sparsity(); }
  const T* jacobian(const Moment<T>& when, const T* tape) override {
    const T* found = field_.jacobian(when, tape);
    if (found) ++jacobians;
    return found;
  }
  bool weight_tangents(std::span<const int> weight, T* out) override {
    const bool done = field_.weight_tangents(weight, out);
    if (done) tangent_columns += weight.size();
    return done;
  }

  std::size_t forwards = 0, tangent_columns = 0, reverses = 0, jacobians = 0;

 private:
  VectorField<T>& field_;
};

}  // namespace neupde
