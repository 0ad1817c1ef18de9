// A pass's program at every point of a grid, with a point in each lane.
#pragma once

#include <algorithm>
#include <cstring>

#include "core/rhs/interpreter.hpp"
#include "core/simd/threads.hpp"
#include "models/pde/passes.hpp"

namespace neupde {

/// Tables are [row][point]. `tape` is this program's part of the field's.
template <class T>
class TiledProgram {
 public:
  TiledProgram(const Pass& pass, const Mesh& mesh, int drivers)
      : reads_(pass.reads),
        outputs_(pass.program.outputs.size()),
        drivers_(drivers),
        points_(mesh.grid.points()),
        tiles_(round_up(points_, width) / width) {
    for (const double value : mesh.coordinates()) {
      const auto& variable = pass.program.variables[reads_.size() + coordinates_.size() / points_];
      coordinates_.push_back((value - variable.centre) * variable.gain);
    }
    const std::size_t work = points_ * (pass.program.parameters.weight_count() + 8 * reads_.size());
    const std::size_t bands = work < work_worth_threads ? 1 : points_ / points_in_a_band;
    bands_.assign(std::clamp<std::size_t>(bands, 1, most_bands),
                  Band(pass.program, static_cast<int>(reads_.size())));
  }

  std::size_t tape_size() const { return tiles_ * bands_[0].rhs.tape_size(); }
  std::size_t sums_size() const { return bands_.size() * bands_[0].rhs.sums_size(); }
  void set_weights(std::span<const double> weights) {
    for (Band& band : bands_) band.rhs.set_weights(weights);
  }
  void collect(const T* sums, std::span<double> gradient) const {
    for (const Band& band : bands_) {
      band.rhs.collect(sums, gradient);
      sums += band.rhs.sums_size();
    }
  }

  void forward(const Moment<T>& when, const T* table, T* tape, T* out) {
    for_each_tile(when, table, [&](Band& band, const Tile& tile) {
      band.rhs.forward(band.variables.data(), tape + tile.tape, band.out.data());
      scatter(band.out.data(), outputs_, tile, out);
    });
  }

  /// `changes` are those of the table's rows.
  void tangent(const Moment<T>& when, const T* table, const T* tape, const T* changes,
               const Direction<T>& direction, T* out) {
    recall_each_tile(when, table, tape, [&](Band& band, const Tile& tile) {
      std::fill(band.variables.begin(), band.variables.end(), 0);
      read(changes, tile, band);
      for (int k = 0; direction.time && k < drivers_; ++k)
        std::fill_n(driver_row(band, k), width, when.drivers[2 * k + 1]);
      band.rhs.tangent(band.variables.data(), direction.weights, band.out.data());
      scatter(band.out.data(), outputs_, tile, out);
    });
  }

  /// Adds to `bars`, the cotangents of the table's rows, and to `sums` unless that is null.
  void reverse(const Moment<T>& when, const T* table, const T* tape, const T* out_bar, T* bars,
               T* sums) {
    recall_each_tile(when, table, tape, [&](Band& band, const Tile& tile) {
      gather(out_bar, outputs_, tile, band.out.data());
      for (std::size_t c = 0; tile.count < width && c < outputs_; ++c)
        std::fill_n(&band.out[c * width + tile.count], width - tile.count, 0);
      T* own = sums ? sums + (&band - bands_.data()) * band.rhs.sums_size() : nullptr;
      band.rhs.reverse(band.out.data(), band.variables.data(), own);
      for (std::size_t v = 0; v < reads_.size(); ++v) {
        T* bar = bars + reads_[v] * points_ + tile.first;
        std::transform(bar, bar + tile.count, &band.variables[v * width], bar, std::plus<>());
      }
    });
  }

  /// The outputs' slopes: in the rows that it reads, as [read][output][point], and in each of some
  /// weights, `stride` apart. A negative weight is none.
  void slopes(const Moment<T>& when, const T* table, const T* tape, std::span<const int> weights,
              T* in_reads, T* in_weights, std::size_t stride) {
    recall_each_tile(when, table, tape, [&](Band& band, const Tile& tile) {
      scatter(band.rhs.slopes(static_cast<int>(reads_.size())), reads_.size() * outputs_, tile,
              in_reads);
      for (std::size_t c = 0; c < weights.size(); ++c) {
        std::fill(band.out.begin(), band.out.end(), 0);
        if (weights[c] >= 0) band.rhs.add_weight_derivative(weights[c], band.out.data());
        scatter(band.out.data(), outputs_, tile, in_weights + c * stride);
      }
    });
  }

  /// Runs job(0), ..., job(count - 1), on threads if the windows have left any idle.
  template <class Job>
  void share(std::size_t count, const Job& job) const {
    if (bands_.size() > 1) return share_jobs(count, [&](std::size_t i, int) { job(i); });
    for (std::size_t i = 0; i < count; ++i) job(i);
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

  T* driver_row(Band& band, int driver) const {
    return &band.variables[band.variables.size() - (drivers_ - driver) * width];
  }

  void read(const T* table, const Tile& tile, Band& band) const {
    for (std::size_t v = 0; v < reads_.size(); ++v)
      gather(table + reads_[v] * points_, 1, tile, &band.variables[v * width]);
  }

  /// Calls `visit` on each tile, with its variables in the band's.
  template <class Visit>
  void for_each_tile(const Moment<T>& when, const T* table, const Visit& visit) {
    share(bands_.size(), [&](std::size_t b) {
      Band& band = bands_[b];
      for (std::size_t i = b * tiles_ / bands_.size(); i < (b + 1) * tiles_ / bands_.size(); ++i) {
        const Tile tile{i * width, std::min(width, points_ - i * width), i * band.rhs.tape_size()};
        read(table, tile, band);
        gather(coordinates_.data(), coordinates_.size() / points_, tile,
               band.variables.data() + reads_.size() * width);
        for (int k = 0; k < drivers_; ++k) {
          std::fill_n(driver_row(band, k), width,
                      when.drivers[2 * k] + when.drivers[2 * k + 1] * when.elapsed[0]);
        }
        visit(band, tile);
      }
    });
  }

  template <class Visit>
  void recall_each_tile(const Moment<T>& when, const T* table, const T* tape, const Visit& visit) {
    for_each_tile(when, table, [&](Band& band, const Tile& tile) {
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

  std::vector<int> reads_;
  std::size_t outputs_;
  int drivers_;
  std::size_t points_, tiles_;
  std::vector<Band> bands_;
  Buffer<T> coordinates_;  ///< Normalised.
};

}  // namespace neupde
