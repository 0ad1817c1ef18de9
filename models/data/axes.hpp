// What the axes of a stored field mean, and moving between that order and a Dataset's.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "core/io/array.hpp"
#include "models/data/coordinates.hpp"
#include "models/data/options.hpp"
#include "neupde/data.hpp"

namespace neupde {

/// Trajectory, time, channel, y, x: the order of a Dataset.
inline constexpr std::string_view axis_letters = "ntcyx";

/// What `DataOptions::axes` says. There, a capital X or Y marks an axis that is stored falling, and
/// a last i marks complex numbers, so that a forecast is written as its data were.
struct StoredOrder {
  std::string axes;     ///< Of `axis_letters`.
  std::string falling;  ///< Those of them that are flipped.
  bool is_complex = false;

  explicit StoredOrder(std::string_view text);
  std::string text() const;
};

/// A letter for each axis: those given, unless the coordinates' lengths contradict them, or else
/// the only ones that those lengths allow. Throws InputError.
std::string settle_axes(const std::string& given, const std::vector<std::size_t>& shape,
                        const Coordinates& coordinates, const std::string& source,
                        std::vector<std::string>& notes);

/// For a channel that the data do not name: u, v, w, u4, and so on.
std::string channel_name(std::size_t channel);

/// The length of the axis with this letter; 1 if there is none.
std::size_t axis_length(char letter, const std::string& axes,
                        const std::vector<std::size_t>& shape);

/// Copies some snapshots of one trajectory into [time][channel][y][x] rows that are `width` apart.
/// If `order.is_complex`, each channel becomes two.
void gather_snapshots(const NumericArray& array, const StoredOrder& order, std::size_t trajectory,
                      RowRange snapshots, double* rows, std::size_t width);

/// The states along `data.options.axes`, with any axis that those lack and the data need in front.
NumericArray field_as_stored(const Dataset& data);

}  // namespace neupde
