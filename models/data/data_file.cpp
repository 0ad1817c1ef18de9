#include "models/data/data_file.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>

#include "core/io/file.hpp"
#include "core/io/inflate.hpp"
#include "core/io/mat.hpp"
#include "core/io/npy.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "core/io/zip.hpp"

namespace neupde {

DataFile::DataFile(const std::string& spec) : path_(spec) {
  const auto exists = [](const std::string& path) { return access(path.c_str(), F_OK) == 0; };
  const std::size_t colon = spec.rfind(':');
  if (colon != std::string::npos && !exists(spec) && exists(spec.substr(0, colon))) {
    path_ = spec.substr(0, colon);
    name_ = spec.substr(colon + 1);
  }
  bytes_ = gunzip(read_file(path_), path_);
  if (bytes_.starts_with("\x89HDF")) {
    reject("{} is plain HDF5, which is not read; save the array as .npy", path_);
  }
}

bool DataFile::is_npz() const {
  constexpr std::size_t first_name_ends_by = 512;  // a workbook is a zip archive too
  return bytes_.starts_with(zip_magic) &&
         bytes_.substr(0, first_name_ends_by).find(".npy") != std::string::npos;
}

bool DataFile::holds_arrays() const {
  return bytes_.starts_with(npy_magic) || is_npz() || is_mat(bytes_);
}

std::vector<StoredArray> DataFile::arrays() const {
  if (is_npz()) return list_npz(bytes_, path_);
  return is_mat(bytes_) ? list_mat(bytes_, path_) : list_npy(bytes_, path_);
}

Table DataFile::take_table(const TableFormat& format) {
  return {std::move(bytes_), path_, format};
}

const StoredArray& choose_array(const DataFile& file, const std::vector<StoredArray>& arrays,
                                const std::vector<const StoredArray*>& likely) {
  if (file.name().empty() && likely.size() == 1) return *likely[0];
  if (file.name().empty() && arrays.size() == 1) return arrays[0];
  if (arrays.empty()) {
    reject("{} holds no plain array of numbers; save one outside any struct, cell or object",
           file.path());
  }
  if (arrays[0].name.empty()) {
    reject("{} holds one array, which has no name; leave out :{}", file.path(), file.name());
  }
  return find_array(file, arrays, file.name());
}

const StoredArray& find_array(const DataFile& file, const std::vector<StoredArray>& arrays,
                              const std::string& name) {
  std::vector<std::string> choices;
  for (const StoredArray& array : arrays) {
    if (array.name == name) return array;
    choices.push_back(fmt::format("{} ({})", array.name, shape_text(array.shape)));
  }
  reject("{}: {}; give {}:NAME with one of: {}", file.path(),
         name.empty() ? "the variable is ambiguous" : "there is no variable " + excerpt(name),
         file.path(), listed(choices));
}

std::size_t long_axes(const std::vector<std::size_t>& shape) {
  return std::ranges::count_if(shape, [](std::size_t length) { return length > 1; });
}

}  // namespace neupde
