#include "core/io/zip.hpp"

#include <fmt/core.h>
#include <zlib.h>

#include "core/io/array.hpp"
#include "core/io/inflate.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

[[noreturn]] void refuse_zip(const std::string& source) {
  throw InputError(fmt::format(
      "{} is damaged or cut short; copy it again, or save it with numpy.savez", source));
}

/// Bytes whose every read is checked. The offsets below are those of PKWARE's specification.
struct ZipBytes {
  std::string_view bytes;
  const std::string& source;

  std::string_view slice(std::uint64_t at, std::uint64_t length) const {
    if (at > bytes.size() || length > bytes.size() - at) refuse_zip(source);
    return bytes.substr(at, length);
  }
  std::uint64_t number(std::uint64_t at, std::uint64_t length) const {
    return unsigned_number(slice(at, length));
  }
  ZipBytes record(std::uint64_t at, std::string_view magic) const {
    if (slice(at, 4) != magic) refuse_zip(source);
    return {bytes.substr(at), source};
  }
};

/// Replaces each 32-bit field that is all ones by its 64-bit value from the extra data.
void widen_zip_fields(const ZipBytes& extra, std::initializer_list<std::uint64_t*> fields) {
  std::uint64_t at = 0;
  while (at + 4 <= extra.bytes.size() && extra.number(at, 2) != 1)
    at += 4 + extra.number(at + 2, 2);
  for (std::uint64_t* field : fields) {
    if (*field != 0xFFFFFFFF) continue;
    *field = extra.number(at + 4, 8);
    at += 8;
  }
}

}  // namespace

std::vector<ZipMember> list_zip(std::string_view archive, const std::string& source) {
  const ZipBytes file{archive, source};
  const std::size_t end_at = archive.rfind("PK\5\6");
  const ZipBytes end = file.record(end_at, "PK\5\6");
  std::uint64_t count = end.number(10, 2), at = end.number(16, 4);
  if (end_at >= 20 && file.slice(end_at - 20, 4) == "PK\6\7") {
    const ZipBytes wide_end = file.record(file.number(end_at - 12, 8), "PK\6\6");
    count = wide_end.number(32, 8);
    at = wide_end.number(48, 8);
  }
  std::vector<ZipMember> members;
  for (; count > 0; --count) {
    const ZipBytes entry = file.record(at, "PK\1\2");
    const std::uint64_t method = entry.number(10, 2), name_length = entry.number(28, 2),
                        extra_length = entry.number(30, 2);
    if (method != 0 && method != Z_DEFLATED) refuse_zip(source);
    std::uint64_t packed = entry.number(20, 4), size = entry.number(24, 4),
                  local_at = entry.number(42, 4);
    widen_zip_fields({entry.slice(46 + name_length, extra_length), source},
                     {&size, &packed, &local_at});
    const ZipBytes local = file.record(local_at, zip_magic);
    members.push_back({entry.slice(46, name_length),
                       local.slice(30 + local.number(26, 2) + local.number(28, 2), packed),
                       method == Z_DEFLATED, size, entry.number(16, 4)});
    at += 46 + name_length + extra_length + entry.number(32, 2);
  }
  return members;
}

std::string ZipMember::contents(const std::string& source) const {
  std::string bytes = deflated ? inflate_raw(packed, source) : std::string(packed);
  if (bytes.size() != size ||
      crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()) != checksum) {
    refuse_zip(source);
  }
  return bytes;
}

std::string ZipMember::start(const std::string& source) const {
  return deflated ? inflate_raw_start(packed, source)
                  : std::string(packed.substr(0, inflate_block_size));
}

}  // namespace neupde
