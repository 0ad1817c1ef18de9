#include "core/io/npy.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <utility>

#include "core/io/date.hpp"
#include "core/io/limits.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "core/io/zip.hpp"

namespace neupde {
namespace {

/// An array's type, or one named field of its records.
struct NpyField {
  std::string name, type_name;
  NumberType type = {0, 0};  ///< Of each part, if it is complex.
  bool is_complex = false, is_dates = false;
  double tick = 0;  ///< In seconds, for dates and durations.
  std::size_t offset = 0, size = 0;
};

struct NpyHeader {
  std::vector<NpyField> fields;
  bool column_major = false;
  std::vector<std::size_t> shape;
  std::size_t data_start = 0;
};

[[noreturn]] void refuse_npy_header(const std::string& source) {
  reject("{}: the .npy header is damaged; save the array again with numpy.save", source);
}

/// What follows a key in {'descr': '<f8', 'fortran_order': False, 'shape': (3, 4), }. The first
/// entry may hold names like the later keys.
std::string_view npy_entry(std::string_view dictionary, std::string_view key,
                           const std::string& source) {
  const std::size_t colon =
      dictionary.find(':', key == "descr" ? dictionary.find(key) : dictionary.rfind(key));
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

/// Takes the next text in quotes.
std::string take_npy_string(std::string_view& text) {
  const std::size_t open = text.find_first_of("'\"");
  const std::size_t close = open == std::string_view::npos ? open : text.find(text[open], open + 1);
  if (close == std::string_view::npos) return std::string(std::exchange(text, {}));
  std::string found(text.substr(open + 1, close - open - 1));
  text.remove_prefix(close + 1);
  return found;
}

/// Leaves an unsupported type for anything but a name like '<f8' or '<M8[ms]'.
NpyField parse_npy_type(const std::string& name) {
  NpyField field{"", name};
  std::uint16_t size = 0;
  if (name.size() < 3) return field;
  const std::string_view unit = std::from_chars(&name[2], name.data() + name.size(), size).ptr;
  field.size = name[1] == 'U' ? 4 * size : size;
  field.is_complex = name[1] == 'c';
  field.is_dates = name[1] == 'M';
  field.type = {field.is_complex ? 'f'
                : name[1] == 'b' ? 'u'
                                 : name[1],
                field.size / (field.is_complex ? 2 : 1), name[0] == '>'};
  if (!field.is_dates && name[1] != 'm') return field;
  constexpr double month = 2629746;  // the mean; dates in months and years are made exact later
  static constexpr std::pair<std::string_view, double> ticks[] = {
      {"[Y]", 12 * month}, {"[M]", month}, {"[W]", 604800}, {"[D]", 86400}, {"[h]", 3600},
      {"[m]", 60},         {"[s]", 1},     {"[ms]", 1e-3},  {"[us]", 1e-6}, {"[ns]", 1e-9}};
  for (const auto& [mark, seconds] : ticks) {
    if (unit == mark) field.tick = seconds;
  }
  field.type.kind = field.tick > 0 ? 'i' : 0;
  return field;
}

/// '<f8', or [('t', '<f8'), ('x', '<f4')]. Records with nested parts count as one unknown type.
std::vector<NpyField> parse_npy_fields(std::string_view text) {
  if (!text.starts_with('[')) return {parse_npy_type(take_npy_string(text))};
  std::vector<NpyField> fields;
  for (std::size_t offset = 0; fields.empty() || !text.starts_with(")]");) {
    const std::string name = take_npy_string(text);
    fields.push_back(parse_npy_type(take_npy_string(text)));
    fields.back().name = name;
    fields.back().offset = std::exchange(offset, offset + fields.back().size);
    if (fields.back().size == 0 || !text.starts_with(')')) return {{"", "nested records"}};
  }
  return fields;
}

// The magic, two bytes of version, the dictionary's length in two bytes (four after version 1).
NpyHeader parse_npy_header(std::string_view bytes, const std::string& source) {
  if (bytes.size() < 12 || !bytes.starts_with(npy_magic)) refuse_npy_header(source);
  const std::size_t start = bytes[6] == 1 ? 10 : 12;
  const std::size_t length = unsigned_number(bytes.substr(8, start - 8));
  if (length > bytes.size() - start) refuse_npy_header(source);
  const std::string_view dictionary = bytes.substr(start, length);
  NpyHeader header;
  header.fields = parse_npy_fields(npy_entry(dictionary, "descr", source));
  const std::string_view order = npy_entry(dictionary, "fortran_order", source);
  header.column_major = order.starts_with("True");
  if (!header.column_major && !order.starts_with("False")) refuse_npy_header(source);
  header.shape = parse_npy_shape(npy_entry(dictionary, "shape", source), source);
  header.data_start = start + length;
  return header;
}

void count_in_seconds(NumericArray& array, const NpyField& field) {
  array.is_dates = field.is_dates;
  const bool in_months = field.is_dates && field.tick > 1e6;
  for (double& value : array.values) {
    if (value == -0x1p63) {
      value = NAN;  // NaT
    } else if (in_months) {
      value = start_of_month(1970, value * (field.tick > 1e7 ? 12 : 1));
    } else {
      value = field.tick < 1 ? value / std::round(1 / field.tick) : value * field.tick;
    }
  }
}

NumericArray read_npy_field(std::string_view bytes, std::size_t index, const std::string& source) {
  const NpyHeader header = parse_npy_header(bytes, source);
  const NpyField& field = header.fields[index];
  if (!field.type.is_supported()) {
    reject("{} holds values of type {}; save it as float64, float32 or integers", source,
           excerpt(field.type_name));
  }
  const std::string_view data = bytes.substr(header.data_start);
  const std::size_t stride = header.fields.back().offset + header.fields.back().size;
  const std::size_t size = checked_array_size(header.shape, source) * stride;
  if (size != data.size()) {
    reject(
        "{}: the header promises {} values in {} bytes but {} bytes follow; copy or save it again",
        source, shape_text(header.shape), size, data.size());
  }
  NumericArray array{header.shape, {}, header.column_major};
  if (size == 0) return array;
  const char* real = data.data() + field.offset;
  convert_values(array, field.type, real, field.is_complex ? real + field.type.size : nullptr,
                 stride, source);
  if (field.tick > 0) count_in_seconds(array, field);
  return array;
}

/// An array for each field of the file that `start` begins.
void list_npy_fields(std::string_view start, const std::string& name, const std::string& source,
                     const std::function<NumericArray(std::size_t)>& read,
                     std::vector<StoredArray>& arrays) {
  const NpyHeader header = parse_npy_header(start, source);
  for (std::size_t k = 0; k < header.fields.size(); ++k) {
    const NpyField& field = header.fields[k];
    if (field.name.empty() && header.fields.size() > 1) continue;  // padding
    arrays.push_back({.name = name + (name.empty() || field.name.empty() ? "" : ".") + field.name,
                      .shape = header.shape,
                      .read = [=] { return read(k); },
                      .is_numbers = field.type.is_supported()});
  }
}

}  // namespace

NumericArray parse_npy(std::string_view bytes, const std::string& source) {
  return read_npy_field(bytes, 0, source);
}

std::vector<StoredArray> list_npy(std::string_view bytes, const std::string& source) {
  std::vector<StoredArray> arrays;
  list_npy_fields(
      bytes, "", source, [=](std::size_t k) { return read_npy_field(bytes, k, source); }, arrays);
  return arrays;
}

std::vector<StoredArray> list_npz(std::string_view bytes, const std::string& source) {
  std::vector<StoredArray> arrays;
  for (const ZipMember& member : list_zip(bytes, source)) {
    if (!member.name.ends_with(".npy")) continue;
    const std::string name(member.name.substr(0, member.name.size() - 4));
    const std::string place = fmt::format("{}:{}", source, printable(name));
    const auto read = [=](std::size_t k) {
      return read_npy_field(member.contents(place), k, place);
    };
    list_npy_fields(member.start(place), name, place, read, arrays);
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
