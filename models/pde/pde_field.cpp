// The PDE's vector field: stencils, and then the program with a grid point in each lane.
#include <omp.h>

#include <algorithm>
#include <cfenv>
#include <cstring>
#include <set>

#include "core/rhs/interpreter.hpp"
#include "models/pde/grid_domain.hpp"

namespace neupde {
namespace {

/// The points that any of the stencils reads, in steps from its centre.
std::vector<std::pair<int, int>> stencil_offsets(const Mesh& mesh) {
  const auto radius = [&](int order) {
    return order == 0 ? 0 : static_cast<int>(central_weights(order, mesh.accuracy).size() / 2);
  };
  std::set<std::pair<int, int>> offsets{{0, 0}};
  for (const Derivative derivative : mesh.derivatives) {
    const int across = radius(derivative.x), along = radius(derivative.y);
    for (int x = -across; x <= across; ++x) {
      for (int y = -along; y <= along; ++y) offsets.emplace(x, y);
    }
  }
  return {offsets.begin(), offsets.end()};
}

/// f(u) = program(u, D_1 u, D_2 u, ...) at each point, so f_u^T w = sum of D_k^T (its cotangent).
///
/// The tape is the program's for each tile, and then the features, [feature][point].
template <class T>
class PdeField final : public VectorField<T> {
 public:
  PdeField(const Mesh& mesh, const FieldRequest& request)
      : mesh_(mesh),
        weight_count_(request.program.parameters.weight_count()),
        channels_(static_cast<int>(request.program.outputs.size())),
        features_(mesh.features(channels_)),
        drivers_(request.drivers),
        points_(mesh.grid.points()),
        tiles_(round_up(points_, width) / width),
        state_(channels_ * points_),
        held_(mesh.held_points()),
        work_(features_ * points_),
        returned_(work_.size()) {
    for (const Derivative derivative : mesh.derivatives)
      derivatives_.emplace_back(mesh, derivative, channels_);
    for (const double value : mesh.coordinates()) {
      const auto& variable = request.program.variables[features_ + coordinates_.size() / points_];
      coordinates_.push_back((value - variable.centre) * variable.gain);
    }
    const std::size_t work = points_ * (weight_count_ + 8 * features_);
    const std::size_t bands = work < work_worth_threads ? 1 : points_ / points_in_a_band;
    bands_.assign(std::clamp<std::size_t>(bands, 1, most_bands), Band(request.program, features_));
  }

  int lanes() const override { return 1; }
  std::size_t size() const override { return round_up(state_, pack_lanes<T>); }
  std::size_t tape_size() const override {
    return activations() + round_up(features_ * points_, pack_lanes<T>);
  }
  std::size_t weight_count() const override { return weight_count_; }
  void set_weights(std::span<const double> weights) override {
    for (Band& band : bands_) band.rhs.set_weights(weights);
  }
  std::size_t sums_size() const override { return bands_.size() * bands_[0].rhs.sums_size(); }
  void collect(const T* sums, std::span<double> gradient) const override {
    for (const Band& band : bands_) {
      band.rhs.collect(sums, gradient);
      sums += band.rhs.sums_size();
    }
  }

  void forward(const Moment<T>& when, const T* x, T* rate, T* tape) override {
    differentiate(x, tape + activations());
    for_each_tile(when, tape, [&](Band& band, const Tile& tile) {
      band.rhs.forward(band.variables.data(), tape + tile.tape, band.out.data());
      scatter(band.out.data(), channels_, tile, rate);
    });
    hold_still(rate);
  }

  void tangent(const Moment<T>& when, const T* tape, const Direction<T>& direction,
               T* out) override {
    if (direction.state) differentiate(direction.state, work_.data());
    recall_each_tile(when, tape, [&](Band& band, const Tile& tile) {
      std::fill(band.variables.begin(), band.variables.end(), 0);
      if (direction.state) gather(work_.data(), features_, tile, band.variables.data());
      for (int k = 0; direction.time && k < drivers_; ++k)
        std::fill_n(driver_row(band, k), width, when.drivers[2 * k + 1]);
      band.rhs.tangent(band.variables.data(), direction.weights, band.out.data());
      scatter(band.out.data(), channels_, tile, out);
    });
    hold_still(out);
  }

  void reverse(const Moment<T>& when, const T* tape, const T* w, T* x_bar, T* sums) override {
    if (!held_.empty()) {
      moving_.assign(w, w + size());
      hold_still(moving_.data());
      w = moving_.data();
    }
    recall_each_tile(when, tape, [&](Band& band, const Tile& tile) {
      gather(w, channels_, tile, band.out.data());
      for (int c = 0; tile.count < width && c < channels_; ++c)
        std::fill_n(&band.out[c * width + tile.count], width - tile.count, 0);
      T* own = sums ? sums + (&band - bands_.data()) * band.rhs.sums_size() : nullptr;
      band.rhs.reverse(band.out.data(), band.variables.data(), own);
      scatter(band.variables.data(), features_, tile, work_.data());
    });
    share(derivatives_.size(), [&](std::size_t k) {
      derivatives_[k].apply_transpose(&work_[(k + 1) * state_], &returned_[k * state_]);
    });
    std::fill(std::copy_n(work_.data(), state_, x_bar), x_bar + size(), 0);
    for (std::size_t k = 0; k < derivatives_.size(); ++k)
      std::transform(x_bar, x_bar + state_, &returned_[k * state_], x_bar, std::plus<>());
  }

  // The program's slopes are formed once, so that a column costs little more than its stencils.
  bool tangents(const Moment<T>& when, const T* tape, std::span<const int> weights,
                const T* columns, T* out) override {
    if (std::ssize(weights) < channels_) return false;
    slopes_.resize(features_ * state_);
    recall_each_tile(when, tape, [&](Band& band, const Tile& tile) {
      scatter(band.rhs.slopes(features_), features_ * channels_, tile, slopes_.data());
      for (std::size_t c = 0; c < weights.size(); ++c) {
        std::fill(band.out.begin(), band.out.end(), 0);
        if (weights[c] >= 0) band.rhs.add_weight_derivative(weights[c], band.out.data());
        scatter(band.out.data(), channels_, tile, out + c * size());
      }
    });
    for (std::size_t c = 0; c < weights.size(); ++c, columns += size(), out += size()) {
      differentiate(columns, work_.data());
      for (int row = 0; row < features_ * channels_; ++row) {
        const T *slope = &slopes_[row * points_], *change = &work_[row / channels_ * points_];
        T* sum = out + row % channels_ * points_;
        for (std::size_t i = 0, end = points_; i < end; ++i) sum[i] += slope[i] * change[i];
      }
      hold_still(out);
    }
    return true;
  }

  std::size_t unknowns() const override { return state_; }
  Sparsity sparsity() const override {
    const std::vector<std::pair<int, int>> offsets = stencil_offsets(mesh_);
    const int nx = static_cast<int>(mesh_.grid.nx), ny = static_cast<int>(mesh_.grid.ny);
    // The image of a point beyond a wall is within the stencil's reach already.
    const auto place = [&](int i, int count) {
      return mesh_.boundary == Boundary::periodic ? (i % count + count) % count
                                                  : std::clamp(i, 0, count - 1);
    };
    Sparsity rows(state_);
    for (int at = 0; at < std::ssize(rows); ++at) {
      for (const auto& [x, y] : offsets) {
        const int point = place(at / nx % ny + y, ny) * nx + place(at % nx + x, nx);
        for (int c = 0; c < channels_; ++c) rows[at].push_back(c * nx * ny + point);
      }
    }
    return rows;
  }

 private:
  static constexpr std::size_t width = tile_lanes<T>;
  static constexpr std::size_t points_in_a_band = 2048, most_bands = 8,
                               work_worth_threads = 1 << 20;

  /// A run of tiles, with its own scratch space and its own sums. The bands depend on the grid
  /// alone, so the result is the same whichever threads take them.
  struct Band {
    Interpreter<T, tile_packs> rhs;
    Buffer<T> variables, out;

    Band(const Program& program, int features)
        : rhs(program, features),
          variables(program.variables.size() * width),
          out(program.outputs.size() * width) {}
  };

  struct Tile {
    std::size_t first, count;  ///< Its points.
    std::size_t tape;
  };

  std::size_t activations() const { return tiles_ * bands_[0].rhs.tape_size(); }
  T* driver_row(Band& band, int driver) const {
    return &band.variables[band.variables.size() - (drivers_ - driver) * width];
  }

  /// Runs job(0), ..., job(count - 1), on threads if the windows have left any idle.
  template <class Job>
  void share(std::size_t count, const Job& job) const {
    if (bands_.size() == 1 || omp_in_parallel() || omp_get_max_threads() == 1) {
      for (std::size_t i = 0; i < count; ++i) job(i);
      return;
    }
    std::fenv_t callers;  // which may flush denormals
    std::fegetenv(&callers);
#pragma omp parallel for schedule(static)
    for (std::size_t i = 0; i < count; ++i) {
      std::fenv_t own;
      std::fegetenv(&own);
      std::fesetenv(&callers);
      job(i);
      std::fesetenv(&own);
    }
  }

  /// Calls `visit` on each tile, with its variables in the band's.
  template <class Visit>
  void for_each_tile(const Moment<T>& when, const T* tape, const Visit& visit) {
    share(bands_.size(), [&](std::size_t b) {
      Band& band = bands_[b];
      for (std::size_t i = b * tiles_ / bands_.size(); i < (b + 1) * tiles_ / bands_.size(); ++i) {
        const Tile tile{i * width, std::min(width, points_ - i * width), i * band.rhs.tape_size()};
        T* variables = band.variables.data();
        gather(tape + activations(), features_, tile, variables);
        gather(coordinates_.data(), coordinates_.size() / points_, tile,
               variables + features_ * width);
        for (int k = 0; k < drivers_; ++k) {
          std::fill_n(driver_row(band, k), width,
                      when.drivers[2 * k] + when.drivers[2 * k + 1] * when.elapsed[0]);
        }
        visit(band, tile);
      }
    });
  }

  template <class Visit>
  void recall_each_tile(const Moment<T>& when, const T* tape, const Visit& visit) {
    for_each_tile(when, tape, [&](Band& band, const Tile& tile) {
      band.rhs.recall(band.variables.data(), tape + tile.tape);
      visit(band, tile);
    });
  }

  /// From [row][point] to [row][lane]. Spare lanes repeat the first point, so they stay finite.
  void gather(const T* grid, std::size_t rows, const Tile& tile, T* lanes) const {
    for (std::size_t row = 0; row < rows; ++row, lanes += width) {
      const T* values = grid + row * points_ + tile.first;
      if (tile.count == width) {
        std::memcpy(lanes, values, width * sizeof(T));
      } else {
        std::fill(std::copy_n(values, tile.count, lanes), lanes + width, values[0]);
      }
    }
  }

  void scatter(const T* lanes, std::size_t rows, const Tile& tile, T* grid) const {
    for (std::size_t row = 0; row < rows; ++row, lanes += width) {
      T* values = grid + row * points_ + tile.first;
      if (tile.count == width) {
        std::memcpy(values, lanes, width * sizeof(T));
      } else {
        std::copy_n(lanes, tile.count, values);
      }
    }
  }

  void differentiate(const T* x, T* features) {
    std::copy_n(x, state_, features);
    share(derivatives_.size(),
          [&](std::size_t k) { derivatives_[k].apply(x, features + (k + 1) * state_); });
  }

  /// Zeroes a rate on a Dirichlet edge, and in the padding.
  void hold_still(T* rate) const {
    for (const std::size_t point : held_) {
      for (std::size_t at = point; at < state_; at += points_) rate[at] = 0;
    }
    std::fill(rate + state_, rate + size(), 0);
  }

  Mesh mesh_;
  int weight_count_, channels_, features_, drivers_;
  std::size_t points_, tiles_, state_;
  std::vector<std::size_t> held_;
  std::vector<GridDerivative<T>> derivatives_;
  std::vector<Band> bands_;
  Buffer<T> coordinates_;      ///< Normalised.
  Buffer<T> work_, returned_;  ///< Changes or cotangents of the features; and D^T of the latter.
  Buffer<T> moving_, slopes_;  ///< w without the held points; df/d(feature).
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
