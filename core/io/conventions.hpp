// The CF conventions, by which the attributes of a NetCDF or HDF5 variable give its numbers
// meaning.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/io/array.hpp"

namespace neupde {

struct Attributes {
  std::map<std::string, std::string> texts;
  std::map<std::string, std::vector<double>> numbers;

  std::string text(const std::string& name) const;  ///< Empty if there is none.
};

/// Makes `array.read` turn fill values to NaN, unpack, and count "hours since 2020-01-01" in
/// seconds from 1970; and sets `array.measures`. `type` is what the file stores.
void follow_conventions(StoredArray& array, const Attributes& attributes, NumberType type);

}  // namespace neupde
