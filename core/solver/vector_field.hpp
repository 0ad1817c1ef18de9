// The one concept that the solver and every gradient method are written against.
//
// A field advances `lanes` windows at once. Arrays are [row][lane]: entry i belongs to window
// i % lanes. An ODE has a window in each SIMD lane. A grid or a batch of images is a single
// window (lanes = 1) and vectorises inside itself. Arrays start on a vector boundary, and the
// sizes of states and tapes are whole numbers of vectors.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace neupde {

/// When a field is evaluated. Time is counted from the start of the present data interval, so its
/// unit and origin cost no precision, and a held input is never read across a switch.
template <class T>
struct Moment {
  const T* elapsed = nullptr;  ///< [lane]
  /// [driver][value, slope][lane]. Inputs and t are drivers: value + slope * elapsed.
  const T* drivers = nullptr;
  std::size_t step = 0;  ///< Counted from the window's start; 0 in `backsolve`'s backward pass.
  int stage = 0;         ///< 0 when an adjoint system evaluates the field.
};

template <class T>
class VectorField;

/// x' = f(t, x): all that a Runge-Kutta step needs.
template <class T>
class System {
 public:
  virtual ~System() = default;

  virtual int lanes() const = 0;
  /// Entries in a state, over all lanes.
  virtual std::size_t size() const = 0;
  virtual std::size_t tape_size() const { return 0; }

  /// rate = f(when, x). `tape` receives whatever the derivatives need.
  virtual void forward(const Moment<T>& when, const T* x, T* rate, T* tape) = 0;

  /// The map from the state before an event to the state after it, if there are events. It has
  /// this system's weights and drivers.
  virtual VectorField<T>* event_map() { return nullptr; }
};

/// A direction in the arguments of f. A null part is zero.
template <class T>
struct Direction {
  const T* state = nullptr;
  const T* weights = nullptr;
  bool time = false;  ///< Whether time advances, at unit speed.
};

/// For each entry of the state, those on which its rate may depend, in any order.
using Sparsity = std::vector<std::vector<int>>;

/// x' = f(t, x; weights), with its derivatives at the point where `tape` was filled.
/// An object holds scratch space, so each thread has its own.
template <class T>
class VectorField : public System<T> {
 public:
  virtual std::size_t weight_count() const = 0;
  virtual void set_weights(std::span<const double> weights) = 0;

  /// The map from a state to a row of the data, if that is more than the state. Likewise.
  virtual VectorField* readout() { return nullptr; }
  /// Entries in the result of `forward`. Only a readout's differ from a state's.
  virtual std::size_t output_size() const { return this->size(); }

  /// out = f_x dx + f_weights dweights + f_t dt.
  virtual void tangent(const Moment<T>& when, const T* tape, const Direction<T>& direction,
                       T* out) = 0;

  /// x_bar = f_x^T w, and unless `sums` is null, sums += f_weights^T w.
  virtual void reverse(const Moment<T>& when, const T* tape, const T* w, T* x_bar, T* sums) = 0;

  /// `sums` is laid out as the field likes, for instance with a partial sum in every SIMD lane.
  virtual std::size_t sums_size() const { return weight_count(); }
  /// gradient += the total that `sums` holds for each weight.
  virtual void collect(const T* sums, std::span<double> gradient) const {
    for (std::size_t i = 0; i < gradient.size(); ++i) gradient[i] += sums[i];
  }

  /// Many tangents at once, for Jacobians: out[c] = f_x columns[c] + df/d(weight[c]), where each
  /// column is a state, and a negative `weight[c]` is none. Returns false when the field knows no
  /// quicker way than `tangent`, column by column.
  virtual bool tangents(const Moment<T>& /*when*/, const T* /*tape*/,
                        std::span<const int> /*weight*/, const T* /*columns*/, T* /*out*/) {
    return false;
  }

  // The implicit scheme works with the defaults of the rest, and is quicker with a field's own.

  /// Entries in one lane's state, without the padding that follows them.
  virtual std::size_t unknowns() const { return this->size() / this->lanes(); }
  /// Of f_x, for a large field of one lane. Empty if f_x is dense.
  virtual Sparsity sparsity() const { return {}; }
  /// A dense f_x as [unknown][state], good until the next call. Null leaves it to the tangents.
  virtual const T* jacobian(const Moment<T>& /*when*/, const T* /*tape*/) { return nullptr; }
  /// Straight after `jacobian`: `tangents` with every column zero.
  virtual bool weight_tangents(std::span<const int> /*weight*/, T* /*out*/) { return false; }
};

}  // namespace neupde
