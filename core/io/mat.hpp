// MATLAB's files, versions 4 to 7, through matio. Version 7.3 is HDF5.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "core/io/array.hpp"

namespace neupde {

/// Version 7.3 included.
bool is_mat(std::string_view bytes);

/// The variables, and the members of structs, of the file whose contents are `bytes`. They are also
/// at `path_on_disk`, and `path` is for messages. Throws InputError.
std::vector<StoredArray> list_mat(std::string_view bytes, const std::string& path_on_disk,
                                  const std::string& path);

}  // namespace neupde
