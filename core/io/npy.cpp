#include "core/io/npy.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <charconv>

#include "core/io/limits.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "core/io/zip.hpp"

namespace neupde {
namespace {

struct NpyHeader {
  std::string_view type_name;
  NumberType type;  ///< Of each part, if the array is complex.
  bool is_complex = false, column_major = false;
  std::vector<std::size_t> shape;
  std::size_t data_start = 0;
};

[[noreturn]] void refuse_npy_header(const std::string& source) {
  reject("{}: the .npy header is damaged; save the array again with numpy.save", source);
}

/// What follows a key in {'descr': '<f8', 'fortran_order': False, 'shape': (3, 4), }.
std::string_view npy_entry(std::string_view dictionary, std::string_view key,
                           const std::string& source) {
  const std::size_t colon = dictionary.find(':', dictionary.find(key));
  if (colon == std::string_view::npos) refuse_npy_header(source);
  return trimmed(dictionary.substr(colon + 1));
}

std::vector<std::size_t> parse_npy_shape(std::string_view text, const std::string& source) {
  if (!text.starts_with('(')) refuse_npy_header(source);
  std::vector<std::size_t> shape;
  for (text = trimmed(text.substr(1)); !text.starts_with(')');) {
    const auto [stop, error] =
        std::from_chars(text.data(), text.data() + text.size(), shape.emplace_back());
    if (error != std::errc()) refuse_npy_header(source);
    text.remove_prefix(stop - text.data());
    text.remove_prefix(std::min(text.find_first_not_of("L, "), text.size()));  // Python 2 wrote 3L
  }
  return shape;
}

/// Leaves an unsupported type for anything but a name like '<f8'.
void parse_npy_type(std::string_view text, NpyHeader& header) {
  header.type_name = text.empty() ? text : text.substr(1, text.find_first_of("'\"", 1) - 1);
  const std::string_view name = header.type_name;
  header.type = {0, 0};
  if (name.size() < 3 || name.size() > 4 || !is_whole_number(name.substr(2))) return;
  std::from_chars(name.data() + 2, name.data() + name.size(), header.type.size);
  header.is_complex = name[1] == 'c';
  header.type.kind = header.is_complex ? 'f' : name[1] == 'b' ? 'u' : name[1];
  header.type.size /= header.is_complex ? 2 : 1;
  header.type.big_endian = name[0] == '>';
}

// The magic, two bytes of version, the dictionary's length in two bytes (four after version 1).
NpyHeader parse_npy_header(std::string_view bytes, const std::string& source) {
  if (bytes.size() < 12 || !bytes.starts_with(npy_magic)) refuse_npy_header(source);
  const std::size_t start = bytes[6] == 1 ? 10 : 12;
  const std::size_t length = unsigned_number(bytes.substr(8, start - 8));
  if (length > bytes.size() - start) refuse_npy_header(source);
  const std::string_view dictionary = bytes.substr(start, length);
  NpyHeader header;
  parse_npy_type(npy_entry(dictionary, "descr", source), header);
  const std::string_view order = npy_entry(dictionary, "fortran_order", source);
  header.column_major = order.starts_with("True");
  if (!header.column_major && !order.starts_with("False")) refuse_npy_header(source);
  header.shape = parse_npy_shape(npy_entry(dictionary, "shape", source), source);
  header.data_start = start + length;
  return header;
}

}  // namespace

NumericArray parse_npy(std::string_view bytes, const std::string& source) {
  const NpyHeader header = parse_npy_header(bytes, source);
  if (!header.type.is_supported()) {
    reject("{} holds values of type {}; save it as float64, float32 or integers", source,
           excerpt(header.type_name));
  }
  const std::string_view data = bytes.substr(header.data_start);
  const std::size_t stride = header.type.size * (header.is_complex ? 2 : 1);
  const std::size_t size = checked_array_size(header.shape, source) * stride;
  if (size != data.size()) {
    reject(
        "{}: the header promises {} values in {} bytes but {} bytes follow; copy or save it again",
        source, shape_text(header.shape), size, data.size());
  }
  NumericArray array{header.shape, {}, header.column_major};
  const char* imaginary = header.is_complex && size > 0 ? data.data() + header.type.size : nullptr;
  convert_values(array, header.type, data.data(), imaginary, stride, source);
  return array;
}

std::vector<StoredArray> list_npy(std::string_view bytes, const std::string& source) {
  return {{"", parse_npy_header(bytes, source).shape, [=] { return parse_npy(bytes, source); }}};
}

std::vector<StoredArray> list_npz(std::string_view bytes, const std::string& source) {
  std::vector<StoredArray> arrays;
  for (const ZipMember& member : list_zip(bytes, source)) {
    if (!member.name.ends_with(".npy")) continue;
    const std::string name(member.name.substr(0, member.name.size() - 4));
    const std::string place = fmt::format("{}:{}", source, printable(name));
    const std::string start = member.start(place);
    const NpyHeader header = parse_npy_header(start, place);
    if (!header.type.is_supported() && header.shape.size() < 2) continue;  // labels and settings
    arrays.push_back(
        {name, header.shape, [=] { return parse_npy(member.contents(place), place); }});
  }
  return arrays;
}

std::string format_npy(const NumericArray& array) {
  static_assert(std::endian::native == std::endian::little);
  std::string lengths;
  for (const std::size_t length : array.shape) lengths += fmt::format("{}, ", length);
  std::string dictionary = fmt::format("{{'descr': '<{}', 'fortran_order': {}, 'shape': ({}), }}",
                                       array.imaginary.empty() ? "f8" : "c16",
                                       array.column_major ? "True" : "False", lengths);
  dictionary.append(63 - (10 + dictionary.size()) % 64, ' ');  // the data start on a multiple of 64
  dictionary += '\n';
  std::string bytes(npy_magic);
  bytes += {1, 0, static_cast<char>(dictionary.size() % 256),
            static_cast<char>(dictionary.size() / 256)};
  bytes += dictionary;
  const auto append = [&](const double* values, std::size_t count) {
    bytes.append(reinterpret_cast<const char*>(values), count * sizeof(double));
  };
  if (array.imaginary.empty()) append(array.values.data(), array.values.size());
  for (std::size_t i = 0; i < array.imaginary.size(); ++i) {
    append(&array.values[i], 1);
    append(&array.imaginary[i], 1);
  }
  return bytes;
}

}  // namespace neupde
