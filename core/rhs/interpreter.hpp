// Runs a program on one tile of lanes: forward, tangent and reverse. Arrays are [row][lane], in
// whole vectors. A lane is a window of an ODE, or a grid point of a PDE.
//
// The tape holds only the networks' activations. All else is made again by `recall`, which costs
// less than fetching it from a distant cache.
#pragma once

#include "core/rhs/chain_rule.hpp"
#include "core/rhs/network.hpp"
#include "core/rhs/program.hpp"

namespace neupde {

template <class T, int Packs>
class Interpreter : private TileShape<T, Packs> {
 public:
  /// The first `raw_variables` are centred and scaled here. The caller does that for the rest, in
  /// double precision, since they may be as large as a date.
  Interpreter(const Program& program, int raw_variables);

  void set_weights(std::span<const double> weights);
  std::size_t tape_size() const { return tape_size_; }

  void forward(const T* variables, T* tape, T* out);
  /// A slot's row, after `forward`.
  const T* slot(int number) const { return &values_[number * Tile::lanes]; }

  /// Returns to the point of an earlier `forward`. The derivatives below are those at that point.
  void recall(const T* variables, const T* tape);

  /// The change in `out` for a change in the variables and, unless null, in the weights.
  void tangent(const T* d_variables, const T* d_weights, T* d_out);

  /// variables_bar = out_variables^T out_bar, for the raw variables. Unless `sums` is null, it
  /// gains the weights' gradient, in a layout that `collect` reads.
  void reverse(const T* out_bar, T* variables_bar, T* sums);
  std::size_t sums_size() const { return sums_size_; }
  void collect(const T* sums, std::span<double> gradient) const;

  /// d(out)/d(variable) for the first `count` raw variables, as [variable][output]. The count
  /// must not change between calls.
  const T* slopes(int count);
  /// d_out = those slopes times `d_variables`; or false, if a dense product is the quicker.
  bool sparse_product(const T* d_variables, T* d_out) const;
  /// d_out += the derivative of `out` in one weight. Call `slopes` first.
  void add_weight_derivative(int weight, T* d_out);

 private:
  using Tile = TileShape<T, Packs>;
  using Tile::cells;
  using Tile::row;
  using typename Tile::Cell;

  struct Variable {
    int slot;
    T centre, gain;
  };
  struct Call {
    Network<T, Packs> network;
    int first_weight, terms;
    std::size_t first, end, out;  ///< Of its slots, as places in an array of all.
    std::size_t tape, sums;
  };
  /// A slot through which some weights act: those of a parameter, or of a network.
  struct Source {
    int slot, first_weight, weights;
    int index = -1, call = -1;  ///< The slot that picks a trajectory's own weight; or the network.
  };

  /// The slots of a product, as places.
  struct Product {
    std::ptrdiff_t out, a, b;
  };
  /// Products, which are most of a dictionary and need no dispatch, and then one other instruction.
  struct Stretch {
    std::vector<Product> products;
    std::optional<Instruction> last;
  };
  /// An instruction's part in the cotangent of one of its arguments: that of its own slot, times a
  /// slope. Both are places, in `work_` and in `values_`.
  struct Share {
    int bar, slope;
  };
  /// The reverse pass totals a slot's shares in registers, once all of them are known.
  struct Total {
    int slot, first, end;  ///< Its range in `shares_`.
    int instruction;       ///< Whose weights then take the slot's cotangent, or -1.
  };

  template <bool Recalling>
  void run(const T* variables, T* tape, T* out);
  void plan_forward();
  void plan_reverse(int raw_variables);
  /// out = gain (the slot's cotangent so far + its shares)
  void add_up(const Total& total, T gain, Cell* out) const;
  /// The two rows that hold the slopes of an instruction in its arguments.
  std::pair<int, int> slope_rows(const Instruction& now) const;
  void find_sources(const Program& program);
  /// The weight that each lane takes in an `own_weight` instruction, as visit(place, weight).
  void for_each_own_weight(const Instruction& now, const auto& visit) const;
  void copy_outputs(const T* slots, T* out) const;
  void plan_slopes(int count);
  void follow_chain();

  std::vector<Variable> variables_;
  std::vector<Program::Constant> constants_;
  std::vector<Program::Weight> leaves_;
  std::vector<Instruction> instructions_;
  std::vector<Call> calls_;
  std::vector<int> outputs_;
  bool direct_;  ///< Whether a network writes the outputs itself.
  std::vector<Stretch> stretches_;
  std::vector<Share> shares_;
  std::vector<Total> totals_, variable_totals_;
  std::vector<Source> sources_;
  std::vector<int> source_of_;  ///< For each weight, or -1.
  /// `sums` begins with a vector for each weight that is not a network's.
  std::size_t plain_weights_ = 0, sums_size_ = 0, tape_size_ = 0;
  const T* tape_ = nullptr;
  Buffer<T> weights_;
  int slots_;
  Buffer<T> values_;  ///< Each slot's value; and then, unless `direct_`, its function's two slopes.
  Buffer<T> work_;    ///< Each slot's change, or its cotangent.
  Buffer<T> slopes_, source_slopes_, seed_, variables_bar_, call_out_;
  std::optional<ChainRule> chain_;  ///< Without networks, once slopes have been asked for.
  Buffer<T> chain_rows_;
};

}  // namespace neupde
