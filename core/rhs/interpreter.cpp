#include "core/rhs/interpreter.hpp"

namespace neupde {
namespace {

/// out[v] = value(v) across a row. All is read before any is written, so the loads need not wait.
template <int Cells, class Cell, class Value>
void set_cells(Cell* out, const Value& value) {
  Cell row[Cells];
  for (int v = 0; v < Cells; ++v) row[v] = value(v);
  for (int v = 0; v < Cells; ++v) out[v] = row[v];
}

}  // namespace

template <class T, int Packs>
Interpreter<T, Packs>::Interpreter(const Program& program, int raw_variables)
    : constants_(program.constants),
      instructions_(program.instructions),
      outputs_(static_cast<int>(program.outputs.size())),
      values_(Tile::size(program.slots)),
      work_(values_.size()) {
  for (const auto& [slot, centre, gain] : program.variables) {
    const bool raw = std::ssize(variables_) < raw_variables;
    variables_.push_back({slot, static_cast<T>(raw ? centre : 0), static_cast<T>(raw ? gain : 1)});
  }
  for (const auto [slot, value] : constants_)
    std::fill_n(&values_[slot * Tile::lanes], Tile::lanes, value);
  for (const Program::Call& call : program.networks) {
    const std::size_t first = call.first * Tile::lanes;
    calls_.push_back({Network<T, Packs>(call.shape), call.first_weight, call.shape.terms(), first,
                      first + call.used * Tile::lanes, tape_size_, sums_size_});
    tape_size_ += calls_.back().network.hidden_size();
    sums_size_ += calls_.back().network.sums_size();
  }
}

template <class T, int Packs>
void Interpreter<T, Packs>::set_weights(std::span<const double> weights) {
  for (Call& call : calls_) call.network.set_weights(weights.data() + call.first_weight);
}

template <class T, int Packs>
template <class OnCall>
void Interpreter<T, Packs>::run(const T* variables, const OnCall& on_call) {
  T* values = values_.data();
  for (const Variable& variable : variables_) {
    set_cells<cells>(row(values, variable.slot),
                     [&](int v) { return (row(variables)[v] - variable.centre) * variable.gain; });
    variables += Tile::lanes;
  }
  for (const Instruction& now : instructions_) {
    if (now.function == Instruction::product) {
      const Cell *a = row(values, now.a), *b = row(values, now.b);
      set_cells<cells>(row(values, now.out), [&](int v) { return a[v] * b[v]; });
    } else {
      on_call(calls_[now.a]);
    }
  }
}

template <class T, int Packs>
void Interpreter<T, Packs>::forward(const T* variables, T* tape, T* out) {
  run(variables,
      [&](Call& call) { call.network.forward(&values_[call.first], tape + call.tape, out); });
}

template <class T, int Packs>
void Interpreter<T, Packs>::recall(const T* variables, const T* tape) {
  tape_ = tape;
  run(variables, [](Call&) {});
}

template <class T, int Packs>
void Interpreter<T, Packs>::tangent(const T* d_variables, const T* d_weights, T* d_out) {
  T *values = values_.data(), *changes = work_.data();
  for (const Variable& variable : variables_) {
    set_cells<cells>(row(changes, variable.slot),
                     [&](int v) { return variable.gain * row(d_variables)[v]; });
    d_variables += Tile::lanes;
  }
  for (const auto& constant : constants_) std::fill_n(row(changes, constant.slot), cells, Cell{});
  for (const Instruction& now : instructions_) {
    if (now.function == Instruction::product) {
      const Cell *a = row(values, now.a), *b = row(values, now.b);
      const Cell *da = row(changes, now.a), *db = row(changes, now.b);
      set_cells<cells>(row(changes, now.out), [&](int v) { return da[v] * b[v] + a[v] * db[v]; });
    } else {
      Call& call = calls_[now.a];
      call.network.tangent(values + call.first, tape_ + call.tape, changes + call.first,
                           d_weights ? d_weights + call.first_weight : nullptr, d_out);
    }
  }
}

template <class T, int Packs>
void Interpreter<T, Packs>::reverse(const T* out_bar, T* variables_bar, T* sums) {
  T *values = values_.data(), *bars = work_.data();
  for (auto now = instructions_.rbegin(); now != instructions_.rend(); ++now) {
    if (now->function == Instruction::product) {
      const Cell *a = row(values, now->a), *b = row(values, now->b), *bar = row(bars, now->out);
      Cell *a_bar = row(bars, now->a), *b_bar = row(bars, now->b);
      set_cells<cells>(a_bar, [&](int v) { return a_bar[v] + bar[v] * b[v]; });
      set_cells<cells>(b_bar, [&](int v) { return b_bar[v] + bar[v] * a[v]; });
    } else {
      Call& call = calls_[now->a];
      call.network.reverse(values + call.first, tape_ + call.tape, out_bar, bars + call.first,
                           sums ? sums + call.sums : nullptr);
      std::fill(bars + call.first + call.terms * Tile::lanes, bars + call.end, 0);
    }
  }
  for (const Variable& variable : variables_) {
    const Cell* bar = row(bars, variable.slot);
    set_cells<cells>(row(variables_bar), [&](int v) { return variable.gain * bar[v]; });
    variables_bar += Tile::lanes;
  }
}

template <class T, int Packs>
void Interpreter<T, Packs>::collect(const T* sums, std::span<double> gradient) const {
  for (const Call& call : calls_)
    call.network.collect(sums + call.sums, gradient.data() + call.first_weight);
}

template <class T, int Packs>
const T* Interpreter<T, Packs>::slopes(int count) {
  seed_.resize(Tile::size(outputs_));
  slopes_.resize(count * seed_.size());
  variables_bar_.resize(Tile::size(static_cast<int>(variables_.size())));
  for (int i = 0; i < outputs_; ++i) {
    std::fill_n(row(seed_.data(), i), cells, 1 - Cell{});
    reverse(seed_.data(), variables_bar_.data(), nullptr);
    std::fill_n(row(seed_.data(), i), cells, Cell{});
    for (int j = 0; j < count; ++j)
      std::copy_n(row(variables_bar_.data(), j), cells, row(&slopes_[j * seed_.size()], i));
  }
  return slopes_.data();
}

template <class T, int Packs>
void Interpreter<T, Packs>::add_weight_derivative(int weight, T* d_out) const {
  const Call& call = calls_[0];
  call.network.add_weight_derivative(&values_[call.first], tape_ + call.tape, weight, d_out);
}

template class Interpreter<double, single_lane>;
template class Interpreter<double, 1>;
template class Interpreter<double, tile_packs>;
template class Interpreter<float, single_lane>;
template class Interpreter<float, 1>;
template class Interpreter<float, tile_packs>;

}  // namespace neupde
