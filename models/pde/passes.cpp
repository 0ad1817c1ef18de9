#include "models/pde/passes.hpp"

#include <numeric>
#include <set>

#include "neupde/error.hpp"

namespace neupde {
namespace {

std::vector<int> counted_from(int first, int count) {
  std::vector<int> numbers(count);
  std::iota(numbers.begin(), numbers.end(), first);
  return numbers;
}

/// A slot, with arithmetic that writes a program.
struct Symbol {
  ProgramBuilder* builder;
  int slot;

  Symbol with(std::string_view function, Symbol other) const {
    return {builder, builder->apply(function, slot, other.slot)};
  }
  Symbol under(std::string_view function) const { return with(function, *this); }
  Symbol number(double value) const { return {builder, builder->constant(value)}; }
  Symbol operator+(Symbol other) const { return with("+", other); }
  Symbol operator-(Symbol other) const { return with("-", other); }
  Symbol operator*(Symbol other) const { return with("*", other); }
  Symbol operator/(Symbol other) const { return with("/", other); }
  Symbol operator+(double value) const { return *this + number(value); }
  Symbol operator*(double value) const { return *this * number(value); }
};

/// The least in size of some numbers of one sign, and otherwise 0.
Symbol minmod(Symbol a, Symbol b, Symbol c) {
  const Symbol zero = a.number(0);
  return a.with("min", b).with("min", c).with("max", zero) +
         a.with("max", b).with("max", c).with("min", zero);
}

/// Each flux has a central difference, and then the divergence of what the faces carry besides.
///
/// A flux of plain variables may make shocks. With uL and uR the states on either side of a face,
/// by Koren's limited slopes, and a the fastest wave speed there, its faces carry Rusanov's
///
///   (F(uL) + F(uR)) / 2 - a (uR - uL) / 2.
///
/// A flux such as nu u_x diffuses. Its central difference does not see the shortest wave, which
/// nu (fifth difference of u) / 16 h then damps as a compact stencil would.
class FluxPlanner {
 public:
  FluxPlanner(const Mesh& mesh, const FieldRequest& request, Passes& passes)
      : mesh_(mesh),
        rates_(request.program),
        fluxes_(*request.fluxes),
        passes_(passes),
        channels_(static_cast<int>(rates_.outputs.size())),
        features_(mesh.features(channels_)),
        count_(static_cast<int>(mesh.fluxes.size())),
        variables_(counted_from(0, static_cast<int>(rates_.variables.size()))) {}

  void run() {
    differentiate_fluxes();
    for (const Derivative along : {Derivative{1, 0}, Derivative{0, 1}}) {
      std::vector<int> limited, diffusive;
      for (int k = 0; k < count_; ++k) {
        if (mesh_.fluxes[k] == along && is_limited(k)) limited.push_back(k);
        if (mesh_.fluxes[k] == along && is_odd(k)) diffusive.push_back(k);
      }
      if (!limited.empty()) limit(along, limited);
      for (int c = 0; c < channels_; ++c) damp_shortest_wave(along, diffusive, c);
    }
    add_up();
  }

 private:
  /// A row that is added to a flux's derivative, or to a channel's rate.
  struct Addend {
    int row, flux = -1, channel = -1;
  };

  int fresh(int count) { return std::exchange(passes_.rows, passes_.rows + count); }
  GridAxis axis(Derivative along) const { return along.x > 0 ? mesh_.x_axis() : mesh_.y_axis(); }
  static GridMatrix on(Derivative along, const AxisMatrix& matrix) {
    return along.x > 0 ? GridMatrix{.x = matrix} : GridMatrix{.y = matrix};
  }
  int extras() const { return static_cast<int>(variables_.size()) - features_ - count_; }
  bool uses(int flux, int variable) const {
    return fluxes_.needed_by({fluxes_.outputs[flux]})[variable];
  }

  /// Gives the open pass its program, and opens another. Returns the row of the first output.
  int close(Program program, std::vector<int> rows) {
    const int first = fresh(static_cast<int>(program.outputs.size()));
    passes_.back() = {std::move(passes_.back().filters), std::move(program), std::move(rows),
                      first};
    passes_.emplace_back();
    return first;
  }

  /// Whether a flux changes sign in a mirror, as one that reads a gradient along its axis does.
  bool is_odd(int flux) const {
    const Derivative own = mesh_.fluxes[flux];
    for (int v = channels_; v < features_ + count_; ++v) {
      const Derivative read =
          v < features_ ? mesh_.derivative_of(v, channels_) : mesh_.fluxes[v - features_];
      if (uses(flux, v) && (own.x > 0 ? read.x : read.y) % 2 == 1) return true;
    }
    return false;
  }

  bool is_limited(int flux) const {
    for (int v = channels_; v < features_ + count_; ++v) {
      if (uses(flux, v)) return false;
    }
    return mesh_.fluxes[flux].order() == 1 && mesh_.damping != Damping::none;
  }

  /// A pass for each depth of nesting.
  void differentiate_fluxes() {
    std::vector<int> waiting = counted_from(0, count_);
    while (!waiting.empty()) {
      std::vector<int> ready, later, outputs;
      for (const int flux : waiting) {
        const auto is_read = [&](int other) { return uses(flux, features_ + other); };
        (std::ranges::any_of(waiting, is_read) ? later : ready).push_back(flux);
      }
      ProgramBuilder builder(static_cast<int>(variables_.size()));
      const std::vector<int> all = builder.insert(fluxes_, variables_);
      for (const int flux : ready) outputs.push_back(all[flux]);
      int row = close(builder.finish(outputs), counted_from(0, features_ + count_));
      for (const int flux : ready) {
        Mesh own = mesh_;
        if (is_limited(flux)) own.accuracy = 2;
        passes_.back().filters.push_back(
            {own.matrix_of(mesh_.fluxes[flux], is_odd(flux)), row++, features_ + flux});
      }
      waiting = later;
    }
  }

  /// Adds a filter to the open pass, and its rows to `reads`. Returns their place there.
  int read(std::vector<int>& reads, Derivative along, const AxisMatrix& matrix, int from,
           int count) {
    const int to = fresh(count);
    passes_.back().filters.push_back({on(along, matrix), from, to, count});
    std::ranges::copy(counted_from(to, count), std::back_inserter(reads));
    return static_cast<int>(reads.size()) - count;
  }

  /// The slots of the right-hand side's variables, in a program that reads so many rows.
  std::vector<int> variables_among(std::size_t reads) const {
    std::vector<int> slots = counted_from(0, features_ + count_);
    std::ranges::copy(counted_from(static_cast<int>(reads), extras()), std::back_inserter(slots));
    return slots;
  }

  /// What some fluxes add to each rate for a unit gradient of one variable, by a difference.
  std::vector<Symbol> response(ProgramBuilder& builder, std::vector<int> at,
                               const std::vector<int>& fluxes, int variable, double nudge) const {
    const auto symbol = [&](int slot) { return Symbol{&builder, slot}; };
    std::vector<int> moved = at;
    moved[variable] = (symbol(at[variable]) + nudge).slot;
    const std::vector<int> before = builder.insert(fluxes_, at),
                           after = builder.insert(fluxes_, moved);
    std::fill_n(at.begin() + features_, count_, builder.constant(0));
    moved = at;
    for (const int k : fluxes)
      moved[features_ + k] = ((symbol(after[k]) - symbol(before[k])) * (1 / nudge)).slot;
    const std::vector<int> without = builder.insert(rates_, at),
                           with = builder.insert(rates_, moved);
    std::vector<Symbol> changes;
    changes.reserve(channels_);
    for (int c = 0; c < channels_; ++c) changes.push_back(symbol(with[c]) - symbol(without[c]));
    return changes;
  }

  double nudge_for(int channel) const { return 1e-3 * rates_.variables[channel].unit; }

  /// If the n eigenvalues of the fluxes' Jacobian have the mean m and the variance s^2, then
  /// |m| + s sqrt(n - 1) bounds them in any units, and is exact for one or two channels (Wolkowicz
  /// and Styan).
  Symbol speed(ProgramBuilder& builder, const std::vector<int>& at,
               const std::vector<int>& fluxes) const {
    std::vector<std::vector<Symbol>> columns;
    columns.reserve(channels_);
    for (int c = 0; c < channels_; ++c)
      columns.push_back(response(builder, at, fluxes, c, nudge_for(c)));
    Symbol trace{&builder, builder.constant(0)}, squares = trace;
    for (int c = 0; c < channels_; ++c) {
      trace = trace + columns[c][c];
      for (int d = 0; d < channels_; ++d) squares = squares + columns[c][d] * columns[d][c];
    }
    const Symbol mean = trace * (1.0 / channels_),
                 variance = squares * (1.0 / channels_) - mean * mean;
    if (channels_ == 1) return mean.under("abs");
    return mean.under("abs") + (variance * (channels_ - 1.0)).under("abs").under("sqrt");
  }

  /// For the face after each point, and then for the one before: the speed, the state, and by how
  /// much each flux differs from the point's own.
  int reconstruct(Derivative along, const std::vector<int>& fluxes) {
    std::vector<int> reads = counted_from(0, features_ + count_), outputs;
    const int behind = read(reads, along, face_differences(axis(along), 1, -1), 0, channels_),
              ahead = read(reads, along, face_differences(axis(along), 1, 0), 0, channels_);
    ProgramBuilder builder(static_cast<int>(reads.size()) + extras());
    const auto symbol = [&](int slot) { return Symbol{&builder, slot}; };
    const std::vector<int> centre = variables_among(reads.size()),
                           own = builder.insert(fluxes_, centre);
    for (const double side : {1, -1}) {
      std::vector<int> at = centre;
      for (int c = 0; mesh_.damping == Damping::limited && c < channels_; ++c) {
        const Symbol near = symbol((side > 0 ? ahead : behind) + c),
                     far = symbol((side > 0 ? behind : ahead) + c);
        at[c] = (symbol(c) + minmod(near, far, (near * 2 + far) * (1.0 / 6)) * side).slot;
      }
      outputs.push_back(speed(builder, at, fluxes).slot);
      outputs.insert(outputs.end(), at.begin(), at.begin() + channels_);
      const std::vector<int> there = builder.insert(fluxes_, at);
      for (const int k : fluxes) outputs.push_back((symbol(there[k]) - symbol(own[k])).slot);
    }
    return close(builder.finish(outputs), reads);
  }

  void limit(Derivative along, const std::vector<int>& fluxes) {
    const int first = reconstruct(along, fluxes),
              count = 1 + channels_ + static_cast<int>(fluxes.size());
    std::vector<int> reads = counted_from(first, count), outputs;
    read(reads, along, face_differences(axis(along), 0, 1), first + count, count);
    ProgramBuilder builder(2 * count + extras());
    const auto left = [&](int place) { return Symbol{&builder, place}; };
    const auto right = [&](int place) { return Symbol{&builder, count + place}; };
    for (int i = 1; i < count; ++i)
      outputs.push_back(((i <= channels_ ? left(0).with("max", right(0)) * (right(i) - left(i))
                                         : left(i) + right(i)) *
                         0.5)
                            .slot);
    int row = diverge(along, builder.finish(outputs), reads);
    for (int c = 0; c < channels_; ++c) addends_.push_back({.row = row++, .channel = c});
    for (const int k : fluxes) addends_.push_back({.row = row++, .flux = k});
  }

  void damp_shortest_wave(Derivative along, const std::vector<int>& fluxes, int channel) {
    const auto place = std::ranges::find(mesh_.derivatives, along) - mesh_.derivatives.begin();
    const int gradient = static_cast<int>(place + 1) * channels_ + channel;
    if (gradient >= features_ ||
        std::ranges::none_of(fluxes, [&](int k) { return uses(k, gradient); }))
      return;
    ProgramBuilder at_points(static_cast<int>(variables_.size()));
    const Symbol nu = response(at_points, variables_, fluxes, gradient,
                               nudge_for(channel) / axis(along).spacing)[channel];
    std::vector<int> rows{
        close(at_points.finish({nu.under("abs").slot}), counted_from(0, features_ + count_))};
    read(rows, along, face_differences(axis(along), 0, 1), rows[0], 1);
    read(rows, along, face_differences(axis(along), 5, 0, true), channel, 1);
    ProgramBuilder at_faces(3 + extras());
    const Symbol carried =
        (Symbol{&at_faces, 0} + Symbol{&at_faces, 1}) * Symbol{&at_faces, 2} * (1.0 / 32);
    addends_.push_back(
        {.row = diverge(along, at_faces.finish({carried.slot}), rows), .channel = channel});
  }

  /// Closes a pass on the faces. Returns the first row of its outputs' divergences.
  int diverge(Derivative along, const Program& program, const std::vector<int>& reads) {
    std::vector<int> rows;
    read(rows, along, face_divergence(axis(along)), close(program, reads),
         static_cast<int>(program.outputs.size()));
    return rows[0];
  }

  void add_up() {
    std::vector<int> reads = counted_from(0, features_ + count_);
    for (const Addend& addend : addends_) reads.push_back(addend.row);
    ProgramBuilder builder(static_cast<int>(reads.size()) + extras());
    std::vector<int> variables = variables_among(reads.size());
    const auto add = [&](int Addend::*target, int* slots) {
      for (int slot = features_ + count_; const Addend& addend : addends_) {
        if (const int i = addend.*target; i >= 0) slots[i] = builder.apply("+", slots[i], slot);
        ++slot;
      }
    };
    add(&Addend::flux, &variables[features_]);
    std::vector<int> outputs = builder.insert(rates_, variables);
    add(&Addend::channel, outputs.data());
    passes_.back().program = builder.finish(outputs);
    passes_.back().reads = reads;
  }

  const Mesh& mesh_;
  const Program &rates_, &fluxes_;
  Passes& passes_;
  int channels_, features_, count_;
  std::vector<int> variables_;
  std::vector<Addend> addends_;
};

}  // namespace

Passes::Passes(const Mesh& mesh, const FieldRequest& request) {
  const int channels = static_cast<int>(request.program.outputs.size());
  if (mesh.fluxes.size() != (request.fluxes ? request.fluxes->outputs.size() : 0))
    throw InputError("the model's 'fluxes' are not those of its equations");
  Pass& first = emplace_back();
  rows = channels;
  for (const Derivative derivative : mesh.derivatives)
    first.filters.push_back(
        {mesh.matrix_of(derivative), 0, std::exchange(rows, rows + channels), channels});
  if (!request.fluxes) {
    first.program = request.program;
    first.reads = counted_from(0, rows);
    return;
  }
  rows += static_cast<int>(mesh.fluxes.size());
  FluxPlanner(mesh, request, *this).run();
}

std::vector<std::pair<int, int>> Passes::reach() const {
  using Offsets = std::set<std::pair<int, int>>;
  std::vector<Offsets> of_row(rows, {{0, 0}});
  Offsets all;
  for (const Pass& pass : *this) {
    for (const auto& [matrix, from, to, count] : pass.filters) {
      const int across = matrix.x ? matrix.x->radius : 0, along = matrix.y ? matrix.y->radius : 0;
      Offsets wider;
      for (const auto& [x, y] : of_row[from]) {
        for (int i = 0; i < (2 * across + 1) * (2 * along + 1); ++i)
          wider.emplace(x + i % (2 * across + 1) - across, y + i / (2 * across + 1) - along);
      }
      std::fill_n(&of_row[to], count, wider);
    }
    all.clear();
    const std::vector<bool> needed = pass.program.needed_slots();
    for (std::size_t v = 0; v < pass.reads.size(); ++v) {
      if (needed[pass.program.variables[v].slot])
        all.insert(of_row[pass.reads[v]].begin(), of_row[pass.reads[v]].end());
    }
    all.emplace(0, 0);
    if (&pass != &back()) std::fill_n(&of_row[pass.writes], pass.program.outputs.size(), all);
  }
  return {all.begin(), all.end()};
}

}  // namespace neupde
