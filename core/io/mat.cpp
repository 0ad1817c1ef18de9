#include "core/io/mat.hpp"

#include <fmt/core.h>
#include <matio.h>

#include <limits>
#include <map>
#include <memory>

#include "core/io/inflate.hpp"
#include "core/io/limits.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

constexpr std::size_t mat_header_size = 128;

/// matio reports some failures only to its log.
thread_local bool matio_complained = false;

void hear_matio(int level, char* /*message*/) {
  matio_complained |= level == MATIO_LOG_LEVEL_ERROR || level == MATIO_LOG_LEVEL_CRITICAL;
}

[[noreturn]] void refuse_mat(const std::string& source) {
  reject("{} is damaged or cut short; copy it again, or save it with save -v7", source);
}

/// matio reads a file of version 5 that is cut short as zeros, and does not verify checksums. So
/// walk its elements first. Returns their size unpacked, which bounds any array's number of values.
std::size_t measure_mat_elements(std::string_view bytes, const std::string& path) {
  if (!is_mat(bytes)) refuse_mat(path);
  const bool big_endian = bytes.substr(126, 2) == "MI";
  const auto number = [&](std::size_t at, std::size_t length) {
    return unsigned_number(bytes.substr(at, length), big_endian);
  };
  if (number(124, 2) == MAT_FT_MAT73) return std::numeric_limits<std::size_t>::max();  // HDF5
  std::size_t total = 0;
  for (bytes.remove_prefix(mat_header_size); bytes.size() >= 8;) {
    const std::size_t size = number(4, 4);
    if (size > bytes.size() - 8) refuse_mat(path);
    total += number(0, 4) == MAT_T_COMPRESSED ? measure_zlib(bytes.substr(8, size), path) : size;
    bytes.remove_prefix(8 + size);
  }
  return total;
}

const std::map<matio_classes, NumberType> mat_number_types{
    {MAT_C_DOUBLE, {'f', 8}}, {MAT_C_SINGLE, {'f', 4}}, {MAT_C_INT8, {'i', 1}},
    {MAT_C_INT16, {'i', 2}},  {MAT_C_INT32, {'i', 4}},  {MAT_C_INT64, {'i', 8}},
    {MAT_C_UINT8, {'u', 1}},  {MAT_C_UINT16, {'u', 2}}, {MAT_C_UINT32, {'u', 4}},
    {MAT_C_UINT64, {'u', 8}}};

NumericArray read_mat_variable(mat_t* file, matvar_t* variable, std::size_t most_values,
                               const std::string& source) {
  const NumberType type = mat_number_types.at(variable->class_type);
  NumericArray array{{variable->dims, variable->dims + variable->rank}, {}, true};
  const std::size_t count = checked_array_size(array.shape, source);
  if (count == 0) return array;
  if (count > most_values) refuse_mat(source);
  require_memory(count * (type.size + sizeof(double)), source);
  matio_complained = false;
  if (variable->data == nullptr && Mat_VarReadDataAll(file, variable) != 0) refuse_mat(source);
  if (matio_complained || variable->data == nullptr || variable->nbytes != count * type.size)
    refuse_mat(source);
  mat_complex_split_t parts{variable->data, nullptr};
  if (variable->isComplex) parts = *static_cast<const mat_complex_split_t*>(variable->data);
  convert_values(array, type, static_cast<const char*>(parts.Re),
                 static_cast<const char*>(parts.Im), type.size, source);
  return array;
}

}  // namespace

// A header of 128 bytes ends with a version, 0x0100 or 0x0200, and a mark of the byte order.
bool is_mat(std::string_view bytes) {
  using namespace std::string_view_literals;
  return bytes.size() >= mat_header_size &&
         is_one_of(bytes.substr(124, 4), {"\0\1IM"sv, "\0\2IM"sv, "\1\0MI"sv, "\2\0MI"sv});
}

std::vector<StoredArray> list_mat(std::string_view bytes, const std::string& path) {
  const std::size_t most_values = measure_mat_elements(bytes, path);
  Mat_LogInitFunc("neupde", hear_matio);
  mat_t* const opened = Mat_Open(path.c_str(), MAT_ACC_RDONLY);
  if (opened == nullptr) refuse_mat(path);
  const std::shared_ptr<mat_t> file(opened, Mat_Close);
  std::vector<StoredArray> arrays;
  while (matvar_t* const next = Mat_VarReadNextInfo(file.get())) {
    // Each variable keeps the file open until it has been freed itself.
    const std::shared_ptr<matvar_t> variable(next, [file](matvar_t* done) { Mat_VarFree(done); });
    if (!mat_number_types.contains(variable->class_type)) continue;
    if (variable->name == nullptr || variable->name[0] == 0 || variable->dims == nullptr) continue;
    const std::string source = fmt::format("{}:{}", path, printable(variable->name));
    const auto read = [=] {
      return read_mat_variable(file.get(), variable.get(), most_values, source);
    };
    arrays.push_back({variable->name, {variable->dims, variable->dims + variable->rank}, read});
  }
  return arrays;
}

}  // namespace neupde
