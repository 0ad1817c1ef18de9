// Arrays of numbers, as NumPy, MAT, NetCDF and HDF5 files hold them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace neupde {

/// The unsigned number in up to eight bytes.
inline std::uint64_t unsigned_number(std::string_view bytes, bool big_endian = false) {
  std::uint64_t number = 0;
  for (std::size_t k = 0; k < bytes.size(); ++k)
    number = number << 8 | static_cast<std::uint8_t>(bytes[big_endian ? k : bytes.size() - 1 - k]);
  return number;
}

struct NumericArray {
  std::vector<std::size_t> shape;
  std::vector<double> values;
  bool column_major = false;
  std::vector<double> imaginary = {};  ///< Laid out as `values`; empty for a real array.
  bool is_dates = false;               ///< The values are then seconds from 1970.
  std::string remark = {};             ///< What was done to the stored values, as a sentence.

  /// How far apart in `values` the neighbours along each axis are.
  std::vector<std::size_t> strides() const;
};

/// An array in a file, not yet read. `read` throws InputError.
struct StoredArray {
  /// Empty for the only array of an .npy file; "sol.y" in a struct, and "run/u" in a group.
  std::string name;
  std::vector<std::size_t> shape;
  std::function<NumericArray()> read;
  std::vector<std::string> dimensions = {};  ///< A name, perhaps empty, for each axis; or none.
  char measures = 0;  ///< 't', 'y' or 'x', if the file declares this a coordinate along it.
  bool is_numbers = true;

  /// The name without its struct or group, and that part of it.
  std::string leaf() const { return name.substr(name.find_last_of("./") + 1); }
  std::string parent() const { return name.substr(0, name.find_last_of("./") + 1); }
};

/// A variable that holds `what` instead of numbers, and says so when it is read.
StoredArray unreadable_array(const std::string& name, const std::vector<std::size_t>& shape,
                             const std::string& what, const std::string& path);

/// A type of number as NumPy codes it: 'f', 'i' or 'u', and its size in bytes.
struct NumberType {
  char kind = 'f';
  std::size_t size = 8;
  bool big_endian = false;

  bool is_supported() const;
};

/// Fills `array.values` for its shape, from numbers `stride` bytes apart. `imaginary` is null for
/// real data.
void convert_values(NumericArray& array, NumberType type, const char* real, const char* imaginary,
                    std::size_t stride, const std::string& source);

}  // namespace neupde
