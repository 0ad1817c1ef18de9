#include "core/io/idx.hpp"

#include "core/io/array.hpp"
#include "core/io/file.hpp"
#include "core/io/inflate.hpp"
#include "core/io/limits.hpp"
#include "core/io/reject.hpp"

namespace neupde {

IdxArray read_idx(const std::string& path) {
  return parse_idx(read_file(path), path);
}

// Two zero bytes, the type (8 is unsigned bytes), the number of axes, then big-endian lengths.
IdxArray parse_idx(std::string bytes, const std::string& source) {
  bytes = gunzip(std::move(bytes), source);
  const auto byte = [&](std::size_t i) -> std::size_t { return std::uint8_t(bytes[i]); };
  if (bytes.size() < 4 || byte(0) != 0 || byte(1) != 0 || byte(2) != 8 || byte(3) == 0 ||
      bytes.size() < 4 + 4 * byte(3)) {
    reject("{} is not an IDX file of bytes; give one such as train-images-idx3-ubyte.gz", source);
  }
  const std::size_t start = 4 + 4 * byte(3);
  IdxArray array;
  for (std::size_t i = 4; i < start; i += 4) {
    array.shape.push_back(unsigned_number({&bytes[i], 4}, /*big_endian=*/true));
  }
  if (checked_array_size(array.shape, source) != bytes.size() - start) {
    reject("{}: the header promises {} values but {} follow; copy it again", source,
           shape_text(array.shape), bytes.size() - start);
  }
  array.values.assign(bytes.begin() + start, bytes.end());
  return array;
}

}  // namespace neupde
