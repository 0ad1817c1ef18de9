#include "core/io/names.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replace = diagonal + (letter == to[j - 1] ? 0 : 1);
      diagonal = std::exchange(row[j], std::min({row[j] + 1, row[j - 1] + 1, replace}));
    }
  }
  return row.back();
}

}  // namespace

std::string join(const Names& names, std::string_view separator) {
  return fmt::format("{}", fmt::join(names, separator));
}

std::string_view nearest(const Names& names, std::string_view text) {
  return std::ranges::min(names, {}, [&](auto name) {
    return std::pair(edit_distance(lowercase(text), lowercase(name)), edit_distance(text, name));
  });
}

int position_among(const Names& names, std::string_view text, std::string_view what) {
  const auto found = std::ranges::find(names, text);
  if (found == names.end()) {
    reject("{} is '{}'; choose one of {}", what, text, join(names, ", "));
  }
  return static_cast<int>(found - names.begin());
}

}  // namespace neupde
