#pragma once

#include <cmath>
#include <nlohmann/json.hpp>
#include <vector>

#include "tests/support/support.hpp"

namespace neupde::released {

/// |found - wanted| / |wanted|. It is NaN, and so fails any bound, if an entry is.
inline double gap(const std::vector<double>& found, const std::vector<double>& wanted) {
  REQUIRE(found.size() == wanted.size());
  double error = 0, size = 0;
  for (std::size_t i = 0; i < found.size(); ++i) {
    error += std::pow(found[i] - wanted[i], 2);
    size += std::pow(wanted[i], 2);
  }
  return std::sqrt(error / size);
}

/// Every number of nested lists and objects, the latter by key.
inline std::vector<double> numbers_in(const nlohmann::json& value) {
  if (value.is_number()) return {value.get<double>()};
  std::vector<double> numbers;
  for (const nlohmann::json& part : value) {
    const std::vector<double> more = numbers_in(part);
    numbers.insert(numbers.end(), more.begin(), more.end());
  }
  return numbers;
}

}  // namespace neupde::released
