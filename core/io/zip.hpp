// The members of a zip archive, such as an .npz file, read by libzip.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

struct zip;

namespace neupde {

inline constexpr std::string_view zip_magic = "PK\3\4";

/// The archive's bytes must outlive it. `source` is for the messages of InputErrors.
struct ZipMember {
  std::shared_ptr<zip> archive;
  std::string name;
  std::uint64_t index = 0, size = 0, packed_size = 0;

  std::string contents(const std::string& source) const;
  /// The first few kilobytes of the contents.
  std::string start(const std::string& source) const;
};

/// Of members with one name only the last is listed, since it was added to replace the others.
std::vector<ZipMember> list_zip(std::string_view bytes, const std::string& source);

/// An archive of these names and contents, not compressed.
std::string format_zip(const std::vector<std::pair<std::string, std::string>>& members);

}  // namespace neupde
