#include "core/io/array.hpp"

#include <bit>
#include <cmath>

#include "core/io/limits.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

double number_at(const char* bytes, NumberType type) {
  const std::uint64_t bits = unsigned_number({bytes, type.size}, type.big_endian);
  if (type.kind == 'f' && type.size == 2) {
    const int exponent = static_cast<int>(bits >> 10 & 31);
    const auto fraction = static_cast<double>(bits & 1023);
    const double size = exponent == 31  ? (fraction == 0 ? HUGE_VAL : NAN)
                        : exponent == 0 ? std::ldexp(fraction, -24)
                                        : std::ldexp(1024 + fraction, exponent - 25);
    return bits >> 15 ? -size : size;
  }
  if (type.kind == 'f') {
    return type.size == 8 ? std::bit_cast<double>(bits)
                          : std::bit_cast<float>(static_cast<std::uint32_t>(bits));
  }
  if (type.kind == 'u') return static_cast<double>(bits);
  const std::uint64_t sign = std::uint64_t{1} << (8 * type.size - 1);
  return static_cast<double>(static_cast<std::int64_t>((bits ^ sign) - sign));
}

}  // namespace

std::vector<std::size_t> NumericArray::strides() const {
  std::vector<std::size_t> result(shape.size());
  std::size_t stride = 1;
  for (std::size_t k = 0; k < shape.size(); ++k) {
    const std::size_t axis = column_major ? k : shape.size() - 1 - k;
    result[axis] = stride;
    stride *= shape[axis];
  }
  return result;
}

StoredArray unreadable_array(const std::string& name, const std::vector<std::size_t>& shape,
                             const std::string& what, const std::string& path) {
  const auto read = [=]() -> NumericArray {
    reject("{}{}{} holds {}; save it as a plain array of numbers", path, name.empty() ? "" : ":",
           printable(name), what);
  };
  return {.name = name, .shape = shape, .read = read, .is_numbers = false};
}

bool NumberType::is_supported() const {
  if (kind == 'f') return size == 2 || size == 4 || size == 8;
  return (kind == 'i' || kind == 'u') && size <= 8 && std::has_single_bit(size);
}

void convert_values(NumericArray& array, NumberType type, const char* real, const char* imaginary,
                    std::size_t stride, const std::string& source) {
  const std::size_t count = checked_array_size(array.shape, source);
  require_memory(count * sizeof(double), source);
  array.values.resize(count);
  for (std::size_t i = 0; i < count; ++i) array.values[i] = number_at(real + i * stride, type);
  if (imaginary == nullptr) return;
  require_memory(2 * count * sizeof(double), source);
  array.imaginary.resize(count);
  for (std::size_t i = 0; i < count; ++i)
    array.imaginary[i] = number_at(imaginary + i * stride, type);
}

}  // namespace neupde
