#include "core/io/inflate.hpp"

#include <zlib.h>

#include <algorithm>
#include <memory>
#include <new>

#include "core/io/reject.hpp"

namespace neupde {
namespace {

// zlib tells the two framings apart by the size of the window.
constexpr int zlib_framing = MAX_WBITS, gzip_framing = 16 + MAX_WBITS;

/// Hands the contents to `take` in blocks, for as long as it returns true.
template <class Take>
void inflate_blocks(std::string_view bytes, int framing, const std::string& source,
                    const Take& take) {
  z_stream stream{};
  if (inflateInit2(&stream, framing) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> closer(&stream, inflateEnd);
  char block[1 << 15];
  while (true) {
    const std::size_t offered = std::min<std::size_t>(bytes.size(), 1 << 30);
    stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data()));
    stream.avail_in = offered;
    stream.next_out = reinterpret_cast<Bytef*>(block);
    stream.avail_out = sizeof block;
    const int status = inflate(&stream, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END) {
      reject("{}: the compressed data are damaged or cut short; copy it again", source);
    }
    bytes.remove_prefix(offered - stream.avail_in);
    if (!take(std::string_view(block, sizeof block - stream.avail_out))) return;
    if (status != Z_STREAM_END) continue;
    if (framing != gzip_framing || !bytes.starts_with(gzip_magic)) return;
    inflateReset(&stream);  // gzip files may be joined end to end
  }
}

std::size_t inflated_size(std::string_view bytes, int framing, const std::string& source,
                          std::size_t limit) {
  std::size_t size = 0;
  inflate_blocks(bytes, framing, source, [&](std::string_view block) {
    size += block.size();
    return size <= limit;
  });
  require_inflatable(size, source, limit);
  return size;
}

}  // namespace

void require_inflatable(std::size_t size, const std::string& source, std::size_t limit) {
  if (size <= limit) return;
  reject("{} expands past the limit of {} bytes; if it is sound, save it without compression",
         source, limit);
}

// Measures first, so that nothing is allocated for data past the limit.
std::string gunzip(std::string bytes, const std::string& source, std::size_t limit) {
  if (!bytes.starts_with(gzip_magic)) return bytes;
  const std::size_t size = inflated_size(bytes, gzip_framing, source, limit);
  require_memory(size, source);
  std::string contents;
  contents.reserve(size);
  inflate_blocks(bytes, gzip_framing, source, [&](std::string_view block) {
    contents += block;
    return true;
  });
  return contents;
}

std::string gzip(std::string_view bytes) {
  z_stream stream{};
  if (deflateInit2(&stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, gzip_framing, 8,
                   Z_DEFAULT_STRATEGY) != Z_OK)
    throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> closer(&stream, deflateEnd);
  std::string packed;
  char block[1 << 15];
  for (int status = Z_OK; status != Z_STREAM_END;) {
    const std::size_t offered = std::min<std::size_t>(bytes.size(), 1 << 30);
    stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data()));
    stream.avail_in = offered;
    stream.next_out = reinterpret_cast<Bytef*>(block);
    stream.avail_out = sizeof block;
    status = deflate(&stream, offered == bytes.size() ? Z_FINISH : Z_NO_FLUSH);
    bytes.remove_prefix(offered - stream.avail_in);
    packed.append(block, sizeof block - stream.avail_out);
  }
  return packed;
}

std::size_t measure_zlib(std::string_view bytes, const std::string& source) {
  return inflated_size(bytes, zlib_framing, source, max_inflated_bytes);
}

}  // namespace neupde
