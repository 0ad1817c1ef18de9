#include "models/ode/ode_field.hpp"

#include <algorithm>

#include "core/rhs/network.hpp"

namespace neupde {
namespace {

/// The variables are the states and then the drivers. The tape is the activations and then the
/// variables: making the dictionary again costs less than fetching it from a distant cache.
template <class T, int Packs>
class OdeField final : public VectorField<T> {
 public:
  explicit OdeField(const FieldRequest& request)
      : network_(request.network, request.network.outputs()),
        states_(request.network.outputs()),
        drivers_(request.drivers),
        variables_at_(Tile::size(request.network.hidden)),
        z_(Tile::size(request.network.dictionary.slots())),
        variables_(Tile::size(states_ + drivers_)) {}

  int lanes() const override { return width; }
  std::size_t size() const override { return Tile::size(states_); }
  std::size_t tape_size() const override { return variables_at_ + variables_.size(); }
  std::size_t weight_count() const override { return network_.architecture().weight_count(); }
  void set_weights(std::span<const double> weights) override { network_.set_weights(weights); }
  std::size_t sums_size() const override { return network_.sums_size(); }
  void collect(const T* sums, std::span<double> gradient) const override {
    network_.collect(sums, gradient);
  }

  void forward(const Moment<T>& when, const T* x, T* rate, T* tape) override {
    T* variables = tape + variables_at_;
    copy_state(x, variables);
    for (int k = 0; k < drivers_; ++k) {
      const Cell *value = Tile::row(when.drivers, 2 * k), *slope = value + cells;
      for (int v = 0; v < cells; ++v)
        Tile::row(variables, states_ + k)[v] = value[v] + slope[v] * Tile::row(when.elapsed)[v];
    }
    network_.forward(dictionary(tape), tape, rate);
  }

  void tangent(const Moment<T>& when, const T* tape, const Direction<T>& direction,
               T* out) override {
    std::fill(variables_.begin(), variables_.end(), 0);
    if (direction.state) std::copy_n(direction.state, states_ * width, variables_.data());
    for (int k = 0; direction.time && k < drivers_; ++k) {
      std::copy_n(when.drivers + (2 * k + 1) * width, width, &variables_[(states_ + k) * width]);
    }
    network_.tangent(dictionary(tape), tape, variables_.data(), direction.weights, out);
  }

  void reverse(const Moment<T>& /*when*/, const T* tape, const T* w, T* x_bar, T* sums) override {
    network_.reverse(dictionary(tape), tape, w, variables_.data(), sums);
    copy_state(variables_.data(), x_bar);
    if (Tile::single && drivers_ > 0) std::fill(x_bar + states_, x_bar + size(), 0);
  }

  // f_x is formed once, so that a column costs states^2 products instead of a tangent pass.
  bool tangents(const Moment<T>& /*when*/, const T* tape, std::span<const int> weights,
                const T* columns, T* out) override {
    if (std::ssize(weights) < states_) return false;
    const T* z = dictionary(tape);
    jacobian_.resize(states_ * size());
    std::fill(variables_.begin(), variables_.end(), 0);
    for (int j = 0; j < states_; ++j) {
      std::fill_n(&variables_[j * width], width, 1);
      network_.tangent(z, tape, variables_.data(), nullptr, &jacobian_[j * size()]);
      std::fill_n(&variables_[j * width], width, 0);
    }
    const Pack<T>* jacobian = packs(jacobian_.data());
    const int states = states_, vectors = static_cast<int>(size() / pack_lanes<T>);
    for (const int weight : weights) {
      for (int i = 0; i < vectors; i += cells) {
        Pack<T> sum[cells] = {};
        for (int j = 0; j < states; ++j) {
          for (int v = 0; v < cells; ++v)
            sum[v] += jacobian[j * vectors + i + v] * Tile::row(columns, j)[v];
        }
        for (int v = 0; v < cells; ++v) packs(out)[i + v] = sum[v];
      }
      if (weight >= 0) network_.add_weight_derivative(z, tape, weight, out);
      columns += size();
      out += size();
    }
    return true;
  }

 private:
  using Tile = TileShape<T, Packs>;
  using Cell = typename Tile::Cell;
  static constexpr int width = Tile::lanes, cells = Tile::cells;

  const T* dictionary(const T* tape) {
    network_.expand(tape + variables_at_, z_.data());
    return z_.data();
  }
  void copy_state(const T* from, T* to) const {
    for (std::size_t v = 0, count = size() / pack_lanes<T>; v < count; ++v)
      packs(to)[v] = packs(from)[v];
  }

  Network<T, Packs> network_;
  int states_, drivers_;
  std::size_t variables_at_;
  Buffer<T> z_, variables_, jacobian_;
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
