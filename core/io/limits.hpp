// The largest data that the readers accept. docs/formats.md lists them.
#pragma once

#include <cstddef>
#include <span>
#include <string>

namespace neupde {

inline constexpr std::size_t max_array_values = std::size_t{1} << 31;
inline constexpr std::size_t max_array_axes = 8;
inline constexpr std::size_t max_inflated_bytes = std::size_t{1} << 32;
inline constexpr std::size_t max_workbook_bytes = std::size_t{1} << 29;
inline constexpr std::size_t max_file_variables = 10000;
/// Past this many columns, all of them states, an array is a field, and a text must be short.
inline constexpr std::size_t max_state_columns = 100;
inline constexpr std::size_t max_cells_of_wide_table = 10'000'000;
inline constexpr std::size_t max_table_columns = std::size_t{1} << 22;

/// The number of values in an array of this shape. Throws InputError past the limits above.
std::size_t checked_array_size(std::span<const std::size_t> shape, const std::string& source);

/// The most that this process can hope to be given.
std::size_t memory_limit();

/// Throws InputError if this process cannot hope to be given so much memory.
void require_memory(std::size_t bytes, const std::string& source);

/// "256 x 101".
std::string shape_text(std::span<const std::size_t> shape);

}  // namespace neupde
