// The PDE's vector field: its passes forward, in tangent and in reverse, and its edges.
#include "models/pde/grid_domain.hpp"
#include "models/pde/tiled_program.hpp"

namespace neupde {
namespace {

/// With one pass, f(u) = program(u, D_1 u, D_2 u, ...) at each point, and so f_u^T w is the sum of
/// D_k^T (its cotangent).
///
/// The tape is each program's, and then the table of rows.
template <class T>
class PdeField final : public VectorField<T> {
 public:
  PdeField(const Mesh& mesh, const FieldRequest& request)
      : mesh_(mesh),
        passes_(mesh, request),
        weight_count_(request.program.parameters.weight_count()),
        channels_(static_cast<int>(request.program.outputs.size())),
        drivers_(request.drivers),
        points_(mesh.grid.points()),
        state_(channels_ * points_),
        held_(mesh.points_on(Boundary::dirichlet)),
        followed_(mesh.points_on(Boundary::data)),
        work_(passes_.rows * points_),
        returned_(work_.size()) {
    for (const Pass& pass : passes_) {
      Stage& stage = stages_.emplace_back(Stage{&pass, {pass, mesh, drivers_}, table_, sums_size_});
      for (const Pass::Filter& filter : pass.filters)
        stage.stencils.emplace_back(mesh.grid, filter.matrix, filter.rows);
      table_ += stage.program.tape_size();
      sums_size_ += stage.program.sums_size();
    }
  }

  int lanes() const override { return 1; }
  std::size_t size() const override { return round_up(state_, pack_lanes<T>); }
  std::size_t tape_size() const override { return table_ + round_up(work_.size(), pack_lanes<T>); }
  std::size_t weight_count() const override { return weight_count_; }
  void set_weights(std::span<const double> weights) override {
    for (Stage& stage : stages_) stage.program.set_weights(weights);
  }
  std::size_t sums_size() const override { return sums_size_; }
  void collect(const T* sums, std::span<double> gradient) const override {
    for (const Stage& stage : stages_) stage.program.collect(sums + stage.sums, gradient);
  }

  void forward(const Moment<T>& when, const T* x, T* rate, T* tape) override {
    T* table = tape + table_;
    std::copy_n(x, state_, table);
    for (Stage& stage : stages_) {
      filter(stage, table);
      stage.program.forward(when, table, tape + stage.tape, outputs_of(stage, table, rate));
    }
    set_edges(rate, [&](int k) {
      return when.drivers[2 * k] + when.drivers[2 * k + 1] * when.elapsed[0];
    });
  }

  void tangent(const Moment<T>& when, const T* tape, const Direction<T>& direction,
               T* out) override {
    direction.state ? std::copy_n(direction.state, state_, work_.data())
                    : std::fill_n(work_.data(), state_, 0);
    for (Stage& stage : stages_) {
      filter(stage, work_.data());
      stage.program.tangent(when, tape + table_, tape + stage.tape, work_.data(), direction,
                            outputs_of(stage, work_.data(), out));
    }
    set_edges(out, [&](int k) { return direction.time ? when.drivers[2 * k + 1] : 0; });
  }

  void reverse(const Moment<T>& when, const T* tape, const T* w, T* x_bar, T* sums) override {
    if (!held_.empty() || !followed_.empty()) {
      moving_.assign(w, w + size());
      set_edges(moving_.data(), still);
      w = moving_.data();
    }
    std::fill(work_.begin(), work_.end(), 0);
    for (auto stage = stages_.rbegin(); stage != stages_.rend(); ++stage) {
      stage->program.reverse(when, tape + table_, tape + stage->tape,
                             outputs_of<const T>(*stage, work_.data(), w), work_.data(),
                             sums ? sums + stage->sums : nullptr);
      const std::vector<Pass::Filter>& filters = stage->pass->filters;
      stage->program.share(filters.size(), [&](std::size_t k) {
        stage->stencils[k].apply_transpose(&work_[filters[k].to * points_],
                                           &returned_[filters[k].to * points_]);
      });
      for (const auto& [matrix, from, to, rows] : filters) {
        T* bar = &work_[from * points_];
        std::transform(bar, bar + rows * points_, &returned_[to * points_], bar, std::plus<>());
      }
    }
    std::fill(std::copy_n(work_.data(), state_, x_bar), x_bar + size(), 0);
  }

  // The program's slopes are formed once, so that a column costs little more than its stencils.
  bool tangents(const Moment<T>& when, const T* tape, std::span<const int> weights,
                const T* columns, T* out) override {
    if (std::ssize(weights) < channels_ || stages_.size() > 1) return false;
    slopes_.resize(passes_.rows * state_);
    stages_[0].program.slopes(when, tape + table_, tape, weights, slopes_.data(), out, size());
    for (std::size_t c = 0; c < weights.size(); ++c, columns += size(), out += size()) {
      std::copy_n(columns, state_, work_.data());
      filter(stages_[0], work_.data());
      for (int row = 0; row < passes_.rows * channels_; ++row) {
        const T *slope = &slopes_[row * points_], *change = &work_[row / channels_ * points_];
        T* sum = out + row % channels_ * points_;
        for (std::size_t i = 0, end = points_; i < end; ++i) sum[i] += slope[i] * change[i];
      }
      set_edges(out, still);
    }
    return true;
  }

  std::size_t unknowns() const override { return state_; }
  Sparsity sparsity() const override {
    const std::vector<std::pair<int, int>> offsets = passes_.reach();
    const int nx = static_cast<int>(mesh_.grid.nx), ny = static_cast<int>(mesh_.grid.ny);
    // The image of a point beyond a wall is within the stencil's reach already.
    const auto place = [](int i, int count, Ends ends) {
      return ends.periodic() ? (i % count + count) % count : std::clamp(i, 0, count - 1);
    };
    Sparsity rows(state_);
    for (int at = 0; at < std::ssize(rows); ++at) {
      for (const auto& [x, y] : offsets) {
        const int point = place(at / nx % ny + y, ny, mesh_.boundary.y) * nx +
                          place(at % nx + x, nx, mesh_.boundary.x);
        for (int c = 0; c < channels_; ++c) rows[at].push_back(c * nx * ny + point);
      }
    }
    return rows;
  }

 private:
  struct Stage {
    const Pass* pass;
    TiledProgram<T> program;
    std::size_t tape, sums;  ///< Where its own begin.
    std::vector<GridDerivative<T>> stencils;
  };

  static T still(int /*driver*/) { return 0; }

  template <class Value>
  Value* outputs_of(const Stage& stage, Value* table, Value* rate) const {
    return &stage == &stages_.back() ? rate : table + stage.pass->writes * points_;
  }

  void filter(Stage& stage, T* table) {
    const std::vector<Pass::Filter>& filters = stage.pass->filters;
    stage.program.share(filters.size(), [&](std::size_t k) {
      stage.stencils[k].apply(table + filters[k].from * points_, table + filters[k].to * points_);
    });
  }

  /// Zeroes a rate on a Dirichlet edge and in the padding, and takes a followed one from its
  /// driver.
  void set_edges(T* rate, const auto& of_driver) const {
    int driver = drivers_;
    for (T* channel = rate; channel < rate + state_; channel += points_) {
      for (const std::size_t point : held_) channel[point] = 0;
      for (const std::size_t point : followed_) channel[point] = of_driver(driver++);
    }
    std::fill(rate + state_, rate + size(), 0);
  }

  Mesh mesh_;
  Passes passes_;
  int weight_count_, channels_, drivers_;
  std::size_t points_, state_, table_ = 0, sums_size_ = 0;
  std::vector<std::size_t> held_, followed_;
  std::vector<Stage> stages_;
  Buffer<T> work_, returned_;  ///< Changes or cotangents of the table; and D^T of the latter.
  Buffer<T> moving_, slopes_;  ///< w without the edges that are given; df/d(row).
};

}  // namespace

void GridDomain::make_field(const FieldRequest& request,
                            std::unique_ptr<VectorField<double>>& field) const {
  field = std::make_unique<PdeField<double>>(mesh_, request);
}

void GridDomain::make_field(const FieldRequest& request,
                            std::unique_ptr<VectorField<float>>& field) const {
  field = std::make_unique<PdeField<float>>(mesh_, request);
}

}  // namespace neupde
