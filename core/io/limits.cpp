#include "core/io/limits.hpp"

#include <fmt/ranges.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>

#include "core/io/reject.hpp"

namespace neupde {

std::size_t checked_array_size(std::span<const std::size_t> shape, const std::string& source) {
  if (shape.size() > max_array_axes) {
    reject("{}: an array has {} axes and the limit is {}; reshape it", source, shape.size(),
           max_array_axes);
  }
  std::size_t bound = 1;  // ignores empty axes, which must not excuse the others
  for (const std::size_t length : shape) {
    if (length > max_array_values / bound) {
      reject(
          "{}: an array of {} values is past the limit of {}; if the file is sound, save a part "
          "of it",
          source, shape_text(shape), max_array_values);
    }
    bound *= std::max<std::size_t>(length, 1);
  }
  return std::ranges::find(shape, 0) == shape.end() ? bound : 0;
}

std::size_t memory_limit() {
  std::size_t available = static_cast<std::size_t>(sysconf(_SC_PHYS_PAGES)) * sysconf(_SC_PAGESIZE);
  if (rlimit cap{}; getrlimit(RLIMIT_AS, &cap) == 0) {
    available = std::min<std::size_t>(available, cap.rlim_cur);
  }
  return available;
}

void require_memory(std::size_t bytes, const std::string& source) {
  if (const std::size_t available = memory_limit(); bytes > available) {
    reject("{} needs {} MiB of memory, past the limit here of {} MiB; save a part of it", source,
           bytes >> 20, available >> 20);
  }
}

std::string shape_text(std::span<const std::size_t> shape) {
  return shape.empty() ? "1" : fmt::format("{}", fmt::join(shape, " x "));
}

}  // namespace neupde
