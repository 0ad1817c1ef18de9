// HDF5 files, which NetCDF-4 files and MAT files of version 7.3 also are.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "core/io/array.hpp"

namespace neupde {

bool is_hdf5(std::string_view bytes);

/// The datasets of every group; links to other files are not followed. MATLAB stores axes in
/// reverse, and structs as groups. `path` is for messages. Throws InputError.
std::vector<StoredArray> list_hdf5(const std::string& path_on_disk, bool from_matlab,
                                   const std::string& path);

}  // namespace neupde
