// NetCDF's classic formats, through netCDF-C. NetCDF-4 is HDF5.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "core/io/array.hpp"

namespace neupde {

bool is_classic_netcdf(std::string_view bytes);

/// `bytes` must outlive the arrays. Throws InputError, also if the library is not installed.
std::vector<StoredArray> list_netcdf(std::string_view bytes, const std::string& path);

}  // namespace neupde
