#include "models/ode/ode_field.hpp"

#include <algorithm>

#include "core/rhs/interpreter.hpp"

namespace neupde {
namespace {

/// The variables are the states and then the drivers. The tape is the program's, and then those.
template <class T, int Packs>
class OdeField final : public VectorField<T> {
 public:
  OdeField(const Program& program, int drivers)
      : states_(static_cast<int>(program.variables.size()) - drivers),
        outputs_(static_cast<int>(program.outputs.size())),
        drivers_(drivers),
        weight_count_(program.parameters.weight_count()),
        rhs_(program, states_),
        variables_(Tile::size(states_ + drivers_)) {}
  explicit OdeField(const FieldRequest& request) : OdeField(request.program, request.drivers) {
    if (request.events) events_ = std::make_unique<OdeField>(*request.events, drivers_);
    if (request.readout) readout_ = std::make_unique<OdeField>(*request.readout, drivers_);
  }

  int lanes() const override { return width; }
  std::size_t size() const override { return Tile::size(states_); }
  std::size_t output_size() const override { return Tile::size(outputs_); }
  std::size_t tape_size() const override { return rhs_.tape_size() + variables_.size(); }
  VectorField<T>* event_map() override { return events_.get(); }
  VectorField<T>* readout() override { return readout_.get(); }
  std::size_t weight_count() const override { return weight_count_; }
  void set_weights(std::span<const double> weights) override {
    rhs_.set_weights(weights);
    if (events_) events_->set_weights(weights);
    if (readout_) readout_->set_weights(weights);
  }
  std::size_t sums_size() const override { return rhs_.sums_size(); }
  void collect(const T* sums, std::span<double> gradient) const override {
    rhs_.collect(sums, gradient);
  }

  void forward(const Moment<T>& when, const T* x, T* rate, T* tape) override {
    T* variables = tape + rhs_.tape_size();
    copy_state(x, variables);
    for (int k = 0; k < drivers_; ++k) {
      const Cell *value = Tile::row(when.drivers, 2 * k), *slope = value + cells;
      for (int v = 0; v < cells; ++v)
        Tile::row(variables, states_ + k)[v] = value[v] + slope[v] * Tile::row(when.elapsed)[v];
    }
    rhs_.forward(drivers_ > 0 ? variables : x, tape, rate);  // x is ready sooner than its copy
  }

  void tangent(const Moment<T>& when, const T* tape, const Direction<T>& direction,
               T* out) override {
    std::fill(variables_.begin(), variables_.end(), 0);
    if (direction.state) std::copy_n(direction.state, states_ * width, variables_.data());
    for (int k = 0; direction.time && k < drivers_; ++k) {
      std::copy_n(when.drivers + (2 * k + 1) * width, width, &variables_[(states_ + k) * width]);
    }
    recall(tape);
    rhs_.tangent(variables_.data(), direction.weights, out);
  }

  void reverse(const Moment<T>& /*when*/, const T* tape, const T* w, T* x_bar, T* sums) override {
    recall(tape);
    if (Tile::single && states_ > 0) packs(x_bar + size())[-1] = Pack<T>{};  // the padding
    rhs_.reverse(w, x_bar, sums);
  }

  // f_x is formed once, so that a column costs a product with it instead of a tangent pass.
  bool tangents(const Moment<T>& /*when*/, const T* tape, std::span<const int> weights,
                const T* columns, T* out) override {
    if (std::ssize(weights) < states_) return false;
    recall(tape);
    const Pack<T>* jacobian = packs(rhs_.slopes(states_));
    const int states = states_, vectors = static_cast<int>(output_size() / pack_lanes<T>);
    for (const int weight : weights) {
      const bool done = rhs_.sparse_product(columns, out);
      for (int i = 0; !done && i < vectors; i += cells) {
        Pack<T> sum[cells] = {};
        for (int j = 0; j < states; ++j) {
          for (int v = 0; v < cells; ++v)
            sum[v] += jacobian[j * vectors + i + v] * Tile::row(columns, j)[v];
        }
        for (int v = 0; v < cells; ++v) packs(out)[i + v] = sum[v];
      }
      if (weight >= 0) rhs_.add_weight_derivative(weight, out);
      columns += size();
      out += output_size();
    }
    return true;
  }

  std::size_t unknowns() const override { return states_; }
  const T* jacobian(const Moment<T>& /*when*/, const T* tape) override {
    recall(tape);
    return rhs_.slopes(states_);
  }
  bool weight_tangents(std::span<const int> weights, T* out) override {
    std::fill_n(out, weights.size() * output_size(), 0);
    for (const int weight : weights) {
      if (weight >= 0) rhs_.add_weight_derivative(weight, out);
      out += output_size();
    }
    return true;
  }

 private:
  using Tile = TileShape<T, Packs>;
  using Cell = typename Tile::Cell;
  static constexpr int width = Tile::lanes, cells = Tile::cells;

  void recall(const T* tape) { rhs_.recall(tape + rhs_.tape_size(), tape); }
  void copy_state(const T* from, T* to) const {
    for (std::size_t v = 0, count = size() / pack_lanes<T>; v < count; ++v)
      packs(to)[v] = in_register(packs(from)[v]);
  }

  int states_, outputs_, drivers_, weight_count_;
  Interpreter<T, Packs> rhs_;
  Buffer<T> variables_;
  std::unique_ptr<OdeField> events_, readout_;
};

template <class T>
std::unique_ptr<VectorField<T>> make_ode_field(const FieldRequest& request) {
  if (request.crowd == Crowd::one) return std::make_unique<OdeField<T, single_lane>>(request);
  if (request.crowd == Crowd::few) return std::make_unique<OdeField<T, 1>>(request);
  return std::make_unique<OdeField<T, tile_packs>>(request);
}

}  // namespace

void PointDomain::make_field(const FieldRequest& request,
                             std::unique_ptr<VectorField<double>>& field) const {
  field = make_ode_field<double>(request);
}

void PointDomain::make_field(const FieldRequest& request,
                             std::unique_ptr<VectorField<float>>& field) const {
  field = make_ode_field<float>(request);
}

}  // namespace neupde
