// As much of the zip format as .npz files use: stored or deflated members, with 64-bit sizes.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace neupde {

inline constexpr std::string_view zip_magic = "PK\3\4";

/// Its views point into the archive. `source` is for the messages of InputErrors.
struct ZipMember {
  std::string_view name, packed;
  bool deflated = false;
  std::uint64_t size = 0, checksum = 0;

  std::string contents(const std::string& source) const;
  /// The first few kilobytes of the contents.
  std::string start(const std::string& source) const;
};

std::vector<ZipMember> list_zip(std::string_view archive, const std::string& source);

}  // namespace neupde
