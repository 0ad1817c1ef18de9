#include "core/space/image/stack.hpp"

#include <algorithm>

namespace neupde {

// The tape is the statistics of every norm, then the input of every unit.
template <class T>
Stack<T>::Stack(ImageShape input, const std::vector<UnitPlan>& plans, const BatchShare& batch)
    : loop_(batch.images) {
  for (const UnitPlan& plan : plans) {
    Unit unit{.input = input,
              .output = input,
              .weights = weight_count_,
              .sums = sums_size_,
              .statistics = statistics_size_};
    if (plan.entry != UnitPlan::Entry::direct) {
      unit.norm.emplace(input.channels, batch.images, batch.whole * input.pixels(),
                        plan.entry == UnitPlan::Entry::norm_relu, batch.pool);
    }
    weight_count_ += unit.norm_size();
    sums_size_ += unit.norm_size();
    statistics_size_ += unit.norm_size();
    if (plan.convolution) {
      unit.output = unit.convolution.emplace(input, *plan.convolution).output();
      weight_count_ += unit.convolution->weight_count();
      sums_size_ += unit.convolution->sums_size();
    }
    loop_.make_room(std::max(input.size(), unit.output.size()));
    input = unit.output;
    units_.push_back(std::move(unit));
  }
  tape_size_ = statistics_size_;
  for (Unit& unit : units_) {
    unit.tape = tape_size_;
    tape_size_ += batch.images * unit.input.size();
  }
}

template <class T>
void Stack<T>::initialise(const Uniform& uniform, double* weights) const {
  for (const Unit& unit : units_) {
    double* own = weights + unit.weights;
    if (unit.norm) unit.norm->initialise(own);
    if (unit.convolution) unit.convolution->initialise(uniform, own + unit.norm_size());
  }
}

template <class T>
void Stack<T>::set_weights(const double* weights) {
  const std::vector<T> rounded(weights, weights + weight_count_);
  for (Unit& unit : units_) {
    const T* own = rounded.data() + unit.weights;
    if (unit.norm) unit.norm->set_weights(own);
    if (unit.convolution) unit.convolution->set_weights(own + unit.norm_size());
  }
}

template <class T>
void Stack<T>::forward(T time, const T* x, T* y, T* tape, NormStatistics<T> statistics) {
  Unit& first = units_.front();
  loop_.each([&](int image, auto) {
    const std::size_t size = first.input.size();
    std::copy_n(x + image * size, size, tape + first.tape + image * size);
    if (first.norm) first.norm->measure(image, first.taped(tape, image));
  });
  for (std::size_t index = 0; index < units_.size(); ++index) {
    Unit& unit = units_[index];
    if (unit.norm) unit.norm->settle(statistics.from(unit.statistics), tape + unit.statistics);
    const bool last = index + 1 == units_.size();
    forward_unit(index, time, last ? y : tape + units_[index + 1].tape, tape);
  }
}

template <class T>
void Stack<T>::forward_unit(std::size_t index, T time, T* y, T* tape) {
  const Unit& unit = units_[index];
  Unit* next = index + 1 < units_.size() ? &units_[index + 1] : nullptr;
  loop_.each([&](int image, auto scratch) {
    const std::span<const T> x = unit.taped(tape, image);
    T* out = y + image * unit.output.size();
    if (unit.norm) unit.norm->forward(x, unit.convolution ? scratch.activated : out);
    if (const auto& kernel = unit.convolution) {
      const T* a = unit.norm ? scratch.activated : x.data();
      kernel->start(time, out);
      kernel->add(a, kernel->all_pairs(), out, scratch.convolution);
    }
    if (next && next->norm) next->norm->measure(image, next->taped(tape, image));
  });
}

template <class T>
void Stack<T>::reverse(T time, const T* tape, const T* y_bar, T* x_bar, T* sums) {
  for (std::size_t index = units_.size(); index-- > 0;) {
    const std::size_t size = loop_.images() * units_[index].input.size();
    T* below = index == 0 ? x_bar : grown_to(passed_[index % 2], size);
    reverse_unit(index, time, tape, y_bar, below, sums);
    y_bar = below;
  }
  const Unit& first = units_.front();
  if (!first.norm) return;
  loop_.each([&](int image, auto) {
    T* bar = x_bar + image * first.input.size();
    first.norm->project(first.taped(tape, image), bar, bar);
  });
}

// `above` still lacks the projection of the next unit's norm, and `below` that of this unit's.
template <class T>
void Stack<T>::reverse_unit(std::size_t index, T time, const T* tape, const T* above, T* below,
                            T* sums) {
  Unit& unit = units_[index];
  const Unit* next = index + 1 < units_.size() ? &units_[index + 1] : nullptr;
  if (unit.norm) unit.norm->use(tape + unit.statistics);
  T* total = sums ? sums + unit.sums + unit.norm_size() : nullptr;
  const std::size_t size = sums && unit.convolution ? unit.convolution->sums_size() : 0;
  loop_.sum(total, size, [&](int image, auto scratch, T* partial) {
    const std::span<const T> x = unit.taped(tape, image);
    const T* y_bar = above + image * unit.output.size();
    T* x_bar = below + image * x.size();
    if (next && next->norm) {
      next->norm->project(next->taped(tape, image), y_bar, scratch.derivative);
      y_bar = scratch.derivative;
    }
    if (unit.norm) unit.norm->forward(x, scratch.activated);
    if (const auto& kernel = unit.convolution) {
      const T* a = unit.norm ? scratch.activated : x.data();
      std::fill_n(x_bar, x.size(), T{0});
      kernel->reverse(a, kernel->all_pairs(), y_bar, x_bar, partial, scratch.convolution);
      if (partial) kernel->reverse_start(time, y_bar, partial);
    } else {
      std::copy_n(y_bar, x.size(), x_bar);
    }
    if (!unit.norm) return;
    unit.norm->mask({scratch.activated, x.size()}, x_bar);
    unit.norm->correlate(image, x, x_bar);
  });
  if (unit.norm) unit.norm->average(sums ? sums + unit.sums : nullptr);
}

template <class T>
void Stack<T>::collect(const T* sums, double* gradient) const {
  for (const Unit& unit : units_) {
    const T* from = sums + unit.sums;
    double* to = gradient + unit.weights;
    for (std::size_t i = 0; i < unit.norm_size(); ++i) to[i] += from[i];
    if (unit.convolution) unit.convolution->collect(from + unit.norm_size(), to + unit.norm_size());
  }
}

template <class T>
void Stack<T>::tangent(T time, const T* tape, const T* dx, const T* dweights, bool dtime, T* dy) {
  const Buffer<T> still(dx ? 0 : loop_.images() * units_.front().input.size());
  const std::vector<T> unchanged(dweights ? 0 : weight_count_);
  if (!dx) dx = still.data();
  if (!dweights) dweights = unchanged.data();
  for (std::size_t index = 0; index < units_.size(); ++index) {
    Unit& unit = units_[index];
    const bool last = index + 1 == units_.size();
    T* out = last ? dy : grown_to(passed_[index % 2], loop_.images() * unit.output.size());
    tangent_unit(unit, time, tape, dx, dweights + unit.weights, dtime, out);
    dx = out;
  }
}

// A convolution is bilinear: d(K [a, t]) = dK [a, t] + K [da, dt].
template <class T>
void Stack<T>::tangent_unit(Unit& unit, T time, const T* tape, const T* dx, const T* dweights,
                            bool dtime, T* dy) {
  if (unit.norm) {
    unit.norm->use(tape + unit.statistics);
    loop_.each([&](int image, auto) {
      unit.norm->correlate(image, unit.taped(tape, image), dx + image * unit.input.size());
    });
    unit.norm->average(nullptr);
  }
  std::optional<Convolution<T>> change = unit.convolution;
  if (change) change->set_weights(dweights + unit.norm_size());
  loop_.each([&](int image, auto scratch) {
    const std::span<const T> x = unit.taped(tape, image);
    const T *a = x.data(), *da = dx + image * x.size();
    T* out = dy + image * unit.output.size();
    if (unit.norm) {
      T* moved = change ? scratch.derivative : out;
      unit.norm->project(x, da, moved);
      unit.norm->add_weight_tangent(x, dweights, moved);
      unit.norm->forward(x, scratch.activated);
      unit.norm->mask({scratch.activated, x.size()}, moved);
      a = scratch.activated;
      da = moved;
    }
    if (!change) return;
    change->start(time, out);
    change->add(a, change->all_pairs(), out, scratch.convolution);
    unit.convolution->add(da, change->all_pairs(), out, scratch.convolution);
    if (!dtime) return;
    unit.convolution->start(1, scratch.convolution);
    for (std::size_t i = 0; i < unit.output.size(); ++i) out[i] += scratch.convolution[i];
  });
}

template class Stack<float>;
template class Stack<double>;

}  // namespace neupde
