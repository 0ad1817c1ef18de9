#include "core/rhs/interpreter.hpp"

#include "core/rhs/functions.hpp"

namespace neupde {
namespace {

/// out[v] = value(v) across a row. All is read before any is written, so the loads need not wait.
template <int Cells, class Cell, class Value>
void set_cells(Cell* out, const Value& value) {
  Cell row[Cells];
  for (int v = 0; v < Cells; ++v) row[v] = value(v);
  for (int v = 0; v < Cells; ++v) out[v] = row[v];
}

/// Each function on a row of cells. With `slopes`, it fills their two rows too.
///
/// A value that is not finite has either failed the forward pass or gone unused, as in a row that
/// was not measured. Then it must not turn a zero cotangent to NaN, so it is recalled as 0.
template <int Cells, class Cell>
constexpr auto row_functions = for_each_function([](auto f) {
  using Function = decltype(f);
  return +[](const Cell* a, const Cell* b, Cell* out, Cell* slopes) {
    for (int v = 0; v < Cells; ++v) {
      const Cell y = Function::value(a[v], b[v]);
      out[v] = slopes ? cell::finite_part(y) : y;
      if (!slopes) continue;
      const auto found = Function::slopes(a[v], b[v], y);
      for (std::size_t k = 0; k < found.size(); ++k)
        slopes[k * Cells + v] = cell::finite_part(found[k]);
    }
  };
});

}  // namespace

template <class T, int Packs>
Interpreter<T, Packs>::Interpreter(const Program& program, int raw_variables)
    : constants_(program.constants),
      leaves_(program.weights),
      instructions_(program.instructions),
      outputs_(program.outputs),
      direct_(program.is_network),
      slots_(program.slots),
      values_(Tile::size(direct_ ? slots_ : 3 * slots_)),
      work_(Tile::size(slots_)),
      call_out_(Tile::size(1)) {
  for (const Program::Variable& variable : program.variables) {
    const bool raw = std::ssize(variables_) < raw_variables;
    variables_.push_back({variable.slot, static_cast<T>(raw ? variable.centre : 0),
                          static_cast<T>(raw ? variable.gain : 1)});
  }
  for (const auto [slot, value] : constants_)
    std::fill_n(&values_[slot * Tile::lanes], Tile::lanes, value);
  plain_weights_ = program.networks.empty() ? program.parameters.weight_count()
                                            : program.networks[0].first_weight;
  sums_size_ = plain_weights_ * pack_lanes<T>;
  for (const Program::Call& call : program.networks) {
    const std::size_t first = call.first * Tile::lanes, out = call.out * Tile::lanes;
    calls_.push_back({Network<T, Packs>(call.shape), call.first_weight, call.shape.terms(), first,
                      first + call.used * Tile::lanes, out, tape_size_, sums_size_});
    tape_size_ += calls_.back().network.hidden_size();
    sums_size_ += calls_.back().network.sums_size();
  }
  plan_forward();
  plan_reverse(raw_variables);
  if (!direct_) find_sources(program);
}

template <class T, int Packs>
std::pair<int, int> Interpreter<T, Packs>::slope_rows(const Instruction& now) const {
  if (now.function == Instruction::product) return {now.b, now.a};
  return {slots_ + 2 * now.out, slots_ + 2 * now.out + 1};
}

template <class T, int Packs>
void Interpreter<T, Packs>::plan_forward() {
  for (const Instruction& now : instructions_) {
    if (stretches_.empty() || stretches_.back().last) stretches_.emplace_back();
    if (now.function == Instruction::product) {
      stretches_.back().products.push_back(
          {now.out * Tile::lanes, now.a * Tile::lanes, now.b * Tile::lanes});
    } else {
      stretches_.back().last = now;
    }
  }
}

// A slot needs a cotangent only if it depends on a raw variable or a weight.
template <class T, int Packs>
void Interpreter<T, Packs>::plan_reverse(int raw_variables) {
  std::vector<bool> varies(slots_ + 1);  // a network of no outputs has them after the last slot
  for (int v = 0; v < raw_variables; ++v) varies[variables_[v].slot] = true;
  for (const auto& leaf : leaves_) varies[leaf.slot] = true;
  for (const Instruction& now : instructions_)
    varies[now.out] = now.function < 0 || varies[now.a] || varies[now.b];

  std::vector<std::vector<Share>> pending(varies.size());
  const auto close = [&](int slot, int instruction = -1) {
    const int first = static_cast<int>(shares_.size());
    shares_.insert(shares_.end(), pending[slot].begin(), pending[slot].end());
    return Total{slot, first, static_cast<int>(shares_.size()), instruction};
  };
  for (int k = static_cast<int>(instructions_.size()); k-- > 0;) {
    const Instruction& now = instructions_[k];
    if (now.function < 0) {
      totals_.push_back(close(now.out, k));
    } else if (varies[now.out]) {
      if (!pending[now.out].empty()) totals_.push_back(close(now.out));
      const auto [in_a, in_b] = slope_rows(now);
      pending[now.a].push_back({now.out * Tile::lanes, in_a * Tile::lanes});
      if (spellings[now.function].arity == 2)
        pending[now.b].push_back({now.out * Tile::lanes, in_b * Tile::lanes});
    }
  }
  for (const auto& leaf : leaves_) totals_.push_back(close(leaf.slot));
  for (int v = 0; v < raw_variables; ++v) variable_totals_.push_back(close(variables_[v].slot));
}

template <class T, int Packs>
void Interpreter<T, Packs>::find_sources(const Program& program) {
  for (const auto [slot, number] : leaves_) sources_.push_back({slot, number, 1});
  for (const Instruction& now : instructions_) {
    if (now.function == Instruction::own_weight) {
      sources_.push_back({now.out, now.b, program.parameters.block_of(now.b).size(), now.a});
    } else if (now.function == Instruction::network) {
      const Program::Call& call = program.networks[now.a];
      sources_.push_back({now.out, call.first_weight, call.shape.weight_count(), -1, now.a});
    }
  }
  source_of_.assign(program.parameters.weight_count(), -1);
  for (int k = 0; k < std::ssize(sources_); ++k)
    std::fill_n(&source_of_[sources_[k].first_weight], sources_[k].weights, k);
}

template <class T, int Packs>
void Interpreter<T, Packs>::set_weights(std::span<const double> weights) {
  weights_.assign(weights.begin(), weights.begin() + plain_weights_);
  for (const auto [slot, number] : leaves_)
    std::fill_n(&values_[slot * Tile::lanes], Tile::lanes, weights_[number]);
  for (Call& call : calls_) call.network.set_weights(weights.data() + call.first_weight);
}

template <class T, int Packs>
void Interpreter<T, Packs>::for_each_own_weight(const Instruction& now, const auto& visit) const {
  for (int lane = 0; lane < Tile::lanes; ++lane)
    visit(now.out * Tile::lanes + lane, now.b + static_cast<int>(slot(now.a)[lane]));
}

template <class T, int Packs>
void Interpreter<T, Packs>::copy_outputs(const T* slots, T* out) const {
  const int count = static_cast<int>(outputs_.size());
  for (int i = 0; i < count; ++i) std::copy_n(row(slots, outputs_[i]), cells, row(out, i));
  std::fill(out + count * Tile::lanes, out + Tile::size(count), 0);
}

template <class T, int Packs>
template <bool Recalling>
void Interpreter<T, Packs>::run(const T* variables, T* tape, T* out) {
  T* values = values_.data();
  for (const Variable& variable : variables_) {
    set_cells<cells>(row(values, variable.slot),
                     [&](int v) { return (row(variables)[v] - variable.centre) * variable.gain; });
    variables += Tile::lanes;
  }
  for (const Stretch& stretch : stretches_) {
    for (const Product& product : stretch.products) {
      const Cell *a = row(values + product.a), *b = row(values + product.b);
      set_cells<cells>(row(values + product.out), [&](int v) { return a[v] * b[v]; });
    }
    if (!stretch.last) break;
    const Instruction& now = *stretch.last;
    if (now.function == Instruction::network) {
      const Call& call = calls_[now.a];
      if (!Recalling) {
        call.network.forward(values + call.first, tape + call.tape,
                             direct_ ? out : values + call.out);
      } else if (!direct_) {
        call.network.finish(values + call.first, tape_ + call.tape, values + call.out);
      }
    } else if (now.function == Instruction::own_weight) {
      for_each_own_weight(now, [&](int at, int weight) { values[at] = weights_[weight]; });
    } else {
      row_functions<cells, Cell>[now.function](
          row(values, now.a), row(values, now.b), row(values, now.out),
          Recalling ? row(values, slope_rows(now).first) : nullptr);
    }
  }
}

template <class T, int Packs>
void Interpreter<T, Packs>::forward(const T* variables, T* tape, T* out) {
  run<false>(variables, tape, out);
  if (!direct_) copy_outputs(values_.data(), out);
}

template <class T, int Packs>
void Interpreter<T, Packs>::recall(const T* variables, const T* tape) {
  tape_ = tape;
  run<true>(variables, nullptr, nullptr);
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
  for (const auto [slot, number] : leaves_)
    std::fill_n(changes + slot * Tile::lanes, Tile::lanes, d_weights ? d_weights[number] : 0);
  const auto combine = [&](const Instruction& now, const Cell* by_a, const Cell* by_b) {
    const Cell *da = row(changes, now.a), *db = row(changes, now.b);
    set_cells<cells>(row(changes, now.out),
                     [&](int v) { return da[v] * by_a[v] + by_b[v] * db[v]; });
  };
  for (const Instruction& now : instructions_) {
    if (now.function == Instruction::product) [[likely]] {
      combine(now, row(values, now.b), row(values, now.a));
    } else if (now.function == Instruction::network) {
      Call& call = calls_[now.a];
      call.network.tangent(values + call.first, tape_ + call.tape, changes + call.first,
                           d_weights ? d_weights + call.first_weight : nullptr,
                           direct_ ? d_out : changes + call.out);
    } else if (now.function == Instruction::own_weight) {
      for_each_own_weight(
          now, [&](int at, int weight) { changes[at] = d_weights ? d_weights[weight] : 0; });
    } else {
      combine(now, row(values, slope_rows(now).first), row(values, slope_rows(now).second));
    }
  }
  if (!direct_) copy_outputs(changes, d_out);
}

template <class T, int Packs>
[[gnu::always_inline]] inline void Interpreter<T, Packs>::add_up(const Total& total, T gain,
                                                                 Cell* out) const {
  const T *values = values_.data(), *bars = work_.data();
  Cell sum[cells];
  for (int v = 0; v < cells; ++v) sum[v] = in_register(row(bars, total.slot)[v]);
  for (int k = total.first; k < total.end; ++k) {
    const Cell *bar = row(bars + shares_[k].bar), *slope = row(values + shares_[k].slope);
    for (int v = 0; v < cells; ++v) sum[v] += bar[v] * slope[v];
  }
  for (int v = 0; v < cells; ++v) out[v] = gain * sum[v];
}

template <class T, int Packs>
void Interpreter<T, Packs>::reverse(const T* out_bar, T* variables_bar, T* sums) {
  T* bars = work_.data();
  if (!direct_) {
    std::fill(work_.begin(), work_.end(), 0);
    for (int i = 0; i < std::ssize(outputs_); ++i) {
      Cell* bar = row(bars, outputs_[i]);
      set_cells<cells>(bar, [&](int v) { return bar[v] + row(out_bar, i)[v]; });
    }
  }
  for (const Total& total : totals_) {
    if (total.first < total.end) add_up(total, 1, row(bars, total.slot));
    if (total.instruction < 0) continue;
    const Instruction& now = instructions_[total.instruction];
    if (now.function == Instruction::network) {
      Call& call = calls_[now.a];
      call.network.reverse(values_.data() + call.first, tape_ + call.tape,
                           direct_ ? out_bar : bars + call.out, bars + call.first,
                           sums ? sums + call.sums : nullptr);
      std::fill(bars + call.first + call.terms * Tile::lanes, bars + call.end, 0);
    } else if (sums) {
      for_each_own_weight(now,
                          [&](int at, int weight) { sums[weight * pack_lanes<T>] += bars[at]; });
    }
  }
  const Variable* variable = variables_.data();
  for (const Total& total : variable_totals_) {
    add_up(total, variable++->gain, row(variables_bar));
    variables_bar += Tile::lanes;
  }
  for (const auto [slot, number] : leaves_) {
    for (int v = 0; sums && v < cells; ++v)
      *row(sums + number * pack_lanes<T>) += row(bars, slot)[v];
  }
}

template <class T, int Packs>
void Interpreter<T, Packs>::collect(const T* sums, std::span<double> gradient) const {
  for (std::size_t i = 0; i < plain_weights_; ++i) gradient[i] += lane_sum<T>(packs(sums)[i]);
  for (const Call& call : calls_)
    call.network.collect(sums + call.sums, gradient.data() + call.first_weight);
}

template <class T, int Packs>
void Interpreter<T, Packs>::plan_slopes(int count) {
  seed_.resize(Tile::size(static_cast<int>(outputs_.size())));
  slopes_.resize(count * seed_.size());
  if (!calls_.empty()) {
    source_slopes_.resize(sources_.size() * seed_.size());
    variables_bar_.resize(Tile::size(static_cast<int>(variables_.size())));
    return;
  }
  std::vector<int> variables(count), sources(sources_.size());
  for (int j = 0; j < count; ++j) variables[j] = variables_[j].slot;
  std::ranges::transform(sources_, sources.begin(), &Source::slot);
  chain_.emplace(instructions_, slots_, outputs_, variables, sources);
  chain_rows_.resize(Tile::size(ChainRule::first_link + static_cast<int>(chain_->links.size())));
  std::fill_n(&chain_rows_[ChainRule::one * Tile::lanes], Tile::lanes, 1);
}

template <class T, int Packs>
void Interpreter<T, Packs>::follow_chain() {
  T *rows = chain_rows_.data(), *slopes = slopes_.data();
  const T* const factors[] = {values_.data(), values_.data() + slots_ * Tile::lanes};
  Cell* next = row(rows, ChainRule::first_link);
  for (const ChainRule::Link& link : chain_->links) {
    const Cell *sum = row(rows, link.sum), *bar = row(rows, link.bar),
               *factor = row(factors[link.partial], link.factor);
    set_cells<cells>(next, [&](int v) { return sum[v] + bar[v] * factor[v]; });
    next += cells;
  }
  const std::size_t size = seed_.size();
  for (const std::vector<ChainRule::Entry>& entries : chain_->of_output) {
    for (const ChainRule::Entry& entry : entries) {
      const T gain = variables_[entry.place].gain;
      set_cells<cells>(row(slopes + entry.place * size),
                       [&](int v) { return gain * row(rows, entry.row)[v]; });
    }
    slopes += Tile::lanes;
  }
}

// A single lane's dense product has the outputs in a vector.
template <class T, int Packs>
bool Interpreter<T, Packs>::sparse_product(const T* d_variables, T* d_out) const {
  const std::size_t size = seed_.size();
  if (!chain_ || (Tile::single && size <= 4 * pack_lanes<T>)) return false;
  if (Tile::single) packs(d_out + size)[-1] = Pack<T>{};
  const T* slopes = slopes_.data();
  for (const std::vector<ChainRule::Entry>& entries : chain_->of_output) {
    Cell sum[cells] = {};
    for (const ChainRule::Entry& entry : entries) {
      for (int v = 0; v < cells; ++v)
        sum[v] += row(slopes + entry.place * size)[v] * row(d_variables, entry.place)[v];
    }
    for (int v = 0; v < cells; ++v) row(d_out)[v] = sum[v];
    slopes += Tile::lanes, d_out += Tile::lanes;
  }
  return true;
}

// With networks, by a reverse pass for each output.
template <class T, int Packs>
const T* Interpreter<T, Packs>::slopes(int count) {
  if (seed_.empty()) plan_slopes(count);
  if (chain_) return follow_chain(), slopes_.data();
  const std::size_t size = seed_.size();
  for (int i = 0; i < std::ssize(outputs_); ++i) {
    std::fill_n(row(seed_.data(), i), cells, 1 - Cell{});
    reverse(seed_.data(), variables_bar_.data(), nullptr);
    std::fill_n(row(seed_.data(), i), cells, Cell{});
    for (int j = 0; j < count; ++j)
      std::copy_n(row(variables_bar_.data(), j), cells, row(&slopes_[j * size], i));
    for (std::size_t k = 0; k < sources_.size(); ++k)
      std::copy_n(row(work_.data(), sources_[k].slot), cells, row(&source_slopes_[k * size], i));
  }
  return slopes_.data();
}

// d(out)/d(weight) = d(out)/d(source) d(source)/d(weight)
template <class T, int Packs>
void Interpreter<T, Packs>::add_weight_derivative(int weight, T* d_out) {
  const auto add_networks = [&](const Call& call, T* sum) {
    call.network.add_weight_derivative(&values_[call.first], tape_ + call.tape,
                                       weight - call.first_weight, sum);
  };
  if (direct_) return add_networks(calls_[0], d_out);
  if (source_of_[weight] < 0) return;
  const Source& source = sources_[source_of_[weight]];
  Cell* factor = row(call_out_.data());
  const T own = static_cast<T>(weight - source.first_weight);
  for (int v = 0; v < cells; ++v) {
    factor[v] = source.call >= 0    ? Cell{}
                : source.index >= 0 ? cell::where(row(slot(source.index))[v] == own, Cell{})
                                    : 1 - Cell{};
  }
  if (source.call >= 0) add_networks(calls_[source.call], call_out_.data());
  if (chain_) {
    for (const ChainRule::Entry& entry : chain_->in_source[source_of_[weight]]) {
      for (int v = 0; v < cells; ++v)
        row(d_out, entry.place)[v] += row(chain_rows_.data(), entry.row)[v] * factor[v];
    }
    return;
  }
  const T* slope = &source_slopes_[source_of_[weight] * seed_.size()];
  for (int i = 0; i < std::ssize(outputs_); ++i) {
    for (int v = 0; v < cells; ++v) row(d_out, i)[v] += row(slope, i)[v] * factor[v];
  }
}

template class Interpreter<double, single_lane>;
template class Interpreter<double, 1>;
template class Interpreter<double, tile_packs>;
template class Interpreter<float, single_lane>;
template class Interpreter<float, 1>;
template class Interpreter<float, tile_packs>;

}  // namespace neupde
