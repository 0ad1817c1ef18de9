#include "core/io/mat.hpp"

#include <fmt/core.h>
#include <matio.h>

#include <map>
#include <memory>

#include "core/io/inflate.hpp"
#include "core/io/late_library.hpp"
#include "core/io/limits.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"

#define NEUPDE_MATIO(name) NEUPDE_LATE(NEUPDE_MATIO_SONAME, "MATLAB", name)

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

/// Version 4 has no mark. It opens with a type, rows, columns, 0 or 1, and a name with its length.
bool is_mat_4(std::string_view bytes) {
  if (bytes.size() < 22) return false;
  const bool big_endian = bytes[16] == 0;
  const auto number = [&](std::size_t at) {
    return unsigned_number(bytes.substr(at, 4), big_endian);
  };
  const std::size_t length = number(16);
  return number(0) / 100 == (big_endian ? 10U : 0U) && number(12) <= 1 && length > 1 &&
         length <= 64 && is_letter(bytes[20]) && bytes.find('\0', 20) == 19 + length;
}

/// matio reads a file of version 5 that is cut short as zeros, and does not verify checksums. So
/// walk its elements first. Returns their size unpacked, which bounds any array's number of values.
std::size_t measure_mat_elements(std::string_view bytes, const std::string& path) {
  if (is_mat_4(bytes)) return bytes.size();
  if (!is_mat(bytes)) refuse_mat(path);
  const bool big_endian = bytes.substr(126, 2) == "MI";
  const auto number = [&](std::size_t at, std::size_t length) {
    return unsigned_number(bytes.substr(at, length), big_endian);
  };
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

NumericArray read_mat_variable(mat_t* file, matvar_t* root, matvar_t* variable,
                               std::size_t most_values, const std::string& source) {
  const NumberType type = mat_number_types.at(variable->class_type);
  NumericArray array{{variable->dims, variable->dims + variable->rank}, {}, true};
  const std::size_t count = checked_array_size(array.shape, source);
  if (count == 0) return array;
  if (count > most_values) refuse_mat(source);
  require_memory(count * (type.size + sizeof(double)), source);
  matio_complained = false;
  if (variable->data == nullptr && NEUPDE_MATIO(Mat_VarReadDataAll)(file, root) != 0)
    refuse_mat(source);
  if (matio_complained || variable->data == nullptr || variable->nbytes != count * type.size)
    refuse_mat(source);
  mat_complex_split_t parts{variable->data, nullptr};
  if (variable->isComplex) parts = *static_cast<const mat_complex_split_t*>(variable->data);
  convert_values(array, type, static_cast<const char*>(parts.Re),
                 static_cast<const char*>(parts.Im), type.size, source);
  return array;
}

/// Adds a variable or, for a struct, its members. `root` owns it.
void list_mat_variable(mat_t* file, const std::shared_ptr<matvar_t>& root, matvar_t* variable,
                       const std::string& name, std::size_t most_values, const std::string& path,
                       std::vector<StoredArray>& arrays) {
  if (variable == nullptr || variable->dims == nullptr) return;
  const std::vector<std::size_t> shape(variable->dims, variable->dims + variable->rank);
  const matio_classes type = variable->class_type;
  if (mat_number_types.contains(type)) {
    const std::string source = fmt::format("{}:{}", path, printable(name));
    const auto read = [file, root, variable, most_values, source] {
      return read_mat_variable(file, root.get(), variable, most_values, source);
    };
    arrays.push_back({name, shape, read});
  } else if (type == MAT_C_STRUCT && shape == std::vector<std::size_t>{1, 1}) {
    char* const* members = NEUPDE_MATIO(Mat_VarGetStructFieldnames)(variable);
    for (unsigned k = 0;
         members && variable->data && k < NEUPDE_MATIO(Mat_VarGetNumberOfFields)(variable); ++k) {
      if (members[k] == nullptr) continue;
      list_mat_variable(file, root, NEUPDE_MATIO(Mat_VarGetStructFieldByIndex)(variable, k, 0),
                        name + '.' + members[k], most_values, path, arrays);
    }
  } else {
    arrays.push_back(unreadable_array(name, shape,
                                      type == MAT_C_STRUCT   ? "an array of structs"
                                      : type == MAT_C_CELL   ? "cells"
                                      : type == MAT_C_CHAR   ? "text"
                                      : type == MAT_C_SPARSE ? "a sparse matrix"
                                                             : "an object, such as a table",
                                      path));
  }
}

}  // namespace

// A header of 128 bytes ends with a version, 0x0100 or 0x0200, and a mark of the byte order.
bool is_mat(std::string_view bytes) {
  using namespace std::string_view_literals;
  if (is_mat_4(bytes)) return true;
  return bytes.size() >= mat_header_size &&
         is_one_of(bytes.substr(124, 4), {"\0\1IM"sv, "\0\2IM"sv, "\1\0MI"sv, "\2\0MI"sv});
}

std::vector<StoredArray> list_mat(std::string_view bytes, const std::string& path_on_disk,
                                  const std::string& path) {
  const std::size_t most_values = measure_mat_elements(bytes, path);
  NEUPDE_MATIO(Mat_LogInitFunc)("neupde", hear_matio);
  mat_t* const opened = NEUPDE_MATIO(Mat_Open)(path_on_disk.c_str(), MAT_ACC_RDONLY);
  if (opened == nullptr) refuse_mat(path);
  const std::shared_ptr<mat_t> file(opened, NEUPDE_MATIO(Mat_Close));
  std::vector<StoredArray> arrays;
  while (matvar_t* const next = NEUPDE_MATIO(Mat_VarReadNextInfo)(file.get())) {
    // Each variable keeps the file open until it has been freed itself.
    const std::shared_ptr<matvar_t> variable(next, [file](matvar_t* done) {
      NEUPDE_MATIO(Mat_VarFree)(done);
    });
    if (next->name == nullptr || next->name[0] == 0) continue;
    list_mat_variable(opened, variable, next, next->name, most_values, path, arrays);
  }
  return arrays;
}

}  // namespace neupde

#undef NEUPDE_MATIO
